"""The charts of gas and oil pipelines."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from flarekit.charts import BLUE, GREY, ORANGE, Chart, Plot, colours, level, tornado
from flarekit.result import Result, presentation

_MOST_POINTS = 1200


def charts(result: Result) -> dict[str, Chart]:
    drawn = {}
    if "profile" in result.tables:
        profile = Plot(result, "profile")
        profile.frame = _thinned(profile.frame)
        if "head" in profile.frame:
            drawn["gradient"] = _gradient(profile, result)
        drawn["pressure"] = _along(profile, result, "pressure", "Pressure along the line", BLUE)
        if "temperature" in profile.frame:
            drawn["temperature"] = _along(
                profile, result, "temperature", "Temperature along the line", ORANGE
            )
            terrain = alt.Chart(profile.frame[["distance", "elevation"]]).mark_area(color=GREY, opacity=0.5)
            drawn["terrain"] = Chart(
                "Terrain",
                terrain.encode(
                    _distance(profile),
                    profile.y("elevation"),
                    tooltip=profile.tooltips("distance", "elevation"),
                ),
                200,
            )
    designs = Plot(result, "designs")
    if designs.frame["unit_cost"].count() > 1:
        drawn["cost"] = _cost_by_size(designs)
    if "sensitivity" in result.tables:
        entry = presentation(result).entries["unit_cost"]
        centre = designs.display.convert(entry.value, entry.measure) if entry.measure else 0.0
        drawn["sensitivity"] = tornado(
            Plot(result, "sensitivity"), "unit_cost", centre, "Sensitivity of the unit cost"
        )
    if "against_trucks" in result.tables:
        drawn["trucks"] = _against_trucks(Plot(result, "against_trucks"))
    return drawn


def _thinned(frame: pd.DataFrame) -> pd.DataFrame:
    """Of a long survey, the extremes of each short run of points."""
    if len(frame) <= _MOST_POINTS:
        return frame
    runs = frame.groupby(np.arange(len(frame)) * (_MOST_POINTS // 4) // len(frame))
    kept = [
        0,
        len(frame) - 1,
        *(
            at
            for name in ("pressure", "elevation")
            for ends in (runs[name].idxmin(), runs[name].idxmax())
            for at in ends
        ),
    ]
    return frame.loc[sorted(set(kept))]


def _distance(plot: Plot) -> alt.X:
    return plot.x(
        "distance",
        scale=alt.Scale(domain=[plot.frame["distance"].min(), plot.frame["distance"].max()], nice=False),
    )


def _with_stations(figure: Any, result: Result) -> Any:
    if "stations" not in result.tables:
        return figure
    plot = Plot(result, "stations")
    base = alt.Chart(plot.frame.assign(label=[f"S{int(number)}" for number in plot.frame["station"]])).encode(
        x="distance:Q"
    )
    rules = base.mark_rule(color=GREY, strokeDash=[2, 3]).encode(
        tooltip=plot.tooltips("station", "distance", "discharge_pressure", "power")
    )
    return figure + rules + base.mark_text(y=6, dx=4, align="left", color=GREY).encode(text="label:N")


def _along(plot: Plot, result: Result, name: str, title: str, colour: str) -> Chart:
    line = alt.Chart(plot.frame[["distance", name, "velocity"]].reset_index()).mark_line(color=colour)
    figure: Any = line.encode(
        _distance(plot),
        plot.y(name, zero=False),
        order="index:Q",
        tooltip=plot.tooltips("distance", name, "velocity"),
    )
    if name == "pressure" and "min_pressure" in plot.frame and plot.frame["min_pressure"].notna().any():
        figure += level(plot.frame["min_pressure"].iloc[0], "minimum")
    return Chart(title, _with_stations(figure, result))


def _gradient(plot: Plot, result: Result) -> Chart:
    names = {"head": "gradient line", "max_head": "pressure limit", "elevation": "terrain"}
    frame = (
        plot.frame.reset_index()
        .melt(["index", "distance", "pressure"], list(names), "line", "height")
        .replace({"line": names})
    )
    height = alt.Y("height:Q", title=f"Height [{plot.unit('elevation')}]", stack=None)
    colour = alt.Color(
        "line:N",
        scale=alt.Scale(domain=list(names.values()), range=[BLUE, ORANGE, GREY]),
        legend=alt.Legend(orient="bottom", title=None),
    )
    ground = (
        alt.Chart(frame[frame["line"] == "terrain"])
        .mark_area(color=GREY, opacity=0.3)
        .encode(_distance(plot), height)
    )
    tips = [*plot.tooltips("distance", "pressure"), alt.Tooltip("height:Q", title="Height", format=",.0f")]
    lines = (
        alt.Chart(frame).mark_line().encode(_distance(plot), height, colour, order="index:Q", tooltip=tips)
    )
    return Chart("Terrain, gradient line and pressure limit", _with_stations(ground + lines, result), 330)


def _cost_by_size(plot: Plot) -> Chart:
    frame = plot.frame.dropna(subset="unit_cost")
    parts = [
        frame[name].fillna("").astype(str) for name in ("route", "grade") if frame[name].nunique() > 1
    ] or [frame["grade"].fillna("")]
    frame = frame.assign(series=[" ".join(words) for words in zip(*parts, strict=True)])
    size = plot.x(
        "size",
        scale=alt.Scale(zero=False, padding=20),
        axis=alt.Axis(values=sorted(set(frame["size"].dropna())), format="~g"),
    )
    tips = plot.tooltips("size", "grade", "stations", "investment", "unit_cost")
    return Chart(
        "Unit cost by size",
        alt.Chart(frame)
        .mark_line(point=True)
        .encode(size, plot.y("unit_cost", zero=False), colours("series", frame["series"]), tooltip=tips),
    )


def _against_trucks(plot: Plot) -> Chart:
    frame = (
        plot.frame.rename(columns={"unit_cost": "pipeline", "trucking_unit_cost": "trucks"})
        .melt("flow", var_name="by", value_name="unit_cost")
        .dropna()
    )
    scale = alt.Scale(type="log", nice=False)
    cost = alt.Y("unit_cost:Q", title=f"Unit cost [{plot.unit('unit_cost')}]", scale=scale)
    tips = [
        alt.Tooltip("by:N", title="By"),
        *plot.tooltips("flow"),
        alt.Tooltip("unit_cost:Q", title="Unit cost", format=",.2f"),
    ]
    lines = alt.Chart(frame[frame["unit_cost"] > 0]).mark_line(point=True)
    return Chart(
        "Pipeline against trucks",
        lines.encode(plot.x("flow", scale=scale), cost, colours("by", ["pipeline", "trucks"]), tooltip=tips),
    )
