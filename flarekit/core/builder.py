"""Putting a result together. Only a job's `report` writes to one."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from flarekit.core.display import Display, code_of
from flarekit.core.errors import Finding
from flarekit.core.language import Text, text
from flarekit.core.measures import COUNT, Measure, Quantity
from flarekit.core.names import BOUNDS, declared
from flarekit.core.paper import Paper
from flarekit.core.result import (
    Column,
    Figure,
    Presentation,
    Prose,
    Rank,
    Result,
    ShownFigure,
    ShownTable,
    StudyWarning,
)


class ResultBuilder:
    """A result in the making. Values go in as SI, and are converted once, in `finish`."""

    def __init__(self, display: Display) -> None:
        self.display = display
        self.title: Text | str = ""
        self.commentary = ""
        self.files: dict[str, str] = {}
        self.entries: dict[str, ShownFigure] = {}
        self.sheets: dict[str, ShownTable] = {}
        self.paper: Paper | None = None  # front pages and annexes, for a report that has them
        self._summary: list[Text] = []
        self._warnings: list[Finding] = []
        self._sections: dict[str, list[Text]] = {}

    def follow(self, quantities: Iterable[Quantity], overrule: bool = False) -> None:
        """Show the result in units that the study's tables used: where the study typed none, or over its own."""
        self.display = self.display.following(quantities, overrule)

    def say(self, sentence: Text | str, /, **values: object) -> None:
        """Add a sentence to the summary."""
        self._summary.append(text(sentence, **values) if isinstance(sentence, str) else sentence)

    def warn(self, *findings: Finding) -> None:
        self._warnings += findings

    def note(
        self, paragraph: Text | str, /, section: str = "Methods and assumptions", **values: object
    ) -> None:
        """Add a paragraph under a heading."""
        words = text(paragraph, **values) if isinstance(paragraph, str) else paragraph
        self._sections.setdefault(section, []).append(words)

    def figure(
        self,
        name: str,
        value: Any,
        label: str = "",
        measure: Measure | None = None,
        headline: bool = False,
        words: bool = False,
    ) -> None:
        """Add a figure, unless it does not apply (None or NaN). A name in `names.NAMES` needs no label or measure."""
        label, measure = declared(name, label, measure)
        if measure is not None and value is not None:
            bound = BOUNDS[name](value, measure) if name in BOUNDS else float(value)
            value = bound if math.isfinite(value) else None
        if value is not None:
            self.entries[name] = ShownFigure(label, value, measure, headline, name.endswith("limit"), words)

    def table(self, name: str, title: str, data: Any, columns: Iterable[Column], rank: Rank = "main") -> None:
        """Add a table from rows or columns. Columns that the data lacks are left out."""
        frame = pd.DataFrame(data).reset_index(drop=True)
        if frame.empty:
            return
        kept, cells = [column for column in columns if column.name in frame], {}
        for column in kept:
            cells[column.name] = frame[column.name]
            if column.measure:
                values = cells[column.name].astype(float).to_numpy()
                cells[column.name] = np.where(np.isinf(values), np.nan, values)
        self.sheets[name] = ShownTable(title, pd.DataFrame(cells, frame.index), kept, rank)

    def finish(
        self,
        kind: str,
        settings: Sequence[tuple[str, str]],
        signatures: Mapping[str, str],
        draw: Callable[[Result], Mapping[str, Any]] | None = None,
    ) -> Result:
        """Word everything and convert it to the fixed units. `draw` makes the charts when they are asked for."""
        say = self.display.say
        sentences = list(map(say, self._summary))
        sheets = {name: sheet.worded(self.display) for name, sheet in self.sheets.items()}
        prose = Prose(self._summary, self._sections)
        return Result(
            kind,
            self.title if isinstance(self.title, str) else say(self.title),
            " ".join(sentences),
            {name: self.fixed(entry) for name, entry in self.entries.items()},
            {name: self.fixed_frame(sheet) for name, sheet in sheets.items()},
            list(dict.fromkeys(map(self._warning, self._warnings))),
            Presentation(
                self.display,
                self.entries,
                sheets,
                prose.sections(self.display),
                settings,
                self.files,
                signatures,
                self.commentary,
                sentences,
                draw,
                prose,
                self.paper,
            ),
        )

    def _warning(self, found: Finding) -> StudyWarning:
        return StudyWarning(code_of(found), self.display.sentence(found), found)

    def fixed(self, entry: ShownFigure) -> Figure:
        """Give a figure in its fixed unit."""
        if entry.measure is None or isinstance(entry.value, str):
            return Figure(entry.value)
        unit = self.display.fixed_unit(entry.measure)
        value = (entry.value - unit.offset) / unit.factor
        return Figure(round(value) if entry.measure is COUNT else value, unit.name)

    def fixed_frame(self, sheet: ShownTable) -> pd.DataFrame:
        """Give a table in its fixed units."""
        cells, units = dict(sheet.in_row_units(self.display.fixed_unit, "name").items()), {}
        for column in sheet.columns:
            if column.measure is COUNT:
                cells[column.name] = cells[column.name].round().astype("Int64")
            elif column.measure:
                unit = self.display.fixed_unit(column.measure)
                cells[column.name] = (cells[column.name].to_numpy() - unit.offset) / unit.factor
                if unit.name:
                    units[column.name] = unit.name
        frame = pd.DataFrame(cells)
        frame.attrs["units"] = units
        return frame
