"""Opening studies, and saving them in the working folder."""

import contextlib
import os
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from flarekit.core.errors import InputError, refuse
from flarekit.core.model import Context
from flarekit.examples import STUDY_FILE
from flarekit.inputs import document as documents
from flarekit.reports.export import write_whole
from flarekit.studies import kind_of
from flarekit.tables.formats.files import fingerprint
from flarekit.tables.source import TableSource
from flarekit.workspace.case import Case, Store, numbered_names, plain_name
from flarekit.workspace.tomltext import as_toml

_DEEPEST, _MOST_FOLDERS = 2, 2000


@dataclass(frozen=True)
class SavedStudy:
    path: Path
    name: str  # as Save takes it
    kind: str
    title: str
    modified: datetime


def saved_studies(folder: Path) -> list[SavedStudy]:
    """The studies in a folder and two levels below it, newest first."""
    found = []
    for _, (here, below, names) in zip(range(_MOST_FOLDERS), os.walk(folder), strict=False):
        is_deepest = len(Path(here).relative_to(folder).parts) >= _DEEPEST
        below[:] = [name for name in sorted(below) if not is_deepest and not name.startswith(".")]
        for path in (Path(here, name) for name in names if name.lower().endswith(".toml")):
            with contextlib.suppress(InputError, OSError):
                document = documents.parse(documents.read_text(path), path.name)
                title = str(document.get("title") or kind_of(document).title)
                kind_of(document)
                modified = datetime.fromtimestamp(path.stat().st_mtime)
                found.append(SavedStudy(path, name_of(path, folder), document["kind"], title, modified))
    return sorted(found, key=lambda study: study.modified, reverse=True)


def name_of(path: Path, folder: Path) -> str:
    relative = path.relative_to(folder)
    return (relative.parent if path.name == STUDY_FILE and relative.parent.parts else relative).as_posix()


def suggested_name(title: str) -> str:
    """
    >>> suggested_name("GL1/Z flaring, January 2019")
    'gl1z-flaring-january-2019'
    """
    return "-".join(re.findall(r"\w+", re.sub("[/']", "", title.lower())))[:60].strip("-") or "study"


def target_of(name: str, folder: Path) -> Path:
    """Where a name is saved: in a folder of its own, unless it ends in .toml."""
    parts = re.split(r"[\\/]", name.strip())
    if any(part != plain_name(part) for part in parts) or len(parts) > _DEEPEST + name.endswith(".toml"):
        raise refuse("", "Give a plain name, such as header-8in: letters, digits, spaces and hyphens.")
    target = (
        folder.joinpath(*parts) if name.lower().endswith(".toml") else folder.joinpath(*parts, STUDY_FILE)
    )
    if not target.resolve().is_relative_to(folder.resolve()):
        raise refuse("", "That name leads out of the working folder. Choose another.")
    return target


def files_named(named: Any, folder: Path, confined: bool = False) -> dict[str, Path]:
    """The files that a table's `file` stands for; none if any is missing."""
    try:
        return TableSource.model_validate({"file": named}, context=Context(folder, confined=confined)).paths()
    except ValidationError:
        return {}


def open_study(path: Path, store: Store, confined: bool = False) -> tuple[Case, str]:
    """A study with copies of its tables, and its text."""
    text = documents.read_text(path)
    document = documents.parse(text, path.name)
    kind_of(document)
    case = Case(document, store)
    for table in case.tables():
        if confined:
            _refuse_outside(case.names(table), path.name)
        found = files_named(case.get(*table, "file"), path.parent, confined)
        try:
            copies = {name: store.copy(file) for name, file in found.items()}
        except OSError as error:
            advice = (
                f"the file cannot be read ({error.strerror}). Close it elsewhere, and open the study again."
            )
            raise refuse(Path(error.filename or "").name, advice) from None
        case = case.with_files(table, copies) if copies else case
    return case, text


def _refuse_outside(names: list[str], study: str) -> None:
    """Refused at once: were such a study saved, it would be trusted when next opened."""
    for name in names:
        if re.match(r"[\\/~]|\w:", name) or ".." in re.split(r"[\\/]", name):
            advice = "Put the table beside the study, name it without a folder, and upload them together."
            raise refuse(study, f"'{name}' lies outside this study's own files. {advice}")


def save_study(case: Case, text: str, target: Path, overwrite: bool = False) -> tuple[str, list[str]]:
    """Write a study beside its tables. Gives its new text, and the tables that had to take a new name.

    No table is ever overwritten, so replacing the study file is the one step that changes what is saved.
    """
    if target.exists() and not overwrite:
        raise FileExistsError(target)
    earlier = Case(documents.parse(text, target.name) | {"kind": case.kind}, case.store)
    created: list[Path] = []
    document, renamed = case.document, []
    try:
        _make_folder(target.parent)
        for table in filter(case.copies, case.tables()):
            named, copies = earlier.get(*table, "file"), case.copies(table)
            if not _holds(named, target.parent, copies):
                names = [_place(name, stored, target.parent, created) for name, stored in copies.items()]
                renamed += [name for name in names if name not in copies]
                named = names[0] if len(names) == 1 else names
            document = case.form.put(document, (*table, "file"), named)
        text = as_toml(document, text)
        write_whole(target, text.encode())
    except InputError:
        for path in created:
            path.unlink(missing_ok=True)
        raise
    return text, renamed


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise refuse(
            str(folder), f"the folder cannot be made ({error.strerror}). Choose another name."
        ) from None


def _is_copy(path: Path, stored: Path) -> bool:
    try:
        return path.is_file() and fingerprint(path) == stored.name
    except OSError:
        return False


def _holds(named: Any, folder: Path, copies: dict[str, Path]) -> bool:
    """Whether the study's own paths or glob still lead to these very tables."""
    found = list(files_named(named, folder).values())
    return len(found) == len(copies) and all(map(_is_copy, found, copies.values()))


def _place(name: str, stored: Path, folder: Path, created: list[Path]) -> str:
    paths = (folder / one for one in numbered_names(name))
    path = next(path for path in paths if not os.path.lexists(path) or _is_copy(path, stored))
    if not path.exists():
        write_whole(path, stored.read_bytes())
        created.append(path)
    return path.name
