"""The energy flow from feed to products, fuel and flare, as ribbons."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from flarekit.core.charts import BLUE, GREEN, GREY, ORANGE, RED, Chart, Plot

_GAP = 7.0  # between ribbons, in percent of the energy in


def energy_flow(streams: Plot, uses: Plot) -> Chart:
    say, number = streams.display.say, streams.display.number
    supplied = streams.frame["role"].isin([say(role) for role in ("feed", "import", "return")])
    delivered = streams.frame["role"].isin([say("product"), say("stock")])
    flows = [
        (one.stream, one.share, one.energy, BLUE if supplied[one.Index] else GREEN)
        for one in streams.frame[supplied | delivered].itertuples()
    ]
    flows += [
        (one.item, one.share, one.energy, ORANGE)
        for one in uses.frame[uses.frame["kind"] == say("consumer")].itertuples()
    ]
    for kind, name, colour in (("flare", "Flare", RED), ("unaccounted", "Unaccounted", GREY)):
        rows = uses.frame[uses.frame["kind"] == say(kind)]
        flows += [(say(name), rows["share"].sum(), rows["energy"].sum(), colour)] * bool(len(rows))
    # Stock drawn down, or a negative remainder, is drawn as a further inflow.
    sides = {
        -1: [f for f in flows if f[3] == BLUE or f[1] < 0],
        1: [f for f in flows if f[3] != BLUE and f[1] >= 0],
    }
    ribbons: list[dict[str, Any]] = []
    labels = []
    for side, members in sides.items():
        inner, outer = 0.0, -_GAP * (len(members) - 1) / 2
        for place, (name, share, energy, colour) in enumerate(members):
            width = abs(share)
            for along in np.linspace(0, 1, 21):
                top = inner + (outer - inner) * along**2 * (3 - 2 * along)
                ribbon = {
                    "id": f"{side}.{place}",
                    "x": side * along,
                    "top": top,
                    "bottom": top + max(width, 0.4),
                    "colour": colour,
                }
                ribbons.append(ribbon | {"item": name, "share": share, "energy": energy})
            short = name if len(name) < 25 else f"{name[:23]}…"
            labels.append(
                {
                    "x": side * 1.03,
                    "top": outer + width / 2,
                    "label": f"{short}  {number(width, 1)} %",
                    "side": side,
                }
            )
            inner, outer = inner + width, outer + width + _GAP
    x = alt.X("x:Q", axis=None, scale=alt.Scale(domain=[-2.1, 2.3], nice=False))
    y = alt.Y("top:Q", axis=None, stack=None, scale=alt.Scale(reverse=True, nice=False, padding=10))
    areas = alt.Chart(pd.DataFrame(ribbons)).mark_area(opacity=0.85)
    figure = areas.encode(
        x,
        y,
        y2=alt.Y2("bottom:Q"),
        detail=alt.Detail("id:N"),
        color=alt.Color("colour:N", scale=None),
        tooltip=uses.tooltips("item", "energy", "share"),
    )
    names = pd.DataFrame(labels)
    figure += (
        alt.Chart(names[names["side"] < 0])
        .mark_text(align="right", fontSize=12)
        .encode(x, y, text=alt.Text("label:N"))
    )
    figure += (
        alt.Chart(names[names["side"] > 0])
        .mark_text(align="left", fontSize=12)
        .encode(x, y, text=alt.Text("label:N"))
    )
    return Chart(say("Energy flow, in shares of the energy in"), figure, 220 + 14 * len(sides[1]))
