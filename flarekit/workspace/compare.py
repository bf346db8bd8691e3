"""Two cases side by side: the inputs that differ, the figures that moved, and their charts on one scale."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from flarekit.core import measures as m
from flarekit.core.charts import PALETTE
from flarekit.core.display import Display
from flarekit.core.result import Result, ShownFigure, entry_text, presentation
from flarekit.workspace.case import Case, Drawing
from flarekit.workspace.editing import InputUnits
from flarekit.workspace.forms import KeyPath

_DIFFERENCES = {m.PRESSURE: m.PRESSURE_DIFFERENCE, m.TEMPERATURE: m.TEMPERATURE_DIFFERENCE}
VegaLite = dict[str, Any]
_LONGEST_NAMES = (24, 13)  # in letters, for a legend of two columns and of three


@dataclass(frozen=True)
class Change:
    label: str
    before: str
    after: str
    difference: str = ""
    relative: str = ""

    @property
    def differs(self) -> bool:
        return self.before != self.after


def input_changes(before: Case, after: Case, units: InputUnits) -> list[Change]:
    first, second = _inputs(before, units), _inputs(after, units)
    changes = []
    for path in first | second:
        old, new = first.get(path, ""), second.get(path, "")
        if old == new and path[-1] == "file" and before.copies(path[:-1]) != after.copies(path[:-1]):
            new += " (other contents)"
        if old != new:
            changes.append(Change(after.form.label(path), old, new))
    return changes


def _inputs(case: Case, units: InputUnits) -> dict[KeyPath, str]:
    found: dict[KeyPath, str] = {}
    for path, spec, value in case.form.walk(case.document):
        if spec.fits_a_cell and path[:-1] not in found:
            found[path] = ("yes" if value else "no") if spec.shape == "flag" else units.shown(spec, value)
    return found


def figure_changes(before: Result, after: Result) -> list[Change]:
    """Compare every figure of either result, in the units of the second."""
    first, second = presentation(before), presentation(after)
    display = second.display
    # Sums in two currencies are each shown in their own, and have no difference.
    same_money = first.display.currency == display.currency
    changes = []
    entries = {**second.entries, **{n: e for n, e in first.entries.items() if n not in second.entries}}
    for name, entry in entries.items():
        old, new = first.entries.get(name), second.entries.get(name)
        comparable = same_money or not (entry.measure and m.ANY_CURRENCY in entry.measure.unit)
        texts = (
            entry_text(old, display if comparable else first.display) if old else "",
            entry_text(new, display) if new else "",
        )
        differs = old and new and comparable and texts[0] != texts[1]
        difference = _difference(old, new, display) if old and new and differs else ("", "")
        changes.append(Change(display.say(entry.label), *texts, *difference))
    return changes


def _difference(old: ShownFigure, new: ShownFigure, display: Display) -> tuple[str, str]:
    measure = new.measure
    if measure is None or measure != old.measure or isinstance(old.value, str) or isinstance(new.value, str):
        return "", ""
    step = new.value - old.value
    amount = "+" * (step > 0) + display.amount(step, _DIFFERENCES.get(measure, measure))
    if measure is m.SHARE:
        return amount.replace("%", "points"), ""
    # A share of a pressure or a temperature would depend on where its scale starts.
    if measure in _DIFFERENCES or old.value <= 0 or new.value < 0:
        return amount, ""
    return amount, f"{'+' * (step > 0)}{display.number(100 * step / abs(old.value), 1)} %"


def on_one_scale(first: Drawing, second: Drawing) -> tuple[Drawing, Drawing]:
    """Give two charts the same colours, and the same range on each axis that has one title in both."""
    # The frames are shared, not copied.
    specs: list[VegaLite] = [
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


def _marks(
    view: VegaLite, whole: VegaLite, data: VegaLite | None = None, shared: VegaLite | None = None
) -> Iterator[VegaLite]:
    """Yield every layer that draws, with its `frame` and the channels that it takes from the layers around it."""
    data, encoding = view.get("data", data), (shared or {}) | view.get("encoding", {})
    for layer in view.get("layer", ()):
        yield from _marks(layer, whole, data, encoding)
    if data and "mark" in view:
        yield view | {"encoding": encoding, "frame": pd.DataFrame(whole["datasets"][data["name"]])}


def _is_number(mark: VegaLite, axis: str) -> bool:
    channel = mark["encoding"].get(axis, {})
    return channel.get("type") == "quantitative" and channel.get("axis", {}) is not None


def _span(sides: list[list[VegaLite]], axis: str) -> None:
    """Widen an axis to both charts. A close view stays only if both have one, lest it hide the other's marks."""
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


def _colour_alike(marks: list[VegaLite]) -> None:
    """Give each name one colour in both charts, while there are enough colours."""
    scales = [mark["encoding"].get("color", {}).get("scale") or {} for mark in marks]
    dealt = [scale for scale in scales if scale.get("range") == PALETTE]
    names = list(dict.fromkeys(name for scale in dealt for name in scale["domain"]))
    for scale in dealt if len(names) <= len(PALETTE) else ():
        scale["domain"] = names


def _narrow_legends(marks: list[VegaLite]) -> None:
    """Drop legend columns that long names would push off half a page."""
    for colour in (mark["encoding"].get("color", {}) for mark in marks):
        if "columns" in (colour.get("legend") or {}):
            longest = max(map(len, map(str, colour.get("scale", {}).get("domain", ()))), default=0)
            colour["legend"]["columns"] = sum(longest <= most for most in _LONGEST_NAMES) + 1


def _drawn_values(mark: VegaLite, axis: str) -> pd.Series:
    encoding, frame = mark["encoding"], mark["frame"]
    across = "y" if axis == "x" else "x"
    fields = [encoding[name]["field"] for name in (axis, f"{axis}2") if "field" in encoding.get(name, {})]
    is_stacked = mark["mark"]["type"] == "bar" and len(fields) == 1 and f"{across}Offset" not in encoding
    if is_stacked and axis != "color" and across in encoding:
        bars = frame[encoding[across]["field"]]
        parts = frame[fields[0]].clip(upper=0), frame[fields[0]].clip(lower=0)
        return pd.concat(part.groupby(bars).sum() for part in parts)
    return pd.concat(frame[field] for field in fields)
