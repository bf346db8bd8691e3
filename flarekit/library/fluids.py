"""A gas or a liquid, and its properties at any pressure and temperature."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.constants import Array
from flarekit.core.errors import NoSolutionError, finding, refusal
from flarekit.core.measures import Quantity
from flarekit.inputs.gas import FlowingGas
from flarekit.inputs.liquid import LiquidInput
from flarekit.jobs.common.gas import check_components, check_state
from flarekit.library.arguments import Arguments, Values, as_key, frame_of, in_cases, validated, warn
from flarekit.properties.envelope import envelope
from flarekit.properties.table import MAX_PRESSURE, MAX_TEMPERATURE, MIN_TEMPERATURE

# No line runs below 1 kPa, and a pressure in bar that is taken for Pa must not pass.
PRESSURE_RANGE = 1e3, MAX_PRESSURE
TEMPERATURE_RANGE = MIN_TEMPERATURE, MAX_TEMPERATURE - 1


class Gas:
    """A gas, given by its composition, or by its relative density or molar mass.

    Density is ρ = p M / (Z R T). With a composition, Z and the caloric properties are those of GERG-2008 (Kunz and
    Wagner, 2012), from 60 to 700 K and up to 700 bar; viscosity is by Wilke (1950) with Dean and Stiel (1965), and
    heating values are by ISO 6976:2016, burnt at 15 °C. Without one, Z is by Dranchuk and Abou-Kassem (1975) and
    viscosity by Lee, Gonzalez and Eakin (1966), for natural gas of relative density 0.55 to 1.68, and condensation
    cannot be checked.

    Args:
        composition: Component -> mol % or mole fraction, as a dictionary or a Series. It must sum to within 2 %
            of 100 or of 1. Names may be formulas: "CH4", "iC4", "CO2".
        relative_density: Molar mass over that of air.
        molar_mass: kg/mol, or text like "18.2 g/mol".
        z: A fixed compressibility factor, for a gas with no composition.
        viscosity: A fixed viscosity in Pa·s, or text like "0.011 cP".
        heat_capacity_ratio: A fixed ideal-gas cp/cv, for a gas with no composition.

    Raises:
        InputError: If the gas is not well described.

    >>> gas = Gas({"methane": 92, "ethane": 5, "nitrogen": 3})
    >>> round(gas.molar_mass, 5), round(gas.gross_heating_value / 1e6, 2)
    (0.0171, 40.18)
    """

    def __init__(
        self,
        composition: "Mapping[str, float | str] | pd.Series | None" = None,
        *,
        relative_density: float | None = None,
        molar_mass: float | str | None = None,
        z: float | None = None,
        viscosity: float | str | None = None,
        heat_capacity_ratio: float | None = None,
    ) -> None:
        self._keys = _stated(
            composition=_amounts(composition),
            relative_density=as_key(relative_density, m.NUMBER),
            molar_mass=as_key(molar_mass, m.MOLAR_MASS),
            z=as_key(z, m.NUMBER),
            viscosity=as_key(viscosity, m.VISCOSITY),
            heat_capacity_ratio=as_key(heat_capacity_ratio, m.NUMBER),
        )
        self._input = validated(FlowingGas, self._keys)
        warn([*self._input.check_analysis("composition"), *check_components(self._input, "composition")])

    def __repr__(self) -> str:
        return _as_call(self)

    @property
    def molar_mass(self) -> float:
        """The molar mass in kg/mol."""
        return self._input.fluid().molar_mass

    @property
    def relative_density(self) -> float:
        """The density over that of dry air, both at 0 °C and 1.01325 bar."""
        return self._input.fluid().relative_density

    @property
    def normal_density(self) -> float:
        """The kg in one Nm³ (0 °C, 1.01325 bar), which turns a flow in Nm³/s into a mass flow."""
        return self._input.fluid().normal_density

    @property
    def gross_heating_value(self) -> float | None:
        """The gross heating value in J/Nm³; None without a composition."""
        return self._input.gross_value()

    @property
    def net_heating_value(self) -> float | None:
        """The net heating value in J/Nm³; None without a composition."""
        return self._input.net_value()

    def properties(self, pressure: Values, temperature: Values) -> pd.DataFrame:
        """Calculate the gas's properties at one state or at many, by the methods that `Gas` names.

        Args:
            pressure: Absolute, in Pa (1 kPa to 700 bar), or text like "60 barg".
            temperature: K (60 to 699), or text like "20 degC".

        Returns:
            A row a state, in SI: `pressure`, `temperature`, `density`, `z`, `viscosity`, `speed_of_sound`,
            `heat_capacity`, `heat_capacity_ratio`, `joule_thomson` and, with a composition, `dew_margin`: the
            temperature above the dew point, which is infinite where the gas has none.

        Raises:
            InputError: If an argument is unreadable, missing or out of range.
            NoSolutionError: If a state is below the dew point, or outside the equation of state.

        >>> Gas({"methane": 100}).properties("60 bara", "20 degC")[["density", "z"]].round(3)
           density      z
        0   44.098  0.896
        """
        p, t, index = _states(pressure, temperature)
        margin = require_one_phase(self, p, t, index)
        found = self._input.fluid().properties(p, t)
        _refuse_states(
            "state-out-of-range", ~np.isfinite(found.speed_of_sound + found.viscosity), p, t, index
        )
        warn(check_state(self._input, p, t))
        columns = {
            "pressure": (p, m.PRESSURE),
            "temperature": (t, m.TEMPERATURE),
            "density": (found.density, m.DENSITY),
            "z": (found.z, None),
            "viscosity": (found.viscosity, m.VISCOSITY),
            "speed_of_sound": (found.speed_of_sound, m.VELOCITY),
            "heat_capacity": (found.heat_capacity, m.HEAT_CAPACITY),
            "heat_capacity_ratio": (found.heat_capacity_ratio, None),
            "joule_thomson": (found.joule_thomson, m.JOULE_THOMSON),
        }
        if self._input.mixture:
            columns["dew_margin"] = margin, m.TEMPERATURE_DIFFERENCE
        return frame_of(columns, index)


class Liquid:
    """An incompressible liquid of constant viscosity. It goes wherever a `Gas` does.

    Args:
        density: kg/m³ (up to 20,000), or text like "53 lb/ft3".
        viscosity: Pa·s, or text like "3 cP" or "12 cSt".
        vapour_pressure: Absolute, in Pa. A line must stay above it.
        heat_capacity: J/kg/K, for heat exchange; an oil's 2,000 if left out.

    Raises:
        InputError: If a value is unreadable or out of range.

    >>> Liquid(density=850, viscosity="10 cSt").properties("5 bara", "20 degC")["viscosity"].round(6).item()
    0.0085
    """

    def __init__(
        self,
        density: float | str,
        viscosity: float | str,
        *,
        vapour_pressure: float | str | None = None,
        heat_capacity: float | str | None = None,
    ) -> None:
        self._keys = _stated(
            density=as_key(density, m.DENSITY),
            viscosity=as_key(viscosity, m.VISCOSITY),
            vapour_pressure=as_key(vapour_pressure, m.PRESSURE),
            heat_capacity=as_key(heat_capacity, m.HEAT_CAPACITY),
        )
        self._input = validated(LiquidInput, self._keys)

    def __repr__(self) -> str:
        return _as_call(self)

    def properties(self, pressure: Values, temperature: Values) -> pd.DataFrame:
        """Give `pressure`, `temperature`, `density`, `viscosity` and `heat_capacity` in SI, a row a state.

        The arguments are those of `Gas.properties`. Raises `NoSolutionError` where the liquid boils.
        """
        p, t, index = _states(pressure, temperature)
        require_one_phase(self, p, t, index)
        state = self._input.fluid(None).state(p, t)
        columns = {
            "pressure": (p, m.PRESSURE),
            "temperature": (t, m.TEMPERATURE),
            "density": (1 / state.volume, m.DENSITY),
            "viscosity": (state.viscosity, m.VISCOSITY),
            "heat_capacity": (state.heat_capacity, m.HEAT_CAPACITY),
        }
        return frame_of(columns, index)


def fluid_input(fluid: Gas | Liquid) -> FlowingGas | LiquidInput:
    """Give a fluid as a study holds it, and refuse anything that is no fluid."""
    if not isinstance(fluid, Gas | Liquid):
        raise refusal(finding("argument-not-a-fluid", "fluid", found=type(fluid).__name__))
    return fluid._input


def study_keys(fluid: Gas | Liquid) -> dict[str, dict[str, Any]]:
    """Give a fluid as the `gas` or `liquid` table of a study."""
    return {"gas" if isinstance(fluid_input(fluid), FlowingGas) else "liquid": dict(fluid._keys)}


def require_one_phase(fluid: Gas | Liquid, pressure: Array, temperature: Array, index: pd.Index) -> Array:
    """Refuse states in which a gas condenses or a liquid boils. Give the margin above the dew point, in K."""
    given, margin = fluid_input(fluid), np.full(pressure.shape, np.inf)
    if isinstance(given, LiquidInput):
        _refuse_states(
            "state-boiling", pressure <= (given.vapour_pressure or 0), pressure, temperature, index
        )
    elif given.mixture:
        margin = envelope(given.mixture).margin(pressure, temperature)
        _refuse_states("state-two-phase", margin < 0, pressure, temperature, index, temperature - margin)
    return margin


def _refuse_states(
    name: str,
    wrong: Any,
    pressure: Array,
    temperature: Array,
    index: pd.Index,
    dew_point: Array | None = None,
) -> None:
    if wrong.any():
        at = wrong.argmax()
        found = finding(
            name,
            pressure=Quantity(pressure[at], m.PRESSURE),
            temperature=Quantity(temperature[at], m.TEMPERATURE),
            dew_point=None if dew_point is None else Quantity(dew_point[at], m.TEMPERATURE),
        )
        raise NoSolutionError(in_cases(index, wrong, found))


def _states(pressure: Values, temperature: Values) -> tuple[Array, Array, pd.Index]:
    arguments = Arguments()
    p = arguments.read("pressure", pressure, m.PRESSURE, PRESSURE_RANGE)
    t = arguments.read("temperature", temperature, m.TEMPERATURE, TEMPERATURE_RANGE)
    index = arguments.check()
    return np.broadcast_to(p, len(index)), np.broadcast_to(t, len(index)), index


def _amounts(composition: Any) -> Any:
    if isinstance(composition, pd.Series) and composition.index.has_duplicates:
        twice = composition.index[composition.index.duplicated()][0]
        raise refusal(finding("argument-repeats", "composition", name=str(twice)))
    if isinstance(composition, Mapping | pd.Series):
        return {name: as_key(amount, m.NUMBER) for name, amount in composition.items()}
    return composition


def _stated(**keys: Any) -> dict[str, Any]:
    return {name: value for name, value in keys.items() if value is not None}


def _as_call(fluid: Gas | Liquid) -> str:
    return f"{type(fluid).__name__}({', '.join(f'{name}={value!r}' for name, value in fluid._keys.items())})"
