"""Two charts side by side, on the same axes and in the same colours."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any

import pandas as pd

from flarekit.core.charts import PALETTE
from flarekit.workspace.outcome import Drawing

Spec = dict[str, Any]
_LONGEST_NAMES = (24, 13)  # in letters, for a legend of two columns and of three


def on_one_scale(first: Drawing, second: Drawing) -> tuple[Drawing, Drawing]:
    """Each scale of numbers that has one title in both charts, and so one unit, spans the values of both."""
    # The frames are shared, not copied.
    specs: list[Spec] = [
        deepcopy(one.spec | {"datasets": {}}) | {"datasets": one.spec["datasets"]} for one in (first, second)
    ]
    for axis in ("x", "y", "color"):
        sides = [[one for one in _marks(spec, spec) if _is_number(one, axis)] for spec in specs]
        titles = [{one["encoding"][axis].get("title") for one in side} - {None} for side in sides]
        if titles[0] and titles[0] == titles[1]:
            _span(sides, axis)
    marks = [mark for spec in specs for mark in _marks(spec, spec)]
    _colour_alike(marks)
    _narrow_legends(marks)
    return replace(first, spec=specs[0]), replace(second, spec=specs[1])


def _marks(view: Spec, whole: Spec, data: Spec | None = None, shared: Spec | None = None) -> Iterator[Spec]:
    """Every layer that draws, with its `frame` and the channels that it takes from the layers around it."""
    data, encoding = view.get("data", data), (shared or {}) | view.get("encoding", {})
    for layer in view.get("layer", ()):
        yield from _marks(layer, whole, data, encoding)
    if data and "mark" in view:
        yield view | {"encoding": encoding, "frame": pd.DataFrame(whole["datasets"][data["name"]])}


def _is_number(mark: Spec, axis: str) -> bool:
    channel = mark["encoding"].get(axis, {})
    return channel.get("type") == "quantitative" and channel.get("axis", {}) is not None


def _span(sides: list[list[Spec]], axis: str) -> None:
    """A close view is kept only if both charts have one, as it might leave out what the other draws."""
    channels = [[mark["encoding"][axis] for mark in side] for side in sides]
    stated = [[end for one in side for end in one.get("scale", {}).get("domain", ())] for side in channels]
    values = pd.concat(
        pd.Series(own) if own else _drawn_values(mark, axis)
        for side, own in zip(sides, stated, strict=True)
        for mark in side
    ).dropna()
    if len(values):
        ends = [float(values.min()), float(values.max())]
        for channel in channels[0] + channels[1]:
            channel.setdefault("scale", {})["domain"] = ends if all(stated) else {"unionWith": ends}


def _colour_alike(marks: list[Spec]) -> None:
    """For colours that are dealt out in order, while there are enough of them."""
    scales = [mark["encoding"].get("color", {}).get("scale") or {} for mark in marks]
    dealt = [scale for scale in scales if scale.get("range") == PALETTE]
    names = list(dict.fromkeys(name for scale in dealt for name in scale["domain"]))
    for scale in dealt if len(names) <= len(PALETTE) else ():
        scale["domain"] = names


def _narrow_legends(marks: list[Spec]) -> None:
    """Each chart has half the page, in which a third column of long names would be cut off."""
    for colour in (mark["encoding"].get("color", {}) for mark in marks):
        if "columns" in (colour.get("legend") or {}):
            longest = max(map(len, map(str, colour.get("scale", {}).get("domain", ()))), default=0)
            colour["legend"]["columns"] = sum(longest <= most for most in _LONGEST_NAMES) + 1


def _drawn_values(mark: Spec, axis: str) -> pd.Series:
    encoding, frame = mark["encoding"], mark["frame"]
    across = "y" if axis == "x" else "x"
    fields = [encoding[name]["field"] for name in (axis, f"{axis}2") if "field" in encoding.get(name, {})]
    is_stacked = mark["mark"]["type"] == "bar" and len(fields) == 1 and f"{across}Offset" not in encoding
    if is_stacked and axis != "color" and across in encoding:
        bars = frame[encoding[across]["field"]]
        parts = frame[fields[0]].clip(upper=0), frame[fields[0]].clip(lower=0)
        return pd.concat(part.groupby(bars).sum() for part in parts)
    return pd.concat(frame[field] for field in fields)
