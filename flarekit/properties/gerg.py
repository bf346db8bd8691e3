"""GERG-2008 through CoolProp, with a density solver that stays on the right branch."""

import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache, lru_cache
from typing import Any

import numpy as np

from flarekit.core.constants import GAS_CONSTANT, Array
from flarekit.properties.components import SPECIES
from flarekit.properties.table import MAX_TEMPERATURE, MIN_TEMPERATURE

_LOADING = threading.Lock()


@cache
def coolprop() -> Any:
    """Import CoolProp when it is first needed.

    That takes seconds, unless its pure-fluid tables are switched off. The switch changes CoolProp for the whole
    process, so only our own command sets it (see `flarekit.__main__`).
    """
    is_our_command = os.environ.get("COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY") == "flarekit"
    with _LOADING, _silenced() if is_our_command else nullcontext():
        import CoolProp.CoolProp as library

        library.AbstractState("GERG2008", "Methane")
    return library


@contextmanager
def _silenced() -> Iterator[None]:
    """Hide CoolProp's announcement of the switch. It goes to file descriptor 1, and would spoil JSON output."""
    if sys.stdout is None:
        yield
        return
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "w") as sink:
            os.dup2(sink.fileno(), 1)
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


class Gerg:
    """The equation of state for a set of species. It holds state, so threads must not share one."""

    def __init__(self, species: Iterable[str]) -> None:
        self.species = [SPECIES[name] for name in species]
        self.library = coolprop()
        self.state = self.library.AbstractState("GERG2008", "&".join(one.coolprop for one in self.species))
        self.state.specify_phase(self.library.iphase_gas)

    def fugacities(self, fractions: Array, density: float, temperature: float) -> tuple[float, Array]:
        """Calculate the pressure and the fugacities in Pa, from mol/m³ and K."""
        self.state.set_mole_fractions(fractions.tolist())
        self.state.update(self.library.DmolarT_INPUTS, density, temperature)
        return self.state.p(), np.array([self.state.fugacity(i) for i in range(len(self.species))])

    def density(
        self, fractions: Array, pressure: float, temperature: float, liquid: bool = False, start: float = 0.0
    ) -> float:
        """Solve for mol/m³ on the gas branch, or the liquid one; NaN if that branch never reaches the pressure.

        The state is left at the answer. CoolProp's own solver can land on a false root between the branches.
        A density to `start` from chooses the branch in place of `liquid`.
        """
        state, library = self.state, self.library
        if not MIN_TEMPERATURE <= temperature <= MAX_TEMPERATURE:
            return float("nan")
        state.set_mole_fractions(fractions.tolist())
        critical = 1e3 / float(fractions @ [1 / one.critical_density for one in self.species])
        density = 3.6 * critical if liquid else min(pressure / (GAS_CONSTANT * temperature), 0.2 * critical)
        density = start or density
        for _ in range(80):
            state.update(library.DmolarT_INPUTS, density, temperature)
            slope = state.first_partial_deriv(library.iP, library.iDmolar, library.iT)
            if not slope > 0:
                break
            step = (pressure - state.p()) / slope
            if abs(step) < 1e-10 * density:
                return float(density)
            # Short steps cannot leap over the unstable region.
            density += min(max(step, -0.15 * critical, -0.5 * density), 0.15 * critical)
        return float("nan")

    def single_phase(self, fractions: Array, pressure: float, temperature: float) -> tuple[float, ...]:
        """Calculate Z, ∂Z/∂p, ∂Z/∂T and molar cp of the gas or, where there can be none, of the dense fluid."""
        state, library = self.state, self.library
        density = self.density(fractions, pressure, temperature)
        if np.isnan(density):
            density = self.density(fractions, pressure, temperature, liquid=True)
        if np.isnan(density):
            return (np.nan,) * 4
        z = state.compressibility_factor()
        by_pressure = state.first_partial_deriv(library.iDmolar, library.iP, library.iT)
        by_temperature = state.first_partial_deriv(library.iDmolar, library.iT, library.iP)
        z_p = z * (1 / state.p() - by_pressure / density)
        return z, z_p, -z * (1 / temperature + by_temperature / density), state.cpmolar()


def gerg_for(species: Iterable[str]) -> Gerg:
    """Give this thread's equation of state for some species. Making one costs as much as ten states."""
    return _kept(tuple(species), threading.get_ident())


@lru_cache(maxsize=32)
def _kept(species: tuple[str, ...], thread: int) -> Gerg:
    return Gerg(species)
