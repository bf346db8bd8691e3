"""What an engineer should know before trusting an oil line's figures."""

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.hydraulics.friction import LAMINAR_LIMIT, TURBULENT_LIMIT
from flarekit.inputs.limits import USUAL_LIQUID_VELOCITY
from flarekit.jobs.pipelines.model import DISTANCE
from flarekit.jobs.pipelines.oil.line import Reach
from flarekit.jobs.pipelines.oil.model import OilPipelineStudy
from flarekit.jobs.pipelines.oil.operation import Layout, Operation
from flarekit.jobs.pipelines.outcome import PRESSURE_TOLERANCE

_FAIR_EXTRAPOLATION = 10.0  # K


def voice_doubts(builder: ResultBuilder, layout: Layout, limit: float | None) -> None:
    """`limit` is the highest pressure allowed."""
    operations, line = layout.operations, layout.line
    for operation in operations:
        _doubt_the_slack(builder, operation, limit or np.inf)
    shut_in = max(one.highest("shut_in_pressure") for one in operations)
    if limit and shut_in.pressure > limit + PRESSURE_TOLERANCE:
        message = (
            "Shut in, the pressure reaches {pressure} at {where}, above the limit of {limit}. "
            "That stretch needs a heavier wall, or a valve or reducing station above it."
        )
        builder.warn_in_words(
            "shut-in-pressure", text(message, limit=Quantity(limit, m.PRESSURE), **shut_in.words())
        )
    _doubt_the_boiling(builder, operations[0])
    _doubt_the_viscosity(builder, line.study)
    between = [
        one.flow
        for one in operations
        if ((one.gradient.reynolds > LAMINAR_LIMIT) & (one.gradient.reynolds < TURBULENT_LIMIT)).any()
    ]
    if between:
        message = (
            "At {flows} the flow is between laminar and turbulent (Re 2,000 to 4,000), where friction "
            "is uncertain by tens of percent."
        )
        builder.warn_in_words("transitional-flow", text(message, flows=between))
    fastest = max(operations, key=lambda one: one.flow)
    velocity = Quantity(fastest.gradient.velocity.max(), m.VELOCITY)
    if line.study.limits.max_velocity is None and velocity > USUAL_LIQUID_VELOCITY:
        message = (
            "At {flow} the liquid reaches {velocity}, more than is usual. "
            "Set limits.max_velocity if that should decide."
        )
        builder.warn_in_words("velocity-limit", text(message, flow=fastest.flow, velocity=velocity))


def _doubt_the_viscosity(builder: ResultBuilder, study: OilPipelineStudy) -> None:
    measured = [point.temperature for point in study.liquid.viscosity_points]
    if not measured or study.temperature is None:
        return
    builder.note(
        text(
            "The viscosity at {temperature} is from two measured points, by ASTM D341.",
            temperature=study.temperature,
        )
    )
    if study.temperature < min(measured) - _FAIR_EXTRAPOLATION:
        message = (
            "The line runs at {temperature}, well below the coldest measured viscosity, at {coldest}. "
            "Wax can make a crude much thicker than the two points suggest: measure it at the line's temperature."
        )
        builder.warn_in_words(
            "viscosity-extrapolated", text(message, temperature=study.temperature, coldest=min(measured))
        )


def _doubt_the_boiling(builder: ResultBuilder, main: Operation) -> None:
    vapour, profile = main.line.liquid.vapour_pressure, main.profile
    lowest = profile.loc[profile["pressure"].idxmin()]
    if lowest["pressure"] > vapour * 1.001:
        return
    where = Quantity(lowest["distance"], DISTANCE)
    message = (
        "The liquid's vapour pressure, {pressure}, is reached at {where}, and was taken as the line's "
        "minimum. Set limits.min_pressure above it to keep a margin."
    )
    builder.warn_in_words(
        "vapour-pressure", text(message, pressure=Quantity(vapour, m.PRESSURE), where=where)
    )


def _doubt_the_slack(builder: ResultBuilder, operation: Operation, limit: float) -> None:
    reaches = [reach for reach in operation.reaches if reach.slack.any()]
    if not reaches:
        return
    holds = [
        text(
            "{held} at {where}",
            held=Quantity(one.full_arrival, m.PRESSURE),
            where=Quantity(one.points[-1], DISTANCE),
        )
        for one in reaches
    ]
    peak = Quantity(max(one.full_peak for one in reaches), m.PRESSURE)
    excess = (
        text(", which would take the line to {peak}, above its limit", peak=peak)
        if peak > limit + PRESSURE_TOLERANCE
        else ""
    )
    message = (
        "At {flow} the line runs slack {stretches}: there the ground falls faster than friction takes up. "
        "To keep it full, hold {holds}{excess}."
    )
    stretches = [one for reach in reaches for one in _slack_stretches(reach)]
    builder.warn_in_words(
        "slack-flow", text(message, flow=operation.flow, stretches=stretches, holds=holds, excess=excess)
    )


def _slack_stretches(reach: Reach) -> list[Text]:
    ends = reach.points[np.diff(reach.slack, prepend=False)].reshape(-1, 2)
    return [
        text("from {start} to {end}", start=Quantity(a, DISTANCE), end=Quantity(b, DISTANCE)) for a, b in ends
    ]
