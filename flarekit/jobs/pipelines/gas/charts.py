"""The charts of a gas pipeline."""

from typing import Any

import pandas as pd

from flarekit.core.charts import ORANGE, Chart, Plot
from flarekit.core.result import Result
from flarekit.jobs.pipelines.charts import (
    cost_charts,
    pressure_chart,
    profile_line,
    profile_plot,
    terrain_area,
    with_stations,
)


def charts(result: Result) -> dict[str, Chart]:
    if "profile" not in result.tables:
        return cost_charts(result)
    profile = profile_plot(result)
    return {
        "pressure": pressure_chart(profile, result),
        "temperature": Chart(
            "Temperature along the line", with_stations(_temperature(profile, result), result), 240
        ),
        "terrain": Chart("Terrain", with_stations(terrain_area(profile, 0.5), result), 170),
        **cost_charts(result),
    }


def _temperature(plot: Plot, result: Result) -> Any:
    """Draw the temperature, with a step at each injection."""
    frame = plot.frame
    if "ties" in result.tables:
        ties = Plot(result, "ties").frame.dropna(subset="upstream_temperature").drop_duplicates("distance")
        before = ties.assign(temperature=ties["upstream_temperature"])
        frame = pd.concat([before, frame]).sort_values("distance", kind="stable")
    return profile_line(plot, frame, "temperature", ORANGE)
