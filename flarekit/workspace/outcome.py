"""What running a case gives, and its charts and reports."""

import hashlib
import json
import pickle
import threading
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import altair as alt
import pandas as pd

from flarekit import studies
from flarekit.core.charts import Chart
from flarekit.core.errors import Fault
from flarekit.core.result import Result
from flarekit.reports.export import render

# The equation of state and Altair's settings are shared by every browser's thread.
ENGINE = threading.RLock()


@dataclass(frozen=True)
class Drawing:
    title: str
    spec: dict[str, Any]  # Vega-Lite

    def clickable(self, *fields: str) -> "Drawing":
        """A click on a mark of the first layer selects these fields, as `picked`."""
        picked = {"name": "picked", "select": {"type": "point", "fields": list(fields), "toggle": False}}
        first, *others = self.spec["layer"]
        return Drawing(self.title, self.spec | {"layer": [first | {"params": [picked]}, *others]})


@dataclass
class Outcome:
    """A result, or the faults of the input, or why physics has no answer."""

    result: Result | None = None
    faults: list[Fault] = field(default_factory=list)
    no_solution: str = ""
    failed: bool = False  # by a fault of flarekit's
    _drawn: dict[str, Drawing] = field(default_factory=dict)

    @cached_property
    def charts(self) -> dict[str, Chart]:
        with ENGINE:
            return studies.charts(self.result) if self.result else {}

    def drawing(self, name: str) -> Drawing:
        if name not in self._drawn:
            self._drawn[name] = drawn(self.charts[name])
        return self._drawn[name]


def drawn(chart: Chart) -> Drawing:
    """With its data as frames of the columns that it uses, which travel to the browser far faster than JSON."""
    frames: dict[str, pd.DataFrame] = {}

    def by_name(frame: pd.DataFrame) -> dict[str, str]:
        frames[name := f"data{len(frames)}"] = frame
        return {"name": name}

    with ENGINE:
        alt.data_transformers.register("flarekit", by_name)
        with alt.data_transformers.enable("flarekit"):
            spec = chart.outline()
    words = json.dumps(spec, ensure_ascii=False)
    used = {name: frame[[column for column in frame if column in words]] for name, frame in frames.items()}
    # Other data must give another spec, so that the browser draws afresh and keeps nothing of the last result.
    digest = hashlib.sha256(pickle.dumps([frame.to_dict("list") for frame in used.values()])).hexdigest()
    return Drawing(
        chart.title, spec | {"datasets": spec.get("datasets", {}) | used, "usermeta": {"data": digest}}
    )


def report(result: Result, suffix: str) -> bytes:
    with ENGINE:
        return render(result, suffix)
