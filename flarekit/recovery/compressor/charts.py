"""The flow-duration curve, and what each capacity captures and earns."""

import altair as alt

from flarekit import measures as m
from flarekit.charts import BLUE, Chart, Plot, level
from flarekit.result import Result, presentation


def charts(result: Result) -> dict[str, Chart]:
    curve, sizes = Plot(result, "flow_duration"), Plot(result, "capacities")
    chosen = curve.display.convert(presentation(result).entries["capacity"].value, m.GAS_FLOW)
    flowing = alt.Chart(curve.frame[curve.frame["flow"] > 0]).mark_line(color=BLUE, interpolate="step-before")
    logarithmic = alt.Y("flow:Q", title=curve.title("flow"), scale=alt.Scale(type="log"))
    figure = flowing.encode(curve.x("time_share"), logarithmic, tooltip=curve.tooltips("time_share", "flow"))
    drawn = {"flow_duration": Chart("Flow-duration curve", figure + level(chosen, "capacity"))}
    for name, title in (
        ("captured_share", "Share captured by capacity"),
        ("npv", "Net present value by capacity"),
    ):
        if name in sizes.frame:
            # Capacities far past the best would flatten the part that matters.
            frame = (
                sizes.frame[
                    sizes.frame["npv"] >= -2 * sizes.frame["npv"].abs().iloc[sizes.frame["npv"].argmax()]
                ]
                if name == "npv"
                else sizes.frame
            )
            x = sizes.x("capacity", scale=alt.Scale(type="log", nice=False, padding=10))
            line = (
                alt.Chart(frame)
                .mark_line(color=BLUE, point=True)
                .encode(x, sizes.y(name), tooltip=sizes.tooltips("capacity", "power", name))
            )
            drawn[name] = Chart(title, line)
    return drawn
