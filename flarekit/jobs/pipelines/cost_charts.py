"""The unit cost by size, its sensitivity, and the pipeline against trucks."""

import altair as alt
import pandas as pd

from flarekit.core.charts import GREY, Chart, Plot, colours, tornado
from flarekit.core.result import Result, presentation


def cost_charts(result: Result) -> dict[str, Chart]:
    drawn, designs = {}, Plot(result, "designs")
    if designs.frame.dropna(subset="unit_cost")["size"].nunique() > 1:
        drawn["cost"] = _cost_by_size(designs)
    if "sensitivity" in result.tables:
        plot = Plot(result, "sensitivity")
        title = f"Unit cost with each input {plot.frame['change'].max():g} % lower or higher"
        drawn["sensitivity"] = tornado(plot, "unit_cost", _shown(result, "unit_cost"), title)
    if "against_trucks" in result.tables:
        drawn["trucks"] = _against_trucks(Plot(result, "against_trucks"), result)
    return drawn


def _shown(result: Result, figure: str) -> float:
    """A figure in the reader's unit."""
    shown = presentation(result)
    entry = shown.entries[figure]
    assert entry.measure
    return float(shown.display.convert(entry.value, entry.measure))


def _cost_by_size(plot: Plot) -> Chart:
    frame = plot.frame.dropna(subset=["unit_cost", "size"])
    names = ["route", "grade"] if frame["route"].nunique() > 1 else ["grade"]
    frame = frame.assign(series=frame[names].fillna("").agg(" ".join, axis=1))
    axis = alt.Axis(values=sorted(set(frame["size"])), format="~g")
    size = plot.x("size", scale=alt.Scale(zero=False, nice=False, padding=30), axis=axis)
    cost = plot.y("unit_cost").scale(zero=False, padding=28)
    tips = plot.tooltips("size", "grade", "stations", "investment", "unit_cost")
    lines = (
        alt.Chart(frame)
        .mark_line(point=True)
        .encode(size, cost, colours("series", frame["series"]), tooltip=tips)
    )
    best = alt.Chart(frame[frame["best"]]).encode(size, cost)
    # Below the cheapest point there is no line to run into.
    ring = best.mark_point(size=220, color=GREY) + best.mark_text(text="best", dy=17, color=GREY)
    return Chart("Unit cost by size", lines + ring, 240)


def _against_trucks(plot: Plot, result: Result) -> Chart:
    costs = plot.frame[["flow", "unit_cost", "trucking_unit_cost"]].set_axis(
        ["flow", "pipeline", "trucks"], axis=1
    )
    frame = costs.melt("flow", var_name="by", value_name="unit_cost").query("unit_cost > 0")
    scale = alt.Scale(type="log", nice=False, padding=8)
    axis = alt.Axis(
        values=[step * 10.0**power for power in range(-3, 10) for step in (1, 2, 5)], format=",~r"
    )
    cost = alt.Y("unit_cost:Q", title=f"Unit cost [{plot.unit('unit_cost')}]", scale=scale, axis=axis)
    tips = [
        alt.Tooltip("by:N", title="By"),
        *plot.tooltips("flow"),
        alt.Tooltip("unit_cost:Q", title="Unit cost", format=",.2f"),
    ]
    lines = (
        alt.Chart(frame)
        .mark_line(point=True)
        .encode(
            plot.x("flow", scale=scale, axis=axis), cost, colours("by", ["pipeline", "trucks"]), tooltip=tips
        )
    )
    marked = {"flow": "this study", "break_even_flow": "break-even"}
    flows = [
        {"flow": _shown(result, name), "label": label, "y": -7 + 16 * row}
        for row, (name, label) in enumerate(marked.items())
        if name in result.figures
    ]
    if not flows:
        return Chart("Pipeline against trucks", lines)
    marks = alt.Chart(pd.DataFrame(flows)).encode(x=alt.X("flow:Q"))
    names = marks.mark_text(color=GREY, y=alt.ExprRef("datum.y"), align="left", dx=4).encode(
        text=alt.Text("label:N")
    )
    return Chart("Pipeline against trucks", lines + marks.mark_rule(color=GREY, strokeDash=[2, 3]) + names)
