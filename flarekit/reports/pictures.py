"""Charts as pictures for a printed page."""

import json
from collections.abc import Iterator
from typing import Any

import vl_convert

from flarekit.core.charts import WIDTH, Chart

_WIDTH = 820
# A long label goes on to a second line, at a space. It is never cut.
_BREAK = "lastindexof(slice(datum.label, 0, max(36, 0.6 * length(datum.label))), ' ')"
_WRAPPED = (
    f"length(datum.label) > 36 && {_BREAK} > 0 ? "
    f"[slice(datum.label, 0, {_BREAK}), slice(datum.label, {_BREAK} + 1)] : datum.label"
)
_LABELS = {"labelFontSize": 12, "titleFontSize": 12, "titleFontWeight": "normal", "labelLimit": 0}
_STYLE = {
    "font": "Liberation Sans",  # ships inside vl-convert, so charts measure the same on every machine
    "padding": {"left": 4, "top": 6, "right": 14, "bottom": 4},
    "view": {"stroke": None},
    "text": {"fontSize": 12},
    "axis": _LABELS | {"gridColor": "#e8e8e8"},
    "axisYDiscrete": {"labelExpr": _WRAPPED, "labelLineHeight": 11},
    "legend": _LABELS,
}


def _unclipped(spec: Any) -> Any:
    """Lift the limits on labels that a narrow screen needs."""
    if isinstance(spec, list):
        return list(map(_unclipped, spec))
    if not isinstance(spec, dict):
        return spec
    own = {
        name: part if name in ("data", "datasets") else _unclipped(part)
        for name, part in spec.items()
        if name != "labelLimit"
    }
    if isinstance(own.get("legend"), dict) and spec.get("type") == "nominal":
        own["legend"].setdefault("labelExpr", _WRAPPED)
        names = own.get("scale", {}).get("domain")
        if isinstance(names, list) and own["legend"].get("columns"):
            longest = max((len(str(name)) for name in names), default=0)
            own["legend"]["columns"] = 5 if longest < 20 else 3 if longest < 33 else 2
    return own


def as_svg(chart: Chart, language: str) -> str:
    spec = _unclipped(chart.spec())
    upright = list(_upright_channels(spec))
    # A map or a diagram keeps its proportions, and a chart with a row for each name keeps its height.
    is_drawing = any(y.get("axis", True) is None for y in upright)
    if not is_drawing and not any(y.get("type") in ("nominal", "ordinal") for y in upright):
        spec["height"] = round(0.7 * chart.height)
    spec |= {"width": WIDTH if is_drawing else _WIDTH, "config": _STYLE}
    spec["autosize"] = {"type": "fit-x", "contains": "padding"}
    locale: Any = "fr-FR" if language == "fr" else None
    return vl_convert.vegalite_to_svg(json.dumps(spec), allowed_base_urls=[], format_locale=locale)


def _upright_channels(spec: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield spec.get("encoding", {}).get("y", {})
    for layer in spec.get("layer", ()):
        yield from _upright_channels(layer)
