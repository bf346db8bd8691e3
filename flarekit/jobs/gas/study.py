"""Properties of a gas at one state, and those that hold at any."""

import math

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import AIR_MOLAR_MASS, ATMOSPHERE, GAS_CONSTANT, ZERO_CELSIUS
from flarekit.core.errors import NoSolutionError
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.core.units import SIXTY_FAHRENHEIT
from flarekit.jobs.common.report import describe_gas, report_envelope
from flarekit.jobs.gas.model import GasStudy
from flarekit.properties.components import COMPONENTS, component_label
from flarekit.properties.composition import Composition
from flarekit.properties.envelope import envelope
from flarekit.properties.flash import vapour_fraction

_PER_CUBIC_METRE = m.Measure("heating value by metered volume", "MJ/m3", "Btu/ft3", 1e3)
_Z = m.Measure("compressibility", "", resolution=1e-5)


def run(study: GasStudy, builder: ResultBuilder) -> None:
    gas, mixture = study.gas, study.gas.mixture
    describe_gas(builder, gas, study.pressure, study.temperature)
    at = text("At {pressure} and {temperature}", pressure=study.pressure, temperature=study.temperature)
    wet, fraction = _phase(study, mixture, builder) if mixture else (False, None)
    density, z = _state(study, builder, wet, all_liquid=fraction == 0)
    if wet:
        words = {None: "{at} this fluid is not all gas.", 0.0: "{at} this fluid is all liquid."}
        share = Quantity(1 - (fraction or 0), m.SHARE)
        builder.say(
            text(words.get(fraction, "{at} this fluid is {share} liquid, by moles."), at=at, share=share)
        )
    elif math.isfinite(z):
        builder.say(
            text(
                "{at} the gas has Z = {z} and a density of {density}.",
                at=at,
                z=z,
                density=Quantity(density, m.DENSITY),
            )
        )
    else:
        raise NoSolutionError(
            builder.display.say(
                text(
                    "{at} the gas is outside the range of its equation of state. "
                    "A composition reaches from 60 K and up to 700 bar.",
                    at=at,
                )
            )
        )
    if "dew_point" in builder.entries:
        builder.say(
            text(
                "Its dew point is {dew_point}.",
                dew_point=Quantity(float(builder.entries["dew_point"].value), m.TEMPERATURE),
            )
        )
    _calorific(study, builder)
    if mixture:
        _composition(mixture, builder)
        report_envelope(builder, mixture)
        state = {"pressure": [study.pressure], "temperature": [study.temperature]}
        columns = [
            Column("pressure"),
            Column("temperature"),
        ]
        builder.table("state", "State", state, columns, "data")


def _state(study: GasStudy, builder: ResultBuilder, wet: bool, all_liquid: bool) -> tuple[float, float]:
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
    builder.figure("z", z, "Compressibility Z", _Z, headline=not wet)
    builder.figure("density", density, headline=not wet)
    builder.figure("viscosity", state.viscosity[0])
    with np.errstate(invalid="ignore"):
        builder.figure("speed_of_sound", state.sound_speed(temperature)[0], "Speed of sound", m.VELOCITY)
    builder.figure("heat_capacity", state.heat_capacity[0], "Heat capacity cp", m.HEAT_CAPACITY)
    builder.figure(
        "heat_capacity_ratio",
        state.heat_capacity_ratio(temperature)[0],
        "Heat capacity ratio cp/cv",
        m.NUMBER,
    )
    builder.figure(
        "joule_thomson", state.joule_thomson(temperature)[0], "Joule–Thomson coefficient", m.JOULE_THOMSON
    )
    return density, z


def _phase(study: GasStudy, mixture: Composition, builder: ResultBuilder) -> tuple[bool, float | None]:
    """Report the dew point. Returns whether the state is below it, and the vapour fraction if that is known."""
    boundary = envelope(mixture)
    dew_point = float(boundary.dew_point(np.array([study.pressure]))[0])
    fraction, wet = vapour_fraction(mixture, study.pressure, study.temperature), study.temperature < dew_point
    builder.figure("dew_point", dew_point, "Dew point", m.TEMPERATURE, headline=True)
    builder.figure("vapour_fraction", fraction, "Vapour fraction, molar", m.NUMBER, headline=wet)
    builder.figure("cricondentherm", boundary.peak("temperature"), "Cricondentherm", m.TEMPERATURE)
    builder.figure("cricondenbar", boundary.peak("pressure"), "Cricondenbar", m.PRESSURE)
    if math.isnan(dew_point) and study.pressure <= boundary.known_to:
        builder.note(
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
        builder.warn_in_words("two-phase", text(message, dew_point=Quantity(dew_point, m.TEMPERATURE)))
    return wet, fraction


def _calorific(study: GasStudy, builder: ResultBuilder) -> None:
    gas, fluid = study.gas, study.gas.fluid()
    gross, net = gas.gross_value(), gas.net_value()
    builder.figure("molar_mass", fluid.molar_mass)
    builder.figure("normal_density", fluid.normal_density)
    builder.figure("relative_density", fluid.relative_density)
    if gross is None:
        return
    builder.say(text("Its gross heating value is {value}.", value=Quantity(gross, m.GAS_HEATING_VALUE)))
    builder.figure("gross_heating_value", gross, headline=True)
    builder.figure("net_heating_value", net, "Net heating value", m.GAS_HEATING_VALUE)
    builder.figure(
        "gross_heating_value_by_mass",
        gross / fluid.normal_density,
        "Gross heating value by mass",
        m.MASS_HEATING_VALUE,
    )
    builder.figure(
        "wobbe_index", gross / math.sqrt(fluid.relative_density), "Wobbe index, gross", m.GAS_HEATING_VALUE
    )
    if not gas.mixture:
        return
    moles = gas.mixture.carbon_atoms * fluid.moles_per_nm3
    builder.figure(
        "carbon_content",
        gas.mixture.carbon_atoms * 12.0107e-3 / fluid.molar_mass,
        "Carbon content by mass",
        m.SHARE,
    )
    builder.figure(
        "co2_factor",
        moles * COMPONENTS["carbon_dioxide"].molar_mass / 1e3,
    )
    message = (
        "Heating values follow ISO 6976:2016, burnt at {temperature}, for the real gas at 0 °C. Other "
        "bases convert by the ideal-gas ratio; the table of metering conditions uses each one's own Z."
    )
    builder.note(text(message, temperature=gas.combustion_temperature))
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
        Column("temperature", "Metered at"),
        Column("z", measure=_Z),
        Column("relative_density"),
        Column("gross_heating_value", "Gross", _PER_CUBIC_METRE),
        Column("net_heating_value", "Net", _PER_CUBIC_METRE),
        Column("wobbe_index", "Wobbe index", _PER_CUBIC_METRE),
    ]
    names = [column.name for column in columns]
    builder.table(
        "metering",
        "Heating value by metering conditions, at 1.01325 bar",
        [dict(zip(names, row, strict=True)) for row in rows],
        columns,
    )


def _composition(mixture: Composition, builder: ResultBuilder) -> None:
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
    builder.table("composition", "Composition, normalised", rows, columns)
