"""Properties of a gas at one state, and those that hold at any."""

import math

import numpy as np

from flarekit import measures as m
from flarekit.calculators.gas.model import GasStudy
from flarekit.constants import AIR_MOLAR_MASS, ATMOSPHERE, GAS_CONSTANT, ZERO_CELSIUS
from flarekit.errors import NoSolutionError
from flarekit.language import text
from flarekit.lines.gas import describe_gas, report_envelope
from flarekit.measures import Quantity
from flarekit.properties.components import COMPONENTS, component_label
from flarekit.properties.composition import Composition
from flarekit.properties.envelope import envelope
from flarekit.properties.flash import vapour_fraction
from flarekit.result import Column, Draft
from flarekit.units import SIXTY_FAHRENHEIT

_PER_CUBIC_METRE = m.Measure("heating value by metered volume", "MJ/m3", "Btu/ft3", 1e3)
_Z = m.Measure("compressibility", "", resolution=1e-5)


def run(study: GasStudy, draft: Draft) -> None:
    gas, mixture = study.gas, study.gas.mixture
    describe_gas(draft, gas, study.pressure, study.temperature)
    at = text("At {pressure} and {temperature}", pressure=study.pressure, temperature=study.temperature)
    wet, fraction = _phase(study, mixture, draft) if mixture else (False, None)
    density, z = _state(study, draft, wet, all_liquid=fraction == 0)
    if wet:
        words = {None: "{at} this fluid is not all gas.", 0.0: "{at} this fluid is all liquid."}
        share = Quantity(1 - (fraction or 0), m.SHARE)
        draft.say(
            text(words.get(fraction, "{at} this fluid is {share} liquid, by moles."), at=at, share=share)
        )
    elif math.isfinite(z):
        draft.say(
            text(
                "{at} the gas has Z = {z} and a density of {density}.",
                at=at,
                z=z,
                density=Quantity(density, m.DENSITY),
            )
        )
    else:
        raise NoSolutionError(
            draft.display.say(
                text(
                    "{at} the gas is outside the range of its equation of state. "
                    "A composition reaches from 60 K and up to 700 bar.",
                    at=at,
                )
            )
        )
    if "dew_point" in draft.entries:
        draft.say(
            text(
                "Its dew point is {dew_point}.",
                dew_point=Quantity(float(draft.entries["dew_point"].value), m.TEMPERATURE),
            )
        )
    _calorific(study, draft)
    if mixture:
        _composition(mixture, draft)
        report_envelope(draft, mixture)
        state = {"pressure": [study.pressure], "temperature": [study.temperature]}
        columns = [
            Column("pressure", "Pressure", m.PRESSURE),
            Column("temperature", "Temperature", m.TEMPERATURE),
        ]
        draft.table("state", "State", state, columns, "data")


def _state(study: GasStudy, draft: Draft, wet: bool, all_liquid: bool) -> tuple[float, float]:
    fluid, pressure, temperature = (
        study.gas.fluid(),
        np.array([study.pressure]),
        np.array([study.temperature]),
    )
    state = fluid.exact_state(pressure, temperature)
    density = 1 / float(state.volume[0])
    z = study.pressure * fluid.molar_mass / (density * GAS_CONSTANT * study.temperature)
    if all_liquid and study.gas.mixture and not study.gas.mixture.is_dense(density):
        return density, z  # of a supercooled vapour that is not there
    draft.figure("z", "Compressibility Z", z, _Z, headline=not wet)
    draft.figure("density", "Density", density, m.DENSITY, headline=not wet)
    draft.figure("viscosity", "Viscosity", state.viscosity[0], m.VISCOSITY)
    with np.errstate(invalid="ignore"):
        draft.figure("speed_of_sound", "Speed of sound", state.sound_speed(temperature)[0], m.VELOCITY)
    draft.figure("heat_capacity", "Heat capacity cp", state.heat_capacity[0], m.HEAT_CAPACITY)
    draft.figure(
        "heat_capacity_ratio",
        "Heat capacity ratio cp/cv",
        state.heat_capacity_ratio(temperature)[0],
        m.NUMBER,
    )
    draft.figure(
        "joule_thomson", "Joule–Thomson coefficient", state.joule_thomson(temperature)[0], m.JOULE_THOMSON
    )
    return density, z


def _phase(study: GasStudy, mixture: Composition, draft: Draft) -> tuple[bool, float | None]:
    """Report the dew point. Returns whether the state is below it, and the vapour fraction if that is known."""
    boundary = envelope(mixture)
    dew_point = float(boundary.dew_point(np.array([study.pressure]))[0])
    fraction, wet = vapour_fraction(mixture, study.pressure, study.temperature), study.temperature < dew_point
    draft.figure("dew_point", "Dew point", dew_point, m.TEMPERATURE, headline=True)
    draft.figure("vapour_fraction", "Vapour fraction, molar", fraction, m.NUMBER, headline=wet)
    draft.figure("cricondentherm", "Cricondentherm", boundary.peak("temperature"), m.TEMPERATURE)
    draft.figure("cricondenbar", "Cricondenbar", boundary.peak("pressure"), m.PRESSURE)
    if math.isnan(dew_point) and study.pressure <= boundary.known_to:
        draft.note(
            text("At this pressure the fluid has no dew point: it is one phase, and counts as vapour.")
        )
    if wet:
        partly = (
            "Z, density and the other flowing properties are those of one phase, and do not describe two."
        )
        state = {
            None: f"It may be partly liquid; the flash could not tell how much. {partly}",
            0.0: "It is all liquid, which the flowing properties of a gas do not describe well.",
        }.get(fraction, f"It is partly liquid. {partly}")
        message = "The gas is below its dew point of {dew_point}. " + state
        draft.warn("two-phase", text(message, dew_point=Quantity(dew_point, m.TEMPERATURE)))
    return wet, fraction


def _calorific(study: GasStudy, draft: Draft) -> None:
    gas, fluid = study.gas, study.gas.fluid()
    gross, net = gas.gross_value(), gas.net_value()
    draft.figure("molar_mass", "Molar mass", fluid.molar_mass, m.MOLAR_MASS)
    draft.figure("normal_density", "Normal density", fluid.normal_density, m.NORMAL_DENSITY)
    draft.figure("relative_density", "Relative density", fluid.relative_density, m.NUMBER)
    if gross is None:
        return
    draft.say(text("Its gross heating value is {value}.", value=Quantity(gross, m.GAS_HEATING_VALUE)))
    draft.figure("gross_heating_value", "Gross heating value", gross, m.GAS_HEATING_VALUE, headline=True)
    draft.figure("net_heating_value", "Net heating value", net, m.GAS_HEATING_VALUE)
    draft.figure(
        "gross_heating_value_by_mass",
        "Gross heating value by mass",
        gross / fluid.normal_density,
        m.MASS_HEATING_VALUE,
    )
    draft.figure(
        "wobbe_index", "Wobbe index, gross", gross / math.sqrt(fluid.relative_density), m.GAS_HEATING_VALUE
    )
    if not gas.mixture:
        return
    moles = gas.mixture.carbon_atoms * fluid.moles_per_nm3
    draft.figure(
        "carbon_content",
        "Carbon content by mass",
        gas.mixture.carbon_atoms * 12.0107e-3 / fluid.molar_mass,
        m.SHARE,
    )
    draft.figure(
        "co2_factor",
        "CO₂ from complete combustion",
        moles * COMPONENTS["carbon_dioxide"].molar_mass / 1e3,
        m.NORMAL_DENSITY,
    )
    message = (
        "Heating values follow ISO 6976:2016, burnt at {temperature}, for the real gas at 0 °C. Other "
        "bases convert by the ideal-gas ratio; the table of metering conditions uses each one's own Z."
    )
    draft.note(text(message, temperature=gas.combustion_temperature))
    rows = []
    # Z of dry air at each metering temperature, from ISO 6976:2016.
    for temperature, air_z in (
        (ZERO_CELSIUS, 0.999419),
        (ZERO_CELSIUS + 15, 0.999595),
        (SIXTY_FAHRENHEIT, 0.999601),
    ):
        z = fluid.z(ATMOSPHERE, temperature)
        scale = ATMOSPHERE / (z * GAS_CONSTANT * temperature) / fluid.moles_per_nm3
        relative = fluid.molar_mass / AIR_MOLAR_MASS * air_z / z
        if z > 0.5:
            rows.append(
                (
                    temperature,
                    z,
                    relative,
                    gross * scale,
                    (net or 0) * scale,
                    gross * scale / math.sqrt(relative),
                )
            )
    columns = [
        Column("temperature", "Metered at", m.TEMPERATURE),
        Column("z", "Z", _Z),
        Column("relative_density", "Relative density", m.NUMBER),
        Column("gross_heating_value", "Gross", _PER_CUBIC_METRE),
        Column("net_heating_value", "Net", _PER_CUBIC_METRE),
        Column("wobbe_index", "Wobbe index", _PER_CUBIC_METRE),
    ]
    names = [column.name for column in columns]
    draft.table(
        "metering",
        "Heating value by metering conditions, at 1.01325 bar",
        [dict(zip(names, row, strict=True)) for row in rows],
        columns,
    )


def _composition(mixture: Composition, draft: Draft) -> None:
    rows = [
        {
            "component": name,
            "mole_fraction": x,
            "mass_fraction": x * COMPONENTS[name].molar_mass / 1e3 / mixture.molar_mass,
        }
        for name, x in mixture.fractions
    ]
    columns = [
        Column("component", "Component", spelling=component_label),
        Column("mole_fraction", "By moles", m.SHARE),
        Column("mass_fraction", "By mass", m.SHARE),
    ]
    draft.table("composition", "Composition, normalised", rows, columns)
