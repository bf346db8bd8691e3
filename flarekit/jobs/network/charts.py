"""Maps of a network, and its pressures against their limits."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from flarekit.core.charts import BLUE, GREY, ORANGE, RED, Chart, Plot
from flarekit.core.result import Result
from flarekit.jobs.network.layout import positions

_MOST_DRAWN, _MOST_LABELLED, _MOST_BARS = 6000, 60, 30
_HEIGHT, _ASPECT = 420, 1.7
# Viridis without its ends, which vanish on dark and light grounds.
_SCALE = alt.Scale(scheme=alt.SchemeParams("viridis", extent=[0.15, 0.92]), zero=False)
_MARKS = {
    "fixed pressure": ("square", BLUE),
    "inflow": ("triangle-up", ORANGE),
    "beyond a limit": ("circle", RED),
}


def charts(result: Result) -> dict[str, Chart]:
    drawing = _Map(result)
    drawn = {"pressure_map": drawing.chart("pressure"), "velocity_map": drawing.chart("velocity")}
    if "mass_inflow" in result.tables["nodes"]:
        drawn["back_pressure"] = _back_pressure(result)
    if (
        "alternatives" in result.tables
        and result.tables["alternatives"].get("margin", pd.Series()).notna().any()
    ):
        drawn["alternatives"] = _alternatives(result)
    return drawn


class _Map:
    def __init__(self, result: Result) -> None:
        self.node_plot, self.pipe_plot = Plot(result, "nodes"), Plot(result, "pipes")
        nodes, pipes = self.node_plot.frame, self.pipe_plot.frame
        start, end = (pd.Index(nodes["node"]).get_indexer(pipes[side]) for side in ("from", "to"))
        used = np.append(start, end)
        self.to_scale = (
            "x" in nodes and "y" in nodes and bool(nodes.iloc[used][["x", "y"]].notna().all(axis=None))
        )
        where = (
            nodes[["x", "y"]].to_numpy()
            if self.to_scale
            else positions(start, end, pipes["length"].to_numpy(), len(nodes))
        )
        low, high = where[used].min(axis=0), where[used].max(axis=0)
        spans = (high - low) / [_ASPECT, 1]
        # An automatic layout has no scale to keep, so it is stretched to fill the picture.
        least = (spans.max() or 1.0) / (1 if self.to_scale else 2.5)
        where = (where - (low + high) / 2) / np.maximum(spans, least)
        x, y = where.round(4).T
        role = np.select(
            [~nodes["feasible"], nodes["fixed"], nodes["demand"] < 0],
            ["beyond a limit", "fixed pressure", "inflow"],
            "",
        )
        self.nodes = nodes.assign(x=x, y=y, role=role).iloc[np.unique(used)]
        pressure = nodes["pressure"].to_numpy()
        pipes = pipes.assign(
            x=x[start], y=y[start], x2=x[end], y2=y[end], pressure=np.minimum(pressure[start], pressure[end])
        )
        self.count = len(pipes)
        ranked = np.lexsort([-pipes["flow"].abs(), pipes["feasible"]])[:_MOST_DRAWN]
        self.pipes = pipes.iloc[ranked[::-1]]

    def chart(self, value: str) -> Chart:
        plot, few = self.node_plot if value == "pressure" else self.pipe_plot, self.count <= _MOST_LABELLED
        reach = 0.56 * np.array([-1, 1])
        x = alt.X(
            "x:Q", axis=None, scale=alt.Scale(domain=(reach * _ASPECT + [0, 0.14 * few]).tolist(), nice=False)
        )
        y = alt.Y("y:Q", axis=None, scale=alt.Scale(domain=reach.tolist(), nice=False))
        ends, width = ["x", "y", "x2", "y2"], 4 if few else 2.5 if self.count < 500 else 1.5
        facts = ["name", "bore", "flow", "velocity", "pressure_drop"]
        pipes = self.pipes[[*ends, *facts, "pressure"]].round(5)
        still = self.pipes.get("closed", False) | self.pipes["pressure"].isna()

        def rules(rows: pd.DataFrame, **style: Any) -> Any:
            return (
                alt.Chart(rows)
                .mark_rule(strokeCap="round", **style)
                .encode(x, y, x2=alt.X2("x2:Q"), y2=alt.Y2("y2:Q"))
            )

        tips = self.pipe_plot.tooltips(*facts) + self.node_plot.tooltips("pressure")
        colour = alt.Color(
            f"{value}:Q",
            scale=_SCALE,
            title=plot.title(value),
            legend=alt.Legend(orient="bottom", gradientLength=220),
        )
        layers = [
            rules(pipes.loc[~self.pipes["feasible"], ends], color=RED, strokeWidth=width + 5, opacity=0.55),
            rules(pipes[still], color=GREY, strokeDash=[4, 5], strokeWidth=1.5).encode(tooltip=tips[:2]),
            rules(pipes[~still], strokeWidth=width).encode(colour, tooltip=tips),
        ]
        marks, others = self._node_layers(x, y, few)
        # A crowd of marks goes under the pipes, whose colour it would hide.
        layers = (
            [marks, *layers, *others]
            if (self.nodes["role"] != "").sum() > _MOST_LABELLED
            else [*layers, *others, marks]
        )
        title = "Pressure, at each pipe's lower end" if value == "pressure" else "Velocity"
        title += "; pipes edged in red break a limit" * (not self.pipes["feasible"].all())
        title += f" ({len(pipes):,} of {self.count:,} pipes, those that carry most)" * (
            len(pipes) < self.count
        )
        title += " (laid out automatically)" * (not self.to_scale)
        return Chart(title, alt.layer(*layers).interactive(), _HEIGHT)

    def _node_layers(self, x: alt.X, y: alt.Y, few: bool) -> tuple[Any, list[Any]]:
        nodes = self.nodes[["node", "x", "y", "role", "pressure", "demand"]].round(5)
        marked, tips = (
            nodes[nodes["role"] != ""].head(_MOST_DRAWN),
            self.node_plot.tooltips("node", "pressure", "demand"),
        )
        roles = [role for role in _MARKS if (marked["role"] == role).any()]
        legend = alt.Legend(orient="bottom", title=None, symbolStrokeWidth=0)
        shapes, fills = ([_MARKS[role][part] for role in roles] for part in (0, 1))
        marks = alt.Chart(marked).mark_point(
            size=110 if len(marked) <= _MOST_LABELLED else 50, opacity=1, strokeWidth=0
        )
        shape = alt.Shape("role:N", scale=alt.Scale(domain=roles, range=shapes), legend=legend)
        fill = alt.Fill("role:N", scale=alt.Scale(domain=roles, range=fills), legend=legend)
        named = (
            nodes.drop_duplicates(["x", "y"]) if few else marked[marked["role"] == "fixed pressure"].head(20)
        )
        labels = alt.Chart(named).mark_text(
            align="left", dx=7, dy=-9, fontSize=11 if len(named) < 25 else 9, color=GREY
        )
        dots = [alt.Chart(nodes).mark_circle(size=22, color=GREY, opacity=1).encode(x, y, tooltip=tips)] * few
        return marks.encode(x, y, shape, fill, tooltip=tips), [
            *dots,
            labels.encode(x, y, text=alt.Text("node:N")),
        ]


def _back_pressure(result: Result) -> Chart:
    plot = Plot(result, "scenario_nodes" if "scenario_nodes" in result.tables else "nodes")
    frame = plot.frame.reindex(columns=["scenario", "node", "pressure", "max_pressure", "mass_inflow"])
    frame = frame[frame["node"].isin(frame["node"][frame["mass_inflow"] > 0])]
    frame = frame.sort_values("pressure", ascending=False).drop_duplicates("node").head(_MOST_BARS)
    frame = frame.assign(
        state=np.where(frame["pressure"] > frame["max_pressure"], "above its allowance", "back pressure")
    )
    base = alt.Chart(frame).encode(alt.Y("node:N", sort=list(frame["node"]), title=None))
    scale = alt.Scale(domain=["back pressure", "above its allowance", "allowance"], range=[BLUE, RED, GREY])
    colour = alt.Color("state:N", scale=scale, legend=alt.Legend(orient="bottom", title=None))
    bars = base.mark_bar(size=16).encode(
        plot.x("pressure"), colour, tooltip=plot.tooltips("node", "scenario", "pressure", "max_pressure")
    )
    ticks = base.mark_tick(color=GREY, thickness=3, size=26, opacity=1).encode(x=alt.X("max_pressure:Q"))
    title = "Back pressure at each source" + ", in its worst scenario" * ("scenario" in plot.columns)
    return Chart(title, bars + ticks, 70 + 32 * len(frame))


def _alternatives(result: Result) -> Chart:
    plot = Plot(result, "alternatives")
    frame = plot.frame.dropna(subset="margin").head(_MOST_BARS)
    frame = frame.assign(state=np.where(frame["feasible"], "within limits", "breaks a limit"))
    scale = alt.Scale(domain=["within limits", "breaks a limit"], range=[BLUE, RED])
    bars = (
        alt.Chart(frame)
        .mark_bar(size=16)
        .encode(
            plot.x("margin"),
            alt.Y("name:N", sort=None, title=None, axis=alt.Axis(labelLimit=340)),
            alt.Color("state:N", scale=scale, legend=alt.Legend(orient="bottom", title=None)),
            tooltip=plot.tooltips("name", "margin", "max_velocity", "max_mach"),
        )
    )
    return Chart("Least pressure margin with each choice of sizes", bars, 70 + 26 * len(frame))
