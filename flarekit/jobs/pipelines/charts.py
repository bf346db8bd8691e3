"""The charts of gas and oil pipelines: along the line here, and of costs in `cost_charts`."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from flarekit.core.charts import BLUE, GREEN, GREY, LEGEND, ORANGE, PINK, RED, SKY, Chart, Plot, level
from flarekit.core.result import Result
from flarekit.jobs.pipelines.cost_charts import cost_charts

_MOST_POINTS = 1200
_MOST_NAMED_STATIONS = 20
_MOST_PHASES = 3  # drawn beside the study's own flow


def charts(result: Result) -> dict[str, Chart]:
    if "profile" not in result.tables:
        return cost_charts(result)
    profile = Plot(result, "profile")
    profile.frame = _thinned(profile.frame)
    pressure = Chart("Pressure along the line", _with_stations(_pressure(profile), result))
    if "head" in profile.frame:
        gradient = _with_stations(_gradient(profile, result), result)
        drawn = {
            "gradient": Chart("Terrain, gradient line and pressure limit", gradient, 290),
            "pressure": pressure,
        }
    else:
        drawn = {
            "pressure": pressure,
            "temperature": Chart(
                "Temperature along the line", _with_stations(_temperature(profile, result), result), 240
            ),
            "terrain": Chart("Terrain", _with_stations(_terrain(profile, 0.5), result), 170),
        }
    return drawn | cost_charts(result)


def _thinned(frame: pd.DataFrame) -> pd.DataFrame:
    """Of a long survey, the extremes of each short run of points."""
    if len(frame) <= _MOST_POINTS:
        return frame
    runs = frame.groupby(np.arange(len(frame)) * (_MOST_POINTS // 4) // len(frame))[["pressure", "elevation"]]
    return frame.loc[np.unique(np.r_[frame.index[[0, -1]], np.ravel(runs.idxmin()), np.ravel(runs.idxmax())])]


def _distance(plot: Plot) -> alt.X:
    ends = [plot.frame["distance"].min(), plot.frame["distance"].max()]
    return plot.x("distance", scale=alt.Scale(domain=ends, nice=False))


def _with_stations(figure: Any, result: Result) -> Any:
    if "stations" not in result.tables:
        return figure
    plot = Plot(result, "stations")
    labels = [f"S{one.station:.0f}{'' if one.running else ' idle'}" for one in plot.frame.itertuples()]
    base = alt.Chart(plot.frame.assign(label=labels)).encode(x=alt.X("distance:Q"))
    tips = plot.tooltips("station", "distance", "suction_pressure", "discharge_pressure", "power")
    figure += base.mark_rule(color=GREY, strokeDash=[2, 3]).encode(tooltip=tips)
    if len(labels) <= _MOST_NAMED_STATIONS:
        figure += base.mark_text(y=-7, color=GREY).encode(text=alt.Text("label:N"))
    return figure


def _line(plot: Plot, frame: pd.DataFrame, name: str, colour: str) -> Any:
    line = alt.Chart(frame[["distance", name]].reset_index(drop=True).reset_index()).mark_line(color=colour)
    return line.encode(
        _distance(plot),
        plot.y(name, zero=False),
        order=alt.Order("index:Q"),
        tooltip=plot.tooltips("distance", name),
    )


def _pressure(plot: Plot) -> Any:
    frame = plot.frame
    figure = _line(plot, frame, "pressure", BLUE)
    if "shut_in_pressure" in frame:
        shut_in = _line(plot, frame.assign(pressure=frame["shut_in_pressure"]), "pressure", GREEN)
        names = alt.Scale(domain=["flowing", "shut in"], range=[BLUE, GREEN])
        figure = shut_in.encode(color=alt.ColorDatum("shut in", scale=names, legend=LEGEND)) + figure.encode(
            color=alt.ColorDatum("flowing")
        )
    for name, label in (("min_pressure", "minimum"), ("max_pressure", "limit")):
        if name in frame and frame[name].notna().any():
            figure += level(frame[name].iloc[0], label, right=label == "limit")
    return figure


def _temperature(plot: Plot, result: Result) -> Any:
    """The profile has the gas after each injection; the gas before it makes the step."""
    frame = plot.frame
    if "ties" in result.tables:
        ties = Plot(result, "ties").frame.dropna(subset="upstream_temperature").drop_duplicates("distance")
        before = ties.assign(temperature=ties["upstream_temperature"])
        frame = pd.concat([before, frame]).sort_values("distance", kind="stable")
    return _line(plot, frame, "temperature", ORANGE)


def _terrain(plot: Plot, opacity: float, title: str = "") -> Any:
    area = alt.Chart(plot.frame[["distance", "elevation"]]).mark_area(color=GREY, opacity=opacity)
    height = alt.Y("elevation:Q", title=title or plot.title("elevation"), stack=None)
    return area.encode(_distance(plot), height, tooltip=plot.tooltips("distance", "elevation"))


def _gradient(plot: Plot, result: Result) -> Any:
    frame, title = plot.frame, f"Height [{plot.unit('elevation')}]"
    lines = [("gradient line", BLUE, frame), ("pressure limit", ORANGE, frame.assign(head=frame["max_head"]))]
    if "phase_profiles" in result.tables:
        phases = Plot(result, "phase_profiles").frame.groupby("phase", sort=False)
        shown = zip(list(phases)[:_MOST_PHASES], (GREEN, PINK, SKY), strict=False)
        lines += [(f"phase '{name}'", colour, _thinned(rows)) for (name, rows), colour in shown]
    # Each slack stretch is a line of its own, with the point at which it fills again.
    starts = frame["slack"] & ~frame["slack"].shift(fill_value=False)
    slack = frame.assign(part=starts.cumsum())[frame["slack"] | frame["slack"].shift(fill_value=False)]
    lines = [one for one in [*lines, ("slack flow", RED, slack)] if one[2]["head"].notna().any()]
    data = pd.concat(
        rows.reindex(columns=["distance", "head", "part"]).assign(line=name) for name, _, rows in lines
    )
    names = alt.Scale(domain=[name for name, *_ in lines], range=[colour for _, colour, _ in lines])
    drawn = alt.Chart(data.fillna({"part": 0}).reset_index(drop=True).reset_index()).mark_line()
    return _terrain(plot, 0.35, title) + drawn.encode(
        _distance(plot),
        alt.Y("head:Q", title=title),
        alt.Color("line:N", scale=names, legend=LEGEND),
        detail=alt.Detail("part:N"),
        order=alt.Order("index:Q"),
        tooltip=[alt.Tooltip("line:N", title="Line"), *plot.tooltips("distance", "head")],
    )
