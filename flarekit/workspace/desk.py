"""What one browser has open: its studies, their edits, and the cases kept for comparing."""

import itertools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flarekit.result import Progress
from flarekit.workspace import saving
from flarekit.workspace.case import Case, Outcome, Store
from flarekit.workspace.forms import KeyPath

_MOST_UNDONE, _MOST_OUTCOMES = 100, 12
_numbers = itertools.count(1)


@dataclass(eq=False)
class Work:
    """A study being edited."""

    case: Case
    text: str = ""  # as opened or last saved, for its comments
    name: str = ""  # in the working folder
    clean: Case | None = None  # as opened or last saved
    notice: str = ""
    history: list[Case] = field(default_factory=list)
    set_aside: dict[KeyPath, tuple[Any, dict[KeyPath, dict[str, Path]]]] = field(default_factory=dict)
    unreviewed: list[KeyPath] = field(default_factory=list)  # uploads whose reading nobody has seen yet
    number: int = field(default_factory=lambda: next(_numbers))

    @property
    def is_unsaved(self) -> bool:
        return self.case != self.clean

    def become(self, case: Case) -> None:
        if case.identity != self.case.identity:
            self.history = [*self.history[1 - _MOST_UNDONE :], self.case]
            self._take(case)

    def _take(self, case: Case) -> None:
        self.case = case
        self.unreviewed = [table for table in self.unreviewed if case.copies(table)]

    def set(self, path: KeyPath, value: Any) -> None:
        self.become(self.case.changed(path, value))

    def undo(self) -> None:
        if self.history:
            self._take(self.history.pop())

    def leave_out(self, path: KeyPath) -> None:
        """Take a group of keys out of the study, until `bring_back`."""
        tables = {one: self.case.copies(one) for one in self.case.tables() if one[: len(path)] == path}
        self.set_aside[path] = self.case.get(*path), tables
        self.set(path, None)

    def bring_back(self, path: KeyPath) -> None:
        value, tables = self.set_aside.pop(path, (self.case.get(*path), {}))
        case = self.case.changed(path, value)
        for table, copies in tables.items():
            case = case.with_files(table, copies) if copies else case
        self.become(case)

    def upload(self, table: KeyPath, files: dict[str, bytes], review: bool = True) -> None:
        copies = {name: self.case.store.add(content) for name, content in files.items()}
        self.become(self.case.with_files(table, copies))
        if review and table not in self.unreviewed:
            self.unreviewed.append(table)

    def save(self, name: str, folder: Path, overwrite: bool = False) -> list[str]:
        """Gives the tables that took a new name. Raises FileExistsError where the user must be asked."""
        target = saving.target_of(name, folder)
        self.text, renamed = saving.save_study(self.case, self.text, target, overwrite)
        if renamed:
            self.case, _ = saving.open_study(target, self.case.store)
        self.name, self.clean = saving.name_of(target, folder), self.case
        return renamed


class Desk:
    def __init__(self, folder: Path) -> None:
        self.folder, self.store = folder, Store()
        self.works: list[Work] = []  # the last of a kind is the one on its page
        self.kept: dict[str, dict[str, Case]] = {}  # kind -> name -> case
        self.system = "study"
        self._outcomes: dict[str, Outcome] = {}

    def current(self, kind: str) -> Work | None:
        return next((work for work in reversed(self.works) if work.case.kind == kind), None)

    def show(self, work: Work) -> Work:
        """Put a study on its page. The one that was there stays open if it has unsaved edits."""
        others = [one for one in self.works if one is not work]
        self.works = [*(one for one in others if one.case.kind != work.case.kind or one.is_unsaved), work]
        return work

    def blank(self, kind: str) -> Work:
        case = Case({"kind": kind}, self.store)
        return self.show(Work(case, clean=case))

    def open(self, path: Path, name: str = "") -> Work:
        case, text = saving.open_study(path, self.store)
        return self.show(Work(case, text, name, clean=case))

    def keep(self, case: Case) -> str:
        kept = self.kept.setdefault(case.kind, {})
        name = next((name for name, one in kept.items() if one == case), "") or next(
            name for number in itertools.count(1) if (name := f"Case {number}") not in kept
        )
        kept[name] = case
        return name

    def _in_units(self, case: Case) -> Case:
        return case if self.system == "study" else case.changed(("display",), {"system": self.system})

    def known(self, case: Case) -> Outcome | None:
        return self._outcomes.get(self._in_units(case).identity)

    def outcome(self, case: Case, progress: Progress | None = None) -> Outcome:
        """A case's outcome in the desk's units; the latest ones are remembered."""
        shown = self._in_units(case)
        outcome = self._outcomes.pop(shown.identity, None) or shown.run(progress)
        self._outcomes = dict([*self._outcomes.items(), (shown.identity, outcome)][-_MOST_OUTCOMES:])
        return outcome
