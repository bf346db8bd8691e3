"""From a study's gas to the physics of its lines, and the checks that go with it."""

import numpy as np

from flarekit.core import measures as m
from flarekit.core.constants import Array
from flarekit.core.errors import Finding, NoSolutionError, finding
from flarekit.core.measures import Quantity
from flarekit.hydraulics.friction import Law, RenouardLaw
from flarekit.hydraulics.march import Physics, Thermal
from flarekit.inputs.gas import GasInput
from flarekit.properties import correlations
from flarekit.properties.components import Composition, component_label
from flarekit.properties.envelope import envelope
from flarekit.properties.flash import vapour_fraction

_MOST_OUTSIDE_GERG = 0.05  # mole fraction


def gas_physics(gas: GasInput, thermal: Thermal, law: Law | RenouardLaw) -> Physics:
    margin = envelope(gas.mixture).margin if gas.mixture else None
    return Physics(gas.fluid(), thermal, law, dew_margin=margin)


def check_gas(gas: GasInput, pressure: float, temperature: float, place: str = "gas") -> list[Finding]:
    """Warn of what cannot be vouched for in a gas's properties, up to a pressure and down to a temperature."""
    state = np.array([pressure]), np.array([temperature])
    return [*gas.check_analysis(place), *check_components(gas, place), *check_state(gas, *state)]


def check_state(gas: GasInput, pressure: Array, temperature: Array) -> list[Finding]:
    """Warn where any of some states is beyond the known phase boundary, or the range of the correlation for Z."""
    if gas.mixture:
        return _check_phase(gas.mixture, pressure, temperature)
    fluid = gas.fluid()
    critical_pressure, critical_temperature = correlations.pseudo_critical(fluid.molar_mass)
    too_cold = temperature < correlations.LEAST_REDUCED_TEMPERATURE * critical_temperature
    is_natural_gas = 0.55 <= fluid.relative_density <= 1.68
    if not gas.z and (not is_natural_gas or (too_cold & (pressure > 0.1 * critical_pressure)).any()):
        return [finding("z-correlation-range")]
    return []


def check_components(gas: GasInput, place: str) -> list[Finding]:
    """Warn where much of a gas is of components that GERG-2008 lacks."""
    outside = gas.mixture.outside_gerg if gas.mixture else {}
    if sum(outside.values()) <= _MOST_OUTSIDE_GERG + 1e-9:
        return []
    share, names = Quantity(sum(outside.values()), m.SHARE), list(map(component_label, outside))
    return [finding("outside-gerg", place, share=share, names=names)]


def _check_phase(mixture: Composition, pressure: Array, temperature: Array) -> list[Finding]:
    boundary = envelope(mixture)
    if (pressure > boundary.known_to).any():
        return [finding("dew-point-unknown", known=Quantity(boundary.known_to, m.PRESSURE))]
    if ((temperature < boundary.critical_temperature) & np.isnan(boundary.dew_point(pressure))).any():
        return [finding("dense-phase", critical=Quantity(boundary.critical_temperature, m.TEMPERATURE))]
    return []


def require_gas_state(gas: GasInput, pressure: float, temperature: float) -> None:
    """Refuse a state in which the gas has no properties, or would be given wrong ones."""
    mixture, density = gas.mixture, _density(gas, pressure, temperature)
    state = {"pressure": Quantity(pressure, m.PRESSURE), "temperature": Quantity(temperature, m.TEMPERATURE)}
    if np.isnan(density):
        raise NoSolutionError(finding("state-out-of-range", **state))
    # Just above its boiling pressure a liquid would be given the properties of a supercooled vapour.
    if mixture and not mixture.is_dense(density) and vapour_fraction(mixture, pressure, temperature) == 0:
        raise NoSolutionError(finding("state-all-liquid", **state))


def _density(gas: GasInput, pressure: float, temperature: float) -> float:
    return float(1 / gas.fluid().state(np.array([pressure]), np.array([temperature])).volume[0])


def two_phase_warning(
    gas: GasInput, where: Finding, pressure: float, margin: float, advice: Finding | None = None
) -> Finding:
    """Warn that the gas is below its dew point by `margin`, which is negative, at the place that `where` names."""
    assert gas.mixture
    dew_point = float(envelope(gas.mixture).dew_point(np.array([pressure]))[0])
    is_dense = gas.mixture.is_dense(_density(gas, pressure, dew_point + margin))
    return finding(
        "two-phase",
        where=where,
        temperature=Quantity(dew_point + margin, m.TEMPERATURE),
        pressure=Quantity(pressure, m.PRESSURE),
        dew_point=Quantity(dew_point, m.TEMPERATURE),
        advice=advice or finding("two-phase-when-dense" if is_dense else "two-phase-in-a-line"),
    )
