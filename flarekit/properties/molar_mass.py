"""The composition of a gas whose molar mass is measured, and differs from that of its usual analysis."""

from typing import NamedTuple

import numpy as np

from flarekit.core.constants import ATMOSPHERE, ZERO_CELSIUS, Array
from flarekit.properties.components import COMPONENTS, SPECIES, Composition
from flarekit.properties.gas import Mixture

_HEAVY_ENDS = ("propane", "n_butane", "n_pentane", "n_hexane")


class Shifted(NamedTuple):
    """A row for each molar mass."""

    components: list[str]
    fractions: Array  # a column for each component
    moles_per_nm3: Array


def shift_to_molar_mass(usual: Composition, molar_mass: Array) -> Shifted:
    """Make the hydrocarbons and hydrogen of a gas lighter or heavier until it has each molar mass, in kg/mol.

    The other components keep their fractions. A heavier gas gains its own ethane and heavier part, then propane,
    butane, pentane and hexane. A lighter one gains its own methane and hydrogen, then hydrogen. Beyond either end
    the composition stays at that end. Carbon and heat are linear in the molar mass of paraffins, so they hardly
    depend on this path; the methane does.

    >>> gas = shift_to_molar_mass(Composition.of({"methane": 80, "nitrogen": 20}), np.array([0.024047]))
    >>> {name: round(float(x), 3) for name, x in zip(gas.components, gas.fractions[0]) if x}
    {'methane': 0.6, 'propane': 0.2, 'nitrogen': 0.2}
    """
    path = _path(usual)
    names = [name for name in COMPONENTS if any(one.fraction(name) for one in path)]
    masses = [one.molar_mass for one in path]
    fractions = np.column_stack(
        [np.interp(molar_mass, masses, [one.fraction(name) for one in path]) for name in names]
    )
    factors = np.array([_summation_factor(name) for name in names])
    usual_z = 1 - (np.array([usual.fraction(name) for name in names]) @ factors) ** 2
    # The summation method gives only the change in Z, so the usual gas keeps the Z of its equation of state.
    return Shifted(
        names, fractions, Mixture(usual).moles_per_nm3 * usual_z / (1 - (fractions @ factors) ** 2)
    )


def _path(usual: Composition) -> list[Composition]:
    """List the compositions between which the gas is interpolated, lightest first."""
    fuel = {name: x for name, x in usual.fractions if COMPONENTS[name].hydrogen and _is_fuel(name)}
    inerts = {name: x for name, x in usual.fractions if name not in fuel}
    if not fuel:
        return [usual]

    def with_fuel(amounts: dict[str, float]) -> Composition:
        scale = sum(fuel.values()) / sum(amounts.values())
        return Composition.of(inerts | {name: scale * x for name, x in amounts.items()})

    light = {name: x for name, x in fuel.items() if name in ("methane", "hydrogen")}
    heavy = {name: x for name, x in fuel.items() if name not in light}
    path = [usual]
    for one in map(with_fuel, (light or {"methane": 1.0}, {"hydrogen": 1.0})):
        if one.molar_mass < path[0].molar_mass - 1e-9:
            path.insert(0, one)
    for one in map(with_fuel, filter(None, (heavy, *({name: 1.0} for name in _HEAVY_ENDS)))):
        if one.molar_mass > path[-1].molar_mass + 1e-9:
            path.append(one)
    return path


def _is_fuel(name: str) -> bool:
    return name == "hydrogen" or COMPONENTS[name].carbon > 0


def _summation_factor(name: str) -> float:
    """Give √(1 − Z) at normal conditions, from Abbott's second virial coefficient."""
    species = SPECIES[COMPONENTS[name].species]
    reduced = ZERO_CELSIUS / species.critical_temperature
    virial = 0.083 - 0.422 / reduced**1.6 + species.acentric_factor * (0.139 - 0.172 / reduced**4.2)
    return float(np.sqrt(max(-virial * ATMOSPHERE / (1e6 * species.critical_pressure) / reduced, 0.0)))
