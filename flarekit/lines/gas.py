"""From a study's gas to the physics of its lines, and the doubts that go with it."""

from typing import NoReturn

import numpy as np

from flarekit import measures as m
from flarekit.errors import NoSolutionError
from flarekit.hydraulics.friction import Law
from flarekit.hydraulics.march import Physics, Thermal
from flarekit.hydraulics.renouard import RenouardLaw
from flarekit.inputs.gas import GasInput
from flarekit.language import Text, text
from flarekit.measures import Quantity
from flarekit.properties import correlations
from flarekit.properties.components import component_label
from flarekit.properties.composition import Composition
from flarekit.properties.envelope import envelope
from flarekit.properties.flash import vapour_fraction
from flarekit.properties.gas import SimpleGas
from flarekit.result import Column, Draft

_MOST_OUTSIDE_GERG = 0.05  # mole fraction


def gas_physics(gas: GasInput, thermal: Thermal, law: Law | RenouardLaw) -> Physics:
    margin = envelope(gas.mixture).margin if gas.mixture else None
    return Physics(gas.fluid(), thermal, law, dew_margin=margin)


def describe_gas(
    draft: Draft,
    gas: GasInput,
    pressure: float,
    temperature: float,
    place: str = "gas",
    by_density: bool = False,
) -> None:
    """Say how the properties were found, and what cannot be vouched for up to a pressure and down to a temperature.

    `by_density` marks a gas of which the study gave only the flowing density.
    """
    gas.voice_doubts(draft, place)
    fluid = gas.fluid()
    if gas.mixture:
        viscosity = "as stated" if gas.viscosity else "by Wilke's rule with the Dean–Stiel dense-gas term"
        draft.note(
            text("Gas properties are from the composition by GERG-2008; viscosity is {how}.", how=viscosity)
        )
        doubt_stand_ins(draft, gas, place)
        _doubt_the_phase(draft, gas.mixture, pressure, temperature)
        if 0 < gas.mixture.fraction("water") < 1:
            message = (
                "The dew point is the higher of the water's and the hydrocarbons'. "
                "Hydrates and ice, which can form above it, are not checked."
            )
            draft.note(text(message))
        return
    assert isinstance(fluid, SimpleGas)
    by_z = "Z as stated" if gas.z else "Z by Dranchuk–Abou-Kassem with Sutton's pseudo-critical point"
    sources = [
        f"Z taken as {gas.z:g}, with the molar mass that then gives the stated density"
        if by_density
        else by_z,
        "viscosity as stated" if gas.viscosity else "viscosity by Lee–Gonzalez–Eakin",
        "heat capacity from the stated ratio"
        if gas.heat_capacity_ratio
        else "heat capacity of a paraffin gas",
    ]
    message = (
        "The gas is given by a few numbers: {sources}. The correlations are for natural gas: give air, "
        "nitrogen, CO₂ or hydrogen by composition. Without a composition, condensation is not checked."
    )
    draft.note(text(message, sources=sources))
    critical_pressure, critical_temperature = correlations.pseudo_critical(fluid.molar_mass)
    too_cold = temperature < correlations.LEAST_REDUCED_TEMPERATURE * critical_temperature
    if not gas.z and (not 0.55 <= fluid.gravity <= 1.68 or (too_cold and pressure > 0.1 * critical_pressure)):
        message = (
            "This gas or state is outside the range of the natural gas correlation for Z. "
            "Give a composition, or a fixed z."
        )
        draft.warn("correlation-range", text(message))


def doubt_stand_ins(draft: Draft, gas: GasInput, place: str) -> None:
    outside = gas.mixture.outside_gerg if gas.mixture else {}
    if sum(outside.values()) > _MOST_OUTSIDE_GERG + 1e-9:
        message = (
            "{place}: {share} of the gas is outside GERG-2008 ({names}), and is taken as the nearest paraffin. "
            "Under pressure its density and dew point may be far off: check them by other means."
        )
        share, names = Quantity(sum(outside.values()), m.SHARE), list(map(component_label, outside))
        draft.warn("outside-gerg", text(message, place=place, share=share, names=names))


def _doubt_the_phase(draft: Draft, mixture: Composition, pressure: float, temperature: float) -> None:
    boundary = envelope(mixture)
    if pressure > boundary.known_to:
        message = (
            "The phase boundary of this gas could be traced only up to {known}. "
            "Above that, check for liquid by other means."
        )
        draft.warn("dew-point-unknown", text(message, known=Quantity(boundary.known_to, m.PRESSURE)))
    elif temperature < boundary.critical_temperature and np.isnan(
        boundary.dew_point(np.array([pressure]))[0]
    ):
        message = (
            "Below its critical temperature of {critical}, and at so high a pressure, this fluid is a "
            "compressed liquid. It boils if the pressure falls, and its viscosity is only a rough estimate."
        )
        critical = Quantity(boundary.critical_temperature, m.TEMPERATURE)
        draft.warn("dense-phase", text(message, critical=critical))


def check_inlet(draft: Draft, gas: GasInput, pressure: float, temperature: float) -> None:
    """Refuse a state in which the gas has no properties, or would be given wrong ones."""
    mixture, density = gas.mixture, _density(gas, pressure, temperature)
    if np.isnan(density):
        why = "the gas is outside the range of its equation of state. Check both, and the gas."
        _refuse_state(draft, pressure, temperature, why)
    # Just above its boiling pressure a liquid would be given the properties of a supercooled vapour.
    if mixture and not mixture.is_dense(density) and vapour_fraction(mixture, pressure, temperature) == 0:
        why = "this fluid is all liquid. Check both; a [liquid] is given by its density and viscosity."
        _refuse_state(draft, pressure, temperature, why)


def _density(gas: GasInput, pressure: float, temperature: float) -> float:
    return float(1 / gas.fluid().state(np.array([pressure]), np.array([temperature])).volume[0])


def _refuse_state(draft: Draft, pressure: float, temperature: float, why: str) -> NoReturn:
    state = {"pressure": Quantity(pressure, m.PRESSURE), "temperature": Quantity(temperature, m.TEMPERATURE)}
    raise NoSolutionError(draft.display.say(text("at {pressure} and {temperature} {why}", why=why, **state)))


def warn_two_phase(
    draft: Draft, gas: GasInput, where: Text, pressure: float, margin: float, remedy: Text | None = None
) -> None:
    """The gas is `margin` (negative) from its dew point at a place."""
    assert gas.mixture
    dew_point = float(envelope(gas.mixture).dew_point(np.array([pressure]))[0])
    in_a_line = text(
        "The figures assume one phase, so the real loss is higher. "
        "Warm the gas, lower the flow or remove what condenses."
    )
    if gas.mixture.is_dense(_density(gas, pressure, dew_point + margin)):
        in_a_line = text(
            "It is as dense as a liquid there. The figures hold if it stays one phase, "
            "but not if it boils, and its viscosity is only a rough estimate."
        )
    message = text(
        "Liquid can form {where}: at {pressure} the gas is at {temperature}, "
        "and its dew point is {dew_point}. {remedy}",
        where=where,
        temperature=Quantity(dew_point + margin, m.TEMPERATURE),
        pressure=Quantity(pressure, m.PRESSURE),
        dew_point=Quantity(dew_point, m.TEMPERATURE),
        remedy=remedy or in_a_line,
    )
    draft.warn("two-phase", message)


def report_envelope(draft: Draft, mixture: Composition) -> None:
    """Add the phase boundary as a table, for the charts."""
    branches = envelope(mixture).branches
    top = max(
        (1.5 * branch.pressure.max() for branch in branches if branch.pressure.max() < 300e5), default=200e5
    )
    rows = [
        {"branch": number, "line": "dew line" if index < branch.on_dew_line else "bubble line"}
        | {"pressure": branch.pressure[index], "temperature": branch.temperature[index]}
        for number, branch in enumerate(branches, 1)
        for index in range(0, len(branch.pressure), 2)
        if branch.pressure[index] <= top
    ]
    columns = [
        Column("branch", "Branch", m.COUNT),
        Column("line", "Line"),
        Column("pressure", "Pressure", m.PRESSURE),
    ]
    draft.table(
        "envelope",
        "Phase envelope",
        rows,
        [*columns, Column("temperature", "Temperature", m.TEMPERATURE)],
        "data",
    )
