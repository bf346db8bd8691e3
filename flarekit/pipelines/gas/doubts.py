"""What an engineer should know before trusting a gas line's figures."""

import numpy as np

from flarekit import measures as m
from flarekit.language import text
from flarekit.lines.gas import describe_gas, doubt_stand_ins, warn_two_phase
from flarekit.lines.limits import RULES
from flarekit.measures import Quantity
from flarekit.pipelines.gas.line import Run
from flarekit.pipelines.gas.operation import Operation
from flarekit.pipelines.gas.supply import net_heat_by_mass
from flarekit.pipelines.model import DISTANCE
from flarekit.properties.envelope import envelope
from flarekit.result import Draft

_HOT_DISCHARGE = 423.15  # K
_NEAR_DEW_POINT = 5.0  # K


def voice_doubts(draft: Draft, operation: Operation) -> None:
    study, profile = operation.line.study, operation.profile
    describe_gas(draft, study.gas, profile["pressure"].max(), profile["temperature"].min())
    for number, injection in enumerate(study.injections, 1):
        if injection.gas:
            injection.gas.voice_doubts(draft, f"injections[{number}].gas")
            doubt_stand_ins(draft, injection.gas, f"injections[{number}].gas")
    fastest, usual = profile["top_velocity"].max(), RULES["max_velocity"].usual
    if study.limits.max_velocity is None and fastest > usual:
        message = "The gas reaches {velocity}, beyond the usual {usual}. Set limits.max_velocity if that should decide."
        words = {"velocity": Quantity(fastest, m.VELOCITY), "usual": Quantity(usual, m.VELOCITY)}
        draft.warn("velocity-limit", text(message, **words))
    _doubt_the_stations(draft, operation)
    _doubt_the_offtakes(draft, operation.run)
    if study.gas.mixture:
        _doubt_the_phase(draft, operation.run)


def _doubt_the_stations(draft: Draft, operation: Operation) -> None:
    spec, running = operation.line.study.stations, [one for one in operation.run.stations if one.power]
    if spec is None or not running:
        return
    if spec.burns_gas and not all(net_heat_by_mass(one.arrival.gas) for one in running):
        message = (
            "The gas has no heating value, so no fuel is taken from the line or priced. "
            "Give every gas a composition or a gross_heating_value."
        )
        draft.warn("no-heating-value", text(message))
    hottest = max(running, key=lambda one: one.compressed_temperature)
    if hottest.compressed_temperature > _HOT_DISCHARGE:
        message = (
            "The compressor at {where} discharges at {temperature}. It would need stages with cooling between, "
            "which are not modelled. Raise its suction pressure, or cool the gas at the station before."
        )
        temperature = Quantity(hottest.compressed_temperature, m.TEMPERATURE)
        where = Quantity(hottest.arrival.at, DISTANCE)
        draft.warn("discharge-temperature", text(message, where=where, temperature=temperature))


def _doubt_the_offtakes(draft: Draft, run: Run) -> None:
    for junction, flow, *_ in run.joints:
        if abs(flow) < 0.999 * abs(junction.flow):
            message = "'{name}' gets only {flow}, because the stations burn the rest. Put more gas in, or take less."
            taken = Quantity(abs(flow) / junction.own.fluid().normal_density, m.GAS_FLOW)
            draft.warn("offtake-short", text(message, name=junction.name, flow=taken))


def _doubt_the_phase(draft: Draft, run: Run) -> None:
    stretches = run.stretches
    margins = [
        envelope(one.gas.mixture).margin(one.followed.pressure, one.followed.temperature)
        for one in stretches
        if one.gas.mixture
    ]
    number = int(np.argmin([margin.min() for margin in margins]))
    stretch, at = stretches[number], int(margins[number].argmin())
    margin, where = float(margins[number][at]), Quantity(stretch.points[at], DISTANCE)
    draft.figure("dew_margin", "Least margin above the dew point", margin, m.TEMPERATURE_DIFFERENCE)
    if margin < 0:
        wet = np.concatenate([one.points[below < 0] for one, below in zip(stretches, margins, strict=True)])
        place = text("first at {first}, and most at {where}", first=Quantity(wet[0], DISTANCE), where=where)
        place = place if wet[0] < where else text("at {where}", where=where)
        warn_two_phase(draft, stretch.gas, place, stretch.followed.pressure[at], margin)
    elif margin < _NEAR_DEW_POINT:
        message = (
            "At {where} the gas is only {margin} above its dew point. "
            "A colder season or a richer gas would condense it."
        )
        draft.warn(
            "near-dew-point", text(message, where=where, margin=Quantity(margin, m.TEMPERATURE_DIFFERENCE))
        )
