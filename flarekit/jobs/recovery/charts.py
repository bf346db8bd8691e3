"""The charts of a recovery study."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.charts import (
    BLUE,
    FULL_COLOUR,
    GREY,
    ORANGE,
    RED,
    Chart,
    Plot,
    colours,
    level,
    phase_envelope,
    tornado,
)
from flarekit.core.result import Result

_MAX_MAPS = 3
_SAME = 1 - 1e-5  # values nearer each other than this differ only by the search's tolerance
_MAX_LABELLED = 10  # trains; with more, their labels would overlap


def charts(result: Result) -> dict[str, Chart]:
    transfers = Plot(result, "transfers")
    blocks = transfer_blocks(result)
    shown = {block["header"].iloc[0]: block for block in reversed(blocks)}
    first = [block for block in blocks if any(block is other for other in shown.values())][:_MAX_MAPS]
    drawn = {f"margins_{number}": margin_map(transfers, block) for number, block in enumerate(first, 1)}
    drawn["profile"] = _profile(Plot(result, "profile"))
    drawn["schematic"] = schematic(result, first[0].loc[first[0]["margin"].fillna(-np.inf).round(6).idxmin()])
    options = Plot(result, "options")
    if options.frame["header"].nunique() > 1:
        drawn["capacity"] = _by_size(options, "max_flow", "Worst-pair capacity of each header's best option")
        if "npv" in options.frame:
            drawn["npv"] = _by_size(options, "npv", "NPV of each header's best option")
    if "tornado" in result.tables:
        plot = Plot(result, "tornado")
        option = int(plot.frame["option"].iloc[0])
        for key, name, title in (
            ("tornado", "recovered_volume", f"What moves the gas recovered by option {option}"),
            ("capacity_tornado", "max_flow", f"What moves the worst-pair capacity of option {option}"),
        ):
            if plot.frame[name].min() < _SAME * plot.frame[name].max():
                drawn[key] = tornado(plot, name, options.frame[name].iloc[option - 1], title)
    if "envelope" in result.tables:
        path = Plot(result, "profile").frame
        drawn["envelope"] = phase_envelope(
            result, "profile", "The gas's path beside its dew line", path["header"] == path["header"].iloc[0]
        )
    return drawn


def transfer_blocks(result: Result) -> list[pd.DataFrame]:
    """Give the transfers of each row of `headers`, in the reader's units, the highest flow and pressure first."""
    frame, summary = Plot(result, "transfers").frame, Plot(result, "headers").frame
    pairs = len(frame) // len(summary)
    order = summary.sort_values(["flow", "sender_pressure"], ascending=False, kind="stable").index
    return [frame.iloc[number * pairs : (number + 1) * pairs] for number in order]


def margin_map(plot: Plot, block: pd.DataFrame) -> Chart:
    trains = list(dict.fromkeys(block["sender"]))
    reach = max(float(block["margin"].abs().max()), 1e-6) if block["margin"].notna().any() else 1.0
    decimals = 2 if reach < 10 else 1 if reach < 100 else 0
    crowded = len(trains) > _MAX_LABELLED
    labels = [
        ("" if crowded or pd.isna(margin) else f"{margin:.{decimals}f}") + ("" if ok else " ✕")
        for margin, ok in zip(block["margin"], block["feasible"], strict=True)
    ]
    # A pair that fails is orange whatever its margin, since another limit may be why.
    depth = f"(isValid(datum.margin) ? 0.2 + 0.55 * abs(datum.margin) / {FULL_COLOUR} : 0.75)"
    shade = f"datum.feasible ? {depth} : -0.2 - {depth}"
    base = alt.Chart().encode(
        alt.X(
            "receiver:N",
            sort=trains,
            title="Receiver",
            axis=alt.Axis(orient="top", labelAngle=-45 if crowded else 0, ticks=False),
        ),
        alt.Y("sender:N", sort=trains, title="Sender", axis=alt.Axis(ticks=False)),
        tooltip=plot.tooltips("sender", "receiver", "arrival_pressure", "margin", "max_flow", "limit"),
    )
    scale = alt.Scale(domain=[-1, 0, 1], range=["#E67A1F", "#F7F7F7", "#3D9BD6"], interpolate="rgb")
    figure = alt.layer(
        base.mark_rect(stroke="white")
        .transform_calculate(shade=shade)
        .encode(alt.Color("shade:Q", scale=scale, legend=None)),
        base.mark_text(color="#111111").encode(text=alt.Text("label:N")),
        data=block.assign(label=labels),
    ).add_params(alt.param(FULL_COLOUR, value=reach))
    first = block.iloc[0]
    several = plot.frame["sender_pressure"].nunique() > 1 and block["sender_pressure"].nunique() == 1
    source = f" from {first['sender_pressure']:g} {plot.unit('sender_pressure')}" if several else ""
    flow = plot.display.amount(first["flow"] * plot.display.unit(m.GAS_FLOW).factor, m.GAS_FLOW, trim=True)
    return Chart(
        f"Margin [{plot.unit('margin')}] in the {first['header']} header at {flow}{source}; ✕\u00a0fails",
        figure,
        70 + 32 * min(len(trains), 14),
    )


def _profile(plot: Plot) -> Chart:
    first = plot.frame.iloc[0]
    lines = alt.Chart(plot.frame).mark_line(point=True)
    figure = lines.encode(
        plot.x("distance"),
        plot.y("pressure", zero=False),
        colours("header", plot.frame["header"]),
        tooltip=plot.tooltips("header", "distance", "pressure", "temperature", "velocity"),
    )
    return Chart(
        f"Pressure from {first['sender']} to {first['receiver']}, by header",
        figure + level(first["receiver_pressure"], "receiver"),
        300,
    )


def _by_size(plot: Plot, value: str, title: str) -> Chart:
    """Draw for each header the best that any choice of lines gives, and what a change of pressure adds."""
    frame = (
        plot.frame.sort_values(value, ascending=False)
        .drop_duplicates(["header", "change"])
        .sort_values(["parallel", "bore", "option"])
    )
    stated = frame[frame["change"] == "none"].set_index("header")[value]
    frame = frame[(frame["change"] == "none") | (frame[value] > frame["header"].map(stated))]
    frame = frame.assign(change=frame["change"].replace("none", "pressures as stated"))
    kinds = sorted(set(frame["change"]), key=lambda kind: kind != "pressures as stated")
    x = alt.X(
        "header:N",
        sort=list(dict.fromkeys(frame["header"])),
        title=None,
        axis=alt.Axis(labelAngle=0 if frame["header"].nunique() < 5 else -30),
    )
    figure: Any = (
        alt.Chart(frame)
        .mark_bar()
        .encode(
            x,
            plot.y(value),
            colours("change", kinds),
            alt.XOffset("change:N", sort=kinds),
            tooltip=plot.tooltips("option", "description", value),
        )
    )
    if value == "max_flow":
        figure += level(frame["flow"].iloc[0], "design flow")
    return Chart(title, figure, 300)


def schematic(result: Result, transfer: pd.Series) -> Chart:
    """Draw the trains along the header, with one transfer picked out."""
    plot = Plot(result, "trains")
    roles = {transfer["sender"]: "sends", transfer["receiver"]: "receives"}
    trains = plot.frame.assign(
        role=[
            roles.get(one.train, "" if one.in_service else "out of service")
            for one in plot.frame.itertuples()
        ]
    )
    at = trains.set_index("train")["position"]
    start, end = at[transfer["sender"]], at[transfer["receiver"]]
    colour = BLUE if transfer["feasible"] else RED
    pad = 0.09 * (at.max() - at.min())
    x = plot.x(
        "position",
        scale=alt.Scale(domain=[at.min() - pad, at.max() + pad], nice=False),
        axis=alt.Axis(grid=False, values=list(at), format=",.0f"),
    )
    y = alt.Y("y:Q", axis=None, scale=alt.Scale(domain=[-0.75, 1.9], nice=False))

    def layer(rows: Any) -> alt.Chart:
        return alt.Chart(pd.DataFrame(rows)).encode(x, y)

    verdict = "" if transfer["feasible"] else f", fails: {transfer['limit']}"
    margin = (
        ""
        if pd.isna(transfer["margin"])
        else f", margin {transfer['margin']:.2f} {Plot(result, 'transfers').unit('margin')}"
    )
    path = layer({"position": [start, start, end, end], "y": [0.8, 0, 0, 0.8], "order": range(4)})
    fills = trains.assign(
        y=1, fill=trains["role"].map({"sends": ORANGE, "receives": "#56B4E9"}).fillna("#D9D9D9")
    )
    if len(trains) > _MAX_LABELLED:
        fills = fills[fills["train"].isin(roles)]
    figure = alt.layer(
        layer({"position": [at.min(), at.max()], "y": 0}).mark_line(color=GREY, strokeWidth=3),
        layer(trains.assign(y=1, foot=0)).mark_rule(color=GREY).encode(y2=alt.Y2("foot:Q")),
        path.mark_line(color=colour, strokeWidth=5).encode(order=alt.Order("order:Q")),
        layer({"position": [(start + end) / 2], "y": 0}).mark_point(
            shape="triangle-right" if end > start else "triangle-left",
            size=320,
            filled=True,
            color=colour,
            opacity=1,
        ),
        layer(fills)
        .mark_square(size=1500, opacity=1)
        .encode(color=alt.Color("fill:N", scale=None), tooltip=plot.tooltips("train", "position")),
        layer(fills).mark_text(color="#111111").encode(text=alt.Text("train:N")),
        layer(fills.assign(y=1.65)).mark_text(color=GREY).encode(text=alt.Text("role:N")),
        layer(
            {
                "position": [(at.min() + at.max()) / 2],
                "y": -0.45,
                "label": f"{transfer['header']}{margin}{verdict}",
            }
        )
        .mark_text(color=colour, fontSize=13)
        .encode(text=alt.Text("label:N")),
    )
    return Chart(f"The transfer from {transfer['sender']} to {transfer['receiver']}", figure, 200)
