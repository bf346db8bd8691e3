"""The two ways in which a study fails: bad input, or no physical solution."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

MOST_FAULTS_SHOWN = 40


@dataclass(frozen=True)
class Place:
    """Where something stands: in a file, or under a study key."""

    file: str = ""
    sheet: str = ""
    rows: tuple[int, ...] = ()  # as the user's editor or spreadsheet numbers them
    column: str = ""  # its header
    key: str = ""

    def at(self, *rows: int, column: str = "") -> "Place":
        return replace(self, rows=tuple(map(int, rows)), column=column)


@dataclass(frozen=True)
class Remedy:
    """A setting that would settle a fault or a doubt. `value` is None where only the user can know it."""

    table: str  # the dotted key that holds the setting: "log"
    setting: str  # "units"
    value: Any = None
    entry: str = ""  # of a setting that is itself a table: "volume"

    @property
    def key(self) -> str:
        """As `--set` and `overrides` take it."""
        entry = self.entry if self.entry.isidentifier() or not self.entry else f'"{self.entry}"'
        return ".".join(part for part in (self.table, self.setting, entry) if part)


@dataclass(frozen=True)
class Finding:
    """A fault or a doubt as data. `name` is its entry in `language/findings`, from which each view words it."""

    name: str
    place: Place = Place()
    values: Mapping[str, Any] = field(default_factory=dict)
    remedies: tuple[Remedy, ...] = ()


def finding(name: str, place: Place, /, *remedies: Remedy, **values: Any) -> Finding:
    return Finding(name, place, values, remedies)


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input.

    `place` is a dotted study key, or a file with its row. `key` is the study key that it belongs to.
    A fault in a table also has its `finding`: the same as data.
    """

    place: str
    message: str
    key: str = ""
    finding: Finding | None = field(default=None, compare=False, repr=False)

    @property
    def code(self) -> str:
        return self.finding.name if self.finding else "bad-input"

    @property
    def remedies(self) -> tuple[Remedy, ...]:
        """Each is an alternative to the others."""
        return self.finding.remedies if self.finding else ()

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class InputError(Exception):
    """The input is wrong. `faults` lists everything that was found."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(dict.fromkeys(faults))
        super().__init__(self.faults)

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:MOST_FAULTS_SHOWN]]
        if len(self.faults) > len(lines):
            lines.append(f"... and {len(self.faults) - len(lines)} more")
        return "\n".join(lines)


class NoSolutionError(Exception):
    """The input is well formed, but physics has no answer for it."""


def refuse(place: str, message: str) -> InputError:
    """An error with a single fault."""
    return InputError([Fault(place, message)])


class Faults:
    """Gathers faults, so that the user hears of all of them at once."""

    def __init__(self) -> None:
        self.found: list[Fault] = []

    def add(self, place: str, message: str) -> None:
        self.found.append(Fault(place, message))

    @contextmanager
    def gathering(self, key: str = "") -> Iterator[None]:
        """Keep the faults that the block raises, filed under a study key."""
        try:
            yield
        except InputError as error:
            self.found += [replace(fault, key=fault.key or key) for fault in error.faults]

    def raise_any(self) -> None:
        if self.found:
            raise InputError(self.found)


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that a mistyped name was likely meant to be."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.65)
    return by_lower[close[0]] if close else None


def suggest(word: str, choices: Iterable[str], most: int = 24) -> str:
    """A remedy for an unknown name: the nearest right one, or else the list."""
    known = list(choices)
    if likely := nearest(word, known):
        return f"Did you mean '{likely}'?"
    return f"Use one of: {', '.join(known[:most])}{', ...' if len(known) > most else '.'}"
