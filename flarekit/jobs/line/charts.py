"""Pressure and temperature along a line."""

import altair as alt

from flarekit.core.charts import BLUE, ORANGE, Chart, Plot, phase_envelope
from flarekit.core.result import Result


def charts(result: Result) -> dict[str, Chart]:
    if "profile" not in result.tables:
        return {}
    plot = Plot(result, "profile")
    base = alt.Chart(plot.frame).encode(plot.x("distance"), tooltip=plot.tooltips(*plot.columns))
    drawn = {
        "pressure": Chart(
            "Pressure along the line",
            base.mark_line(color=BLUE, point=True).encode(plot.y("pressure", zero=False)),
        )
    }
    if (
        "temperature" in plot.frame
        and plot.frame["temperature"].max() - plot.frame["temperature"].min() > 0.01
    ):
        figure = base.mark_line(color=ORANGE, point=alt.OverlayMarkDef(color=ORANGE)).encode(
            plot.y("temperature", zero=False)
        )
        drawn["temperature"] = Chart("Temperature along the line", figure)
    if "envelope" in result.tables:
        drawn["envelope"] = phase_envelope(result, "profile", "The gas's path on its phase envelope")
    return drawn
