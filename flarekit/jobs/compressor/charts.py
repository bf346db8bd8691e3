"""The flow-duration curve, and what each capacity captures and earns."""

import altair as alt
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.charts import BLUE, RED, Chart, Plot, level
from flarekit.core.result import Result, presentation

_LOG_AXIS = alt.Axis(grid=False, labelOverlap="greedy", labelSeparation=8)


def charts(result: Result) -> dict[str, Chart]:
    curve, sizes = Plot(result, "flow_duration"), Plot(result, "capacities")
    chosen = curve.display.convert(presentation(result).entries["capacity"].value, m.GAS_FLOW)
    flowing = alt.Chart(curve.frame[curve.frame["flow"] > 0]).mark_line(color=BLUE, interpolate="step-before")
    flow = curve.y("flow", axis=_LOG_AXIS).scale(type="log", nice=False, padding=14)
    figure = flowing.encode(curve.x("time_share"), flow, tooltip=curve.tooltips("time_share", "flow"))
    drawn = {
        "flow_duration": Chart("Flow-duration curve", figure + level(chosen, "capacity", right=True)),
        "captured_share": _by_capacity(
            sizes, sizes.frame, "captured_share", chosen, "Share captured by capacity"
        ),
    }
    if "npv" in sizes.frame:
        # Capacities far past the best would flatten the part that matters.
        near = sizes.frame[sizes.frame["npv"] >= -2 * abs(sizes.frame["npv"].max())]
        drawn["npv"] = _by_capacity(sizes, near, "npv", chosen, "Net present value by capacity")
    return drawn


def _by_capacity(plot: Plot, frame: pd.DataFrame, value: str, chosen: float, title: str) -> Chart:
    x = plot.x("capacity", scale=alt.Scale(type="log", nice=False, padding=10), axis=_LOG_AXIS)
    line = alt.Chart(frame).mark_line(color=BLUE, point=True)
    best = alt.Chart(frame.loc[[(frame["capacity"] - chosen).abs().idxmin()]]).mark_point(color=RED, size=140)
    figure = (line + best).encode(x, plot.y(value), tooltip=plot.tooltips("capacity", "power", value))
    return Chart(title, figure)
