"""What a study gives: figures, tables and warnings, every number with its unit."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from flarekit.display import Display
from flarekit.errors import Finding, Remedy
from flarekit.findings import code_of, sentence
from flarekit.language import Text
from flarekit.measures import COUNT, Measure
from flarekit.units import Unit

# "main" tables show everywhere; "detail" ones go to files and the app; "data" ones feed charts and scripts.
Rank = Literal["main", "detail", "data"]
Progress = Callable[[str, float], None]  # what is being done, and the share of it that is done


@dataclass(frozen=True)
class Figure:
    value: float | str | bool
    unit: str = ""


@dataclass(frozen=True)
class Caution:
    """A doubt about the answer. The code is stable; the message is for people."""

    code: str
    message: str
    finding: Finding | None = field(default=None, compare=False, repr=False)  # the same as data

    @property
    def remedies(self) -> tuple[Remedy, ...]:
        """The settings that would settle it. Each is an alternative to the others."""
        return self.finding.remedies if self.finding else ()


@dataclass(frozen=True)
class Column:
    name: str
    label: str
    measure: Measure | None = None
    brief: bool = True  # kept where there is little room
    words: bool | tuple[str, ...] = False  # cells that are our own words, to translate: all, or these
    summed: bool = False  # printed tables end with its total
    by_row: bool = False  # each row has its own measure, in the table's `unit` column
    spelling: Callable[[str], str] | None = None  # of cells that are keys, for people


@dataclass(frozen=True)
class Entry:
    """A figure as people see it; `value` is in SI."""

    label: str
    value: float | str | bool
    measure: Measure | None
    headline: bool
    is_limit: bool = False


@dataclass(frozen=True)
class Sheet:
    """A table as people see it; `frame` is in SI."""

    title: str
    frame: pd.DataFrame
    columns: Sequence[Column]
    rank: Rank

    def in_row_units(
        self, unit_of: Callable[[Measure], Unit], spelling: Literal["name", "symbol"]
    ) -> pd.DataFrame:
        """A copy of the frame, with each row that has a measure of its own in that measure's unit."""
        frame = self.frame.copy()
        if names := [column.name for column in self.columns if column.by_row]:
            units = [unit_of(one) if isinstance(one, Measure) else one for one in frame["unit"]]
            frame[names] = frame[names].div([getattr(unit, "factor", 1.0) for unit in units], axis=0)
            frame["unit"] = [getattr(unit, spelling, unit) for unit in units]
        return frame


@dataclass(frozen=True)
class Section:
    """Prose under a heading: methods, assumptions, commentary."""

    title: str
    paragraphs: Sequence[str]


def limit_in_words(key: object) -> str:
    """
    >>> limit_in_words("max_rho_v2"), limit_in_words("min_pressure"), limit_in_words("choked")
    ('highest ρv²', 'lowest pressure', 'choked')
    """
    words = str(key).replace("rho_v2", "ρv²").replace("mach", "Mach number")
    return words.replace("max_", "highest ").replace("min_", "lowest ").replace("_", " ")


@dataclass(frozen=True)
class Presentation:
    """All that the terminal, the app and the exports need. Not part of the public interface."""

    display: Display
    entries: Mapping[str, Entry]
    sheets: Mapping[str, Sheet]
    sections: Sequence[Section]
    settings: Sequence[tuple[str, str]]  # the study as it was typed: key and value
    files: Mapping[str, str]  # name -> SHA-256
    signatures: Mapping[str, str]
    commentary: str
    sentences: Mapping[str, Text]  # each warning's message -> the same, still to be worded

    def shown(self, table: str) -> pd.DataFrame:
        """A table in the reader's units and language, under its stable column names."""
        sheet = self.sheets[table]
        frame = sheet.in_row_units(self.display.unit, "symbol")
        for column in sheet.columns:
            if column.measure and column.measure is not COUNT:
                frame[column.name] = self.display.convert(frame[column.name].to_numpy(), column.measure)
            elif column.spelling:
                frame[column.name] = frame[column.name].map(column.spelling)
            elif column.words:
                own = frame[column.name].dropna().unique() if column.words is True else column.words
                frame[column.name] = frame[column.name].replace(
                    {word: self.display.say(word) for word in own}
                )
            elif column.name.endswith("limit"):
                frame[column.name] = frame[column.name].map(limit_in_words, na_action="ignore")
        return frame


@dataclass(frozen=True)
class Result:
    """The answer of a study. Numbers are in one fixed unit a quantity, however the input was typed.

    Each table's units are in its `attrs["units"]`.
    """

    kind: str
    title: str
    summary: str
    figures: Mapping[str, Figure]
    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    warnings: Sequence[Caution]
    _presentation: Presentation = field(repr=False)


def presentation(result: Result) -> Presentation:
    return result._presentation


def labelled(result: Result) -> Result:
    """The same result for the app and for signed documents, in which settings go by their labels."""
    shown = replace(result._presentation, display=replace(result._presentation.display, labels=True))
    warnings = [
        replace(one, message=shown.display.say(words)) if (words := shown.sentences.get(one.message)) else one
        for one in result.warnings
    ]
    return replace(result, warnings=warnings, _presentation=shown)


class Draft:
    """A result in the making. Values go in as SI, and are converted once, in `finish`."""

    def __init__(self, display: Display, progress: Progress | None = None) -> None:
        self.display = display
        self.progress: Progress = progress or (lambda doing, share: None)
        self.title: Text | str = ""
        self.commentary = ""
        self.files: dict[str, str] = {}
        self.entries: dict[str, Entry] = {}
        self.sheets: dict[str, Sheet] = {}
        self._summary: list[Text] = []
        self._warnings: list[tuple[str, Text, Finding | None]] = []
        self._sections: dict[str, list[Text]] = {}

    def say(self, sentence: Text) -> None:
        """Add a sentence to the answer."""
        self._summary.append(sentence)

    def warn(self, code: str, message: Text) -> None:
        self._warnings.append((code, message, None))

    def warn_of(self, *findings: Finding) -> None:
        self._warnings += [(code_of(found), sentence(found), found) for found in findings]

    def note(self, paragraph: Text, section: str = "Methods and assumptions") -> None:
        self._sections.setdefault(section, []).append(paragraph)

    def figure(
        self, name: str, label: str, value: Any, measure: Measure | None = None, headline: bool = False
    ) -> None:
        """Add a figure, unless it does not apply (None or NaN)."""
        if measure is not None and value is not None:
            value = float(value) if math.isfinite(value) else None
        if value is not None:
            self.entries[name] = Entry(label, value, measure, headline, name.endswith("limit"))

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
        self.sheets[name] = Sheet(title, pd.DataFrame(cells, frame.index), kept, rank)

    def append(self, other: "Draft") -> None:
        """Take in all that was put into a draft that was worked on first."""
        self._summary += other._summary
        self.entries |= other.entries
        self.sheets |= other.sheets
        self.files |= other.files
        self._warnings += other._warnings
        for section, paragraphs in other._sections.items():
            self._sections.setdefault(section, []).extend(paragraphs)

    def finish(self, kind: str, settings: Sequence[tuple[str, str]], signatures: Mapping[str, str]) -> Result:
        say = self.display.say
        sheets = {name: self._worded(sheet) for name, sheet in self.sheets.items()}
        sections = [
            Section(say(title), list(dict.fromkeys(map(say, paragraphs))))
            for title, paragraphs in self._sections.items()
        ]
        return Result(
            kind,
            self.title if isinstance(self.title, str) else say(self.title),
            " ".join(map(say, self._summary)),
            {name: self.fixed(entry) for name, entry in self.entries.items()},
            {name: self.fixed_frame(sheet) for name, sheet in sheets.items()},
            list(dict.fromkeys(Caution(code, say(words), found) for code, words, found in self._warnings)),
            Presentation(
                self.display,
                self.entries,
                sheets,
                sections,
                settings,
                self.files,
                signatures,
                self.commentary,
                {say(words): words for _, words, _ in self._warnings},
            ),
        )

    def _worded(self, sheet: Sheet) -> Sheet:
        frame = sheet.frame.copy()
        for name in frame.columns[frame.dtypes == "object"]:
            frame[name] = frame[name].map(lambda v: self.display.say(v) if isinstance(v, Text) else v)
        return Sheet(sheet.title, frame, sheet.columns, sheet.rank)

    def fixed(self, entry: Entry) -> Figure:
        """A figure in its fixed unit."""
        if entry.measure is None or isinstance(entry.value, str):
            return Figure(entry.value)
        unit = self.display.fixed_unit(entry.measure)
        value = (entry.value - unit.offset) / unit.factor
        return Figure(round(value) if entry.measure is COUNT else value, unit.name)

    def fixed_frame(self, sheet: Sheet) -> pd.DataFrame:
        """A table in its fixed units."""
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
