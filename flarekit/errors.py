"""The two ways in which a study fails: bad input, or no physical solution."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

MOST_FAULTS_SHOWN = 40


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input.

    `place` is a dotted study key, or a file with its row. `key` is the study key that it belongs to.
    """

    place: str
    message: str
    key: str = ""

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
            self.found += [Fault(fault.place, fault.message, fault.key or key) for fault in error.faults]

    def raise_any(self) -> None:
        if self.found:
            raise InputError(self.found)


def suggest(word: str, choices: Iterable[str], most: int = 24) -> str:
    """A remedy for an unknown name: the nearest right one, or else the list."""
    known = list(choices)
    by_lower = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.65)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return f"Use one of: {', '.join(known[:most])}{', ...' if len(known) > most else '.'}"
