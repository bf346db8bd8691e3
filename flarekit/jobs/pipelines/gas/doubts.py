"""What an engineer should know before trusting a gas line's figures."""

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.inputs.limits import RULES
from flarekit.jobs.common.gas import doubt_stand_ins, warn_two_phase
from flarekit.jobs.common.report import describe_gas
from flarekit.jobs.pipelines.gas.line import Run
from flarekit.jobs.pipelines.gas.operation import Operation
from flarekit.jobs.pipelines.gas.supply import net_heat_by_mass
from flarekit.jobs.pipelines.model import DISTANCE
from flarekit.properties.envelope import envelope

_HOT_DISCHARGE = 423.15  # K
_NEAR_DEW_POINT = 5.0  # K


def voice_doubts(builder: ResultBuilder, operation: Operation) -> None:
    study, profile = operation.line.study, operation.profile
    describe_gas(builder, study.gas, profile["pressure"].max(), profile["temperature"].min())
    for number, injection in enumerate(study.injections, 1):
        if injection.gas:
            injection.gas.voice_doubts(builder, f"injections[{number}].gas")
            doubt_stand_ins(builder, injection.gas, f"injections[{number}].gas")
    fastest, usual = profile["top_velocity"].max(), RULES["max_velocity"].usual
    if study.limits.max_velocity is None and fastest > usual:
        message = "The gas reaches {velocity}, beyond the usual {usual}. Set limits.max_velocity if that should decide."
        words = {"velocity": Quantity(fastest, m.VELOCITY), "usual": Quantity(usual, m.VELOCITY)}
        builder.warn_in_words("velocity-limit", text(message, **words))
    _doubt_the_stations(builder, operation)
    _doubt_the_offtakes(builder, operation.run)
    if study.gas.mixture:
        _doubt_the_phase(builder, operation.run)


def _doubt_the_stations(builder: ResultBuilder, operation: Operation) -> None:
    spec, running = operation.line.study.stations, [one for one in operation.run.stations if one.power]
    if spec is None or not running:
        return
    if spec.burns_gas and not all(net_heat_by_mass(one.arrival.gas) for one in running):
        message = (
            "The gas has no heating value, so no fuel is taken from the line or priced. "
            "Give every gas a composition or a gross_heating_value."
        )
        builder.warn_in_words("no-heating-value", text(message))
    hottest = max(running, key=lambda one: one.compressed_temperature)
    if hottest.compressed_temperature > _HOT_DISCHARGE:
        message = (
            "The compressor at {where} discharges at {temperature}. It would need stages with cooling between, "
            "which are not modelled. Raise its suction pressure, or cool the gas at the station before."
        )
        temperature = Quantity(hottest.compressed_temperature, m.TEMPERATURE)
        where = Quantity(hottest.arrival.at, DISTANCE)
        builder.warn_in_words("discharge-temperature", text(message, where=where, temperature=temperature))


def _doubt_the_offtakes(builder: ResultBuilder, run: Run) -> None:
    for junction, flow, *_ in run.joints:
        if abs(flow) < 0.999 * abs(junction.flow):
            message = "'{name}' gets only {flow}, because the stations burn the rest. Put more gas in, or take less."
            taken = Quantity(abs(flow) / junction.own.fluid().normal_density, m.GAS_FLOW)
            builder.warn_in_words("offtake-short", text(message, name=junction.name, flow=taken))


def _doubt_the_phase(builder: ResultBuilder, run: Run) -> None:
    stretches = run.stretches
    margins = [
        envelope(one.gas.mixture).margin(one.followed.pressure, one.followed.temperature)
        for one in stretches
        if one.gas.mixture
    ]
    number = int(np.argmin([margin.min() for margin in margins]))
    stretch, at = stretches[number], int(margins[number].argmin())
    margin, where = float(margins[number][at]), Quantity(stretch.points[at], DISTANCE)
    builder.figure("dew_margin", margin)
    if margin < 0:
        wet = np.concatenate([one.points[below < 0] for one, below in zip(stretches, margins, strict=True)])
        place = text("first at {first}, and most at {where}", first=Quantity(wet[0], DISTANCE), where=where)
        place = place if wet[0] < where else text("at {where}", where=where)
        warn_two_phase(builder, stretch.gas, place, stretch.followed.pressure[at], margin)
    elif margin < _NEAR_DEW_POINT:
        message = (
            "At {where} the gas is only {margin} above its dew point. "
            "A colder season or a richer gas would condense it."
        )
        builder.warn_in_words(
            "near-dew-point", text(message, where=where, margin=Quantity(margin, m.TEMPERATURE_DIFFERENCE))
        )
