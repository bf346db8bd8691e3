"""What one browser has open: its studies, their edits, and the cases kept for comparing."""

import contextlib
import itertools
import re
import threading
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from flarekit.core.errors import InputError, finding, refusal
from flarekit.examples import Example
from flarekit.inputs.book import Book
from flarekit.studies import Listener
from flarekit.workspace import intake, saving
from flarekit.workspace.case import Case, FileStore, Outcome, numbered_names
from flarekit.workspace.forms import REPLACES, KeyPath, takes_a_tag
from flarekit.workspace.review import Review, as_signal, export_tags, review
from flarekit.workspace.tables import table_kind

_MOST_UNDONE, _MOST_OUTCOMES, _MOST_REVIEWS, _MOST_BROWSERS = 100, 12, 8, 20
_numbers = itertools.count(1)


@dataclass(eq=False)
class OpenStudy:
    """A study being edited."""

    case: Case
    text: str = ""  # as opened or last saved, for its comments
    name: str = ""  # in the working folder
    clean: Case | None = None  # as opened or last saved
    notice: str = ""
    is_example: bool = False
    history: list[Case] = field(default_factory=list)
    set_aside: dict[KeyPath, tuple[Any, dict[KeyPath, dict[str, Path]]]] = field(default_factory=dict)
    unreviewed: list[KeyPath] = field(default_factory=list)  # uploads whose reading nobody has seen yet
    newest: dict[KeyPath, list[str]] = field(default_factory=dict)  # the files of each table's last upload
    path: Path | None = None  # of the saved study, beside which its issued reports are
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

    def enter(self, path: KeyPath, value: Any) -> None:
        """Set a key as the user does: a pipe's name takes the place of its bore, or the bore that of its name."""
        case, replaced = self.case.changed(path, value), REPLACES.get(path[-1])
        if isinstance(value, str) and (spec := case.form.at(path)) and takes_a_tag(spec):
            case = as_signal(case, value)
        self.become(case.changed((*path[:-1], replaced), None) if replaced and value is not None else case)

    def undo(self) -> None:
        if self.history:
            self._take(self.history.pop())
            self.notice = ""  # it may tell of the very step that was undone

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

    def upload(
        self, table: KeyPath, files: dict[str, bytes], review: bool = True, replacing: str = ""
    ) -> None:
        """Put files in place of one of a table's files, or else of all."""
        kept = {name: one for name, one in self.case.copies(table).items() if replacing not in ("", name)}
        self.become(self._joined(self.case, table, kept, self._stored(files), review))

    def receive(self, table: KeyPath | None, files: dict[str, bytes]) -> None:
        """Take the files that were dropped on a table, or on none. Records in time join those that are there."""
        case, by_table = self.case, dict[KeyPath | None, dict[str, Path]]()
        for name, stored in self._stored(files).items():
            by_table.setdefault(intake.destination(case, table, name, stored), {})[name] = stored
        self.notice, homeless = "", by_table.pop(None, {})
        if intake.READINGS in by_table and table != intake.READINGS:
            case = intake.with_export_as_meters(case)
        # An example's data must not be added to a plant's.
        examples = set(self.clean.files.values()) if self.is_example and self.clean else set()
        for target in filter(None, dict.fromkeys([table, *by_table])):
            kept = {name: one for name, one in case.copies(target).items() if one not in examples}
            if target in by_table:
                kept = kept if intake.grows(target) else {}
                case = self._joined(case, target, kept, by_table[target], table_kind(target) is not None)
            elif kept != case.copies(target):
                case = case.with_files(target, kept)
        if homeless:
            self.notice = (
                f"Not added: {', '.join(homeless)}. Give gas samples to their flare, under “Flares”."
            )
        self.become(case)

    def _stored(self, files: dict[str, bytes]) -> dict[str, Path]:
        return {name: self.case.store.add(content) for name, content in files.items()}

    def _joined(
        self, case: Case, table: KeyPath, kept: dict[str, Path], new: dict[str, Path], review: bool
    ) -> Case:
        copies, repeated = dict(kept), []
        for name, stored in new.items():
            if stored in copies.values():
                repeated.append(name)
            else:
                copies[next(one for one in numbered_names(name) if one not in copies)] = stored
        case = case.with_files(table, copies)
        self.newest[table] = [name for name, one in case.copies(table).items() if one not in kept.values()]
        if review and self.newest[table] and table not in self.unreviewed:
            self.unreviewed.append(table)
        if repeated:
            self.notice = f"Left out, as the same as another file of this table: {', '.join(repeated)}."
        if review and self.is_example:
            self.notice = (
                "Every other input is still the example's, with its title and commentary. "
                "Check them, or press “New” and upload there."
            )
        return case

    def follow(self, month: str | None) -> None:
        """Turn a report on one month to the month of the files that were just added."""
        if (
            self.case.kind == "flaring"
            and month
            and re.fullmatch(r"\d{4}-\d\d", str(self.case.get("period")))
        ):
            self.look_at(month)

    def look_at(self, period: str) -> None:
        """Turn the report to another period. That alone is no change to be saved."""
        was_saved = not self.is_unsaved
        self.become(self.case.changed(("period",), period).changed(("event",), None))
        self.clean = self.case if was_saved else self.clean

    def remove_file(self, table: KeyPath, name: str) -> None:
        kept = {other: stored for other, stored in self.case.copies(table).items() if other != name}
        self.become(self.case.with_files(table, kept))

    def move_to_log(self, name: str) -> None:
        """Take a file as a log after all, which was taken for a historian's export."""
        log = ("startups", "log") if self.case.kind == "recovery" else intake.LOG_TABLE
        self.become(intake.moved(self.case, intake.READINGS, log, [name]))
        self.unreviewed, self.newest[log], self.notice = [*{*self.unreviewed} - {log}, log], [name], ""

    def save(self, name: str, folder: Path, overwrite: bool = False) -> list[str]:
        """Save the study, and list the tables that took a new name.

        Raises FileExistsError where the user must be asked.
        """
        return self._save_to(saving.target_of(name, folder), folder, overwrite)

    def _save_to(self, target: Path, folder: Path, overwrite: bool) -> list[str]:
        self.text, renamed = saving.save_study(self.case, self.text, target, overwrite)
        if renamed:
            self.case, _ = saving.open_study(target, self.case.store)
        self.name, self.clean = saving.name_of(target, folder), self.case
        self.is_example, self.path = False, target
        return renamed

    def save_again(self, folder: Path) -> None:
        """Save a study under its name without asking, unless someone has changed its files meanwhile."""
        assert self.path and self.clean
        saved, text = saving.open_study(self.path, self.case.store)
        if text != self.text or set(saved.files.values()) != set(self.clean.files.values()):
            raise refusal(finding("changed-on-disk"))
        self._save_to(self.path, folder, overwrite=True)


class Session:
    """The studies that one browser tab has open."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.store = folder, FileStore()
        self.works: list[OpenStudy] = []  # the last of a kind is the one on its page
        self.kept: dict[str, dict[str, Case]] = {}  # kind -> name -> case
        self.system = "study"
        self._outcomes: dict[str, Outcome] = {}
        self._reviews: dict[str, Review] = {}
        self._tags: tuple[object, list[str]] = (None, [])

    def copy(self) -> "Session":
        """Copy the open studies, to be edited apart from these."""
        other = Session(self.folder)
        other.store, other.system = self.store, self.system
        other.kept = {kind: dict(cases) for kind, cases in self.kept.items()}
        other.works = [
            replace(
                one,
                history=list(one.history),
                set_aside=dict(one.set_aside),
                unreviewed=list(one.unreviewed),
                newest=dict(one.newest),
            )
            for one in self.works
        ]
        return other

    def current(self, kind: str) -> OpenStudy | None:
        return next((work for work in reversed(self.works) if work.case.kind == kind), None)

    def show(self, work: OpenStudy) -> OpenStudy:
        """Put a study on its page. The one that was there stays open if it has unsaved edits."""
        others = [one for one in self.works if one is not work]
        self.works = [*(one for one in others if one.case.kind != work.case.kind or one.is_unsaved), work]
        return work

    def blank(self, kind: str) -> OpenStudy:
        case = Case({"kind": kind}, self.store)
        return self.show(OpenStudy(case, clean=case))

    def open(self, path: Path, name: str = "") -> OpenStudy:
        case, text = saving.open_study(path, self.store)
        return self.show(OpenStudy(case, text, name, clean=case, path=path if name else None))

    def open_example(self, example: Example) -> OpenStudy:
        work = self.open(example.study)
        work.is_example = True
        return work

    def open_upload(self, files: dict[str, bytes]) -> OpenStudy:
        case, text = saving.unpack(files, self.store)
        return self.show(OpenStudy(case, text, clean=case))

    def start_from(self, files: dict[str, bytes], kind: str = "flaring") -> OpenStudy:
        """Open an uploaded study, or start one from a log or a historian's export."""
        if any(name.lower().endswith((".toml", ".zip")) for name in files):
            return self.open_upload(files)
        work = self.blank(kind if kind == "compressor-recovery" else "flaring")
        work.receive(None, files)
        return work

    def review(self, case: Case, table: KeyPath) -> Review:
        """Review how a table is read. The last reviews are remembered, as a large file is slow to read."""
        names = (table[0], "reference", "liquid", "meters", "period", "flares", "valves")
        about = repr([table, case.copies(table), *map(case.get, names)])
        found = self._reviews.pop(about, None) or review(case, table)
        self._reviews = dict([*self._reviews.items(), (about, found)][-_MOST_REVIEWS:])
        return found

    def tags(self, case: Case) -> list[str]:
        """List the tags of a study's historian exports."""
        about = case.copies(intake.READINGS), repr(case.get(*intake.READINGS))
        if self._tags[0] != about:
            self._tags = about, export_tags(case, intake.READINGS) if about[0] else []
        return self._tags[1]

    def compositions(self) -> dict[str, Any]:
        """Give the gas of each open study that has a composition, by the study's title."""
        found = {work.case.title: work.case.get("gas", "composition") for work in self.works}
        return {title: one for title, one in found.items() if one and isinstance(one, dict)}

    def keep(self, case: Case) -> str:
        kept = self.kept.setdefault(case.kind, {})
        name = next((name for name, one in kept.items() if one == case), "") or next(
            name for number in itertools.count(1) if (name := f"Case {number}") not in kept
        )
        kept[name] = case
        return name

    def forget(self, kind: str, name: str) -> None:
        self.kept[kind].pop(name, None)

    def _in_units(self, case: Case) -> Case:
        return case if self.system == "study" else case.changed(("display",), {"system": self.system})

    def _key(self, case: Case, saved_at: Path | None) -> str:
        """Name a run. Its result also hangs on what has been issued, perhaps by someone else just now."""
        with contextlib.suppress(InputError):  # the run tells of a book that cannot be read
            if saved_at and (issued := Book(saved_at).revision_folders()):
                return f"{self._in_units(case).identity} {issued}"
        return self._in_units(case).identity

    def known(self, case: Case, saved_at: Path | None = None) -> Outcome | None:
        return self._outcomes.get(self._key(case, saved_at))

    def outcome(self, case: Case, progress: Listener | None = None, saved_at: Path | None = None) -> Outcome:
        """Run a case in the session's units, against what its saved study has issued. The latest are remembered."""
        key, book = self._key(case, saved_at), Book(saved_at) if saved_at else None
        outcome = self._outcomes.pop(key, None) or self._in_units(case).run(progress, book)
        self._outcomes = dict([*self._outcomes.items(), (key, outcome)][-_MOST_OUTCOMES:])
        return outcome


class Sessions:
    """The session that each browser used last, so that reloading a page loses nothing."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._latest: dict[str, Session] = {}
        self._lock = threading.Lock()

    def note(self, browser: str, session: Session) -> None:
        with self._lock:
            self._latest.pop(browser, None)
            self._latest = dict([*self._latest.items(), (browser, session)][-_MOST_BROWSERS:])

    def resume(self, browser: str) -> Session:
        """Give a copy of a browser's last session, so that two tabs do not edit each other's studies."""
        with self._lock:
            latest = self._latest.get(browser)
        return latest.copy() if latest else Session(self.folder)
