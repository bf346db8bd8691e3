"""Opening and saving studies: in the working folder, or with their tables as one zip file."""

import contextlib
import io
import json
import os
import re
import tempfile
import tomllib
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import ValidationError
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable, Table

from flarekit.core import bounds
from flarekit.core.errors import InputError, Place, finding, refusal
from flarekit.core.model import Context
from flarekit.core.result import Result
from flarekit.examples import STUDY_FILE
from flarekit.inputs import document as documents
from flarekit.inputs.document import Document
from flarekit.reports.export import write_whole
from flarekit.studies import kind_of
from flarekit.tables.formats.files import fingerprint
from flarekit.tables.source import IN_A_BOOK, TableSource
from flarekit.workspace.case import Case, FileStore, numbered_names, plain_name

_DEEPEST, _MOST_FOLDERS = 2, 2000
_MOST_FILES = 1000


@dataclass(frozen=True)
class SavedStudy:
    path: Path
    name: str  # as Save takes it
    kind: str
    title: str
    modified: datetime


def saved_studies(folder: Path) -> list[SavedStudy]:
    """List the studies in a folder and two levels below it, newest first."""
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
    """Make a name to save under from a title.

    >>> suggested_name("GL1/Z flaring, January 2019")
    'gl1z-flaring-january-2019'
    """
    return "-".join(re.findall(r"\w+", re.sub("[/']", "", title.lower())))[:60].strip("-") or "study"


def download_name(name: str, result: Result | None) -> str:
    """Make the name of a download, without its suffix. It ends in the period of a report that has one."""
    stem, period = suggested_name(name), result.figures.get("period") if result else None
    ending = str(period.value).replace("..", "-to-") if period else ""
    return stem if stem.endswith(ending) else f"{stem}-{ending}"


def target_of(name: str, folder: Path) -> Path:
    """Find where a name is saved: in a folder of its own, unless it ends in .toml."""
    parts = re.split(r"[\\/]", name.strip())
    if any(part != plain_name(part) for part in parts) or len(parts) > _DEEPEST + name.endswith(".toml"):
        raise refusal(finding("save-name-not-plain"))
    target = (
        folder.joinpath(*parts) if name.lower().endswith(".toml") else folder.joinpath(*parts, STUDY_FILE)
    )
    if not target.resolve().is_relative_to(folder.resolve()):
        raise refusal(finding("save-name-outside"))
    return target


def files_named(named: Any, folder: Path, confined: bool = False) -> dict[str, Path]:
    """Find the files that a table's `file` stands for; none if any is missing."""
    try:
        return TableSource.model_validate({"file": named}, context=Context(folder, confined=confined)).paths()
    except ValidationError:
        return {}


def open_study(path: Path, store: FileStore, confined: bool = False) -> tuple[Case, str]:
    """Open a study with copies of its tables, and give its text too."""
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
            copies = (case.kind == "reduction" and _linked_study(found, store, confined)) or copies
        except OSError as error:
            place = Place(Path(error.filename or "").name)
            raise refusal(finding("table-not-copied", place, reason=error.strerror)) from None
        case = case.with_files(table, copies) if copies else case
    return case, text


def _linked_study(found: dict[str, Path], store: FileStore, confined: bool = False) -> dict[str, Path]:
    """Where a key names a study file, copy that study with its own tables. Else give nothing."""
    if len(found) == 1 and (path := next(iter(found.values()))).suffix.lower() == ".toml":
        with contextlib.suppress(InputError):  # running the study explains it
            if documents.parse(documents.read_text(path), path.name).get("kind") != "reduction":
                name = path.parent.name if path.name == STUDY_FILE else path.stem
                return {f"{name}.zip": bundled_study(open_study(path, store, confined)[0])}
    return {}


def bundled_study(case: Case) -> Path:
    """Store a study with its tables as one zip file, which has the same bytes for the same study."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo(STUDY_FILE), as_toml(case.document))
        for name, stored in sorted(case.files.items()):
            archive.writestr(zipfile.ZipInfo(name), stored.read_bytes())
    return case.store.add(content.getvalue())


def _refuse_outside(names: list[str], study: str) -> None:
    """Refuse a table outside an upload at once: were the study saved, it would be trusted when next opened."""
    for name in names:
        if re.match(r"[\\/~]|\w:", name) or ".." in re.split(r"[\\/]", name):
            raise refusal(finding("upload-table-outside", Place(study), table=name))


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
            if not _holds(named, target.parent, copies, case.store):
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
        raise refusal(finding("folder-unmakeable", Place(str(folder)), reason=error.strerror)) from None


def _is_copy(path: Path, stored: Path) -> bool:
    try:
        return path.is_file() and fingerprint(path) == stored.name
    except OSError:
        return False


def _holds(named: Any, folder: Path, copies: dict[str, Path], store: FileStore) -> bool:
    """Tell whether the study's own paths or glob still lead to these very tables."""
    files = files_named(named, folder)
    found = list((_linked_study(files, store) or files).values())
    return len(found) == len(copies) and all(map(_is_copy, found, copies.values()))


def _place(name: str, stored: Path, folder: Path, created: list[Path]) -> str:
    paths = (folder / one for one in numbered_names(name))
    path = next(path for path in paths if not os.path.lexists(path) or _is_copy(path, stored))
    if not path.exists():
        write_whole(path, stored.read_bytes())
        created.append(path)
    return path.name


def pack(case: Case, text: str = "") -> bytes:
    """Zip a study with its tables."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(STUDY_FILE, as_toml(case.document, text))
        for name, stored in case.files.items():
            archive.write(stored, name)
    return content.getvalue()


def unpack(uploads: Mapping[str, bytes], store: FileStore) -> tuple[Case, str]:
    """Open the study in a zip file, or in a study file uploaded with its tables. It can read nothing else."""
    with tempfile.TemporaryDirectory(dir=store.root) as folder:
        for upload, content in uploads.items():
            is_zip = upload.lower().endswith(".zip")
            for parts, data in _members(upload, content) if is_zip else [([plain_name(upload)], content)]:
                try:
                    Path(folder, *parts[:-1]).mkdir(parents=True, exist_ok=True)
                    Path(folder, *parts).write_bytes(data)
                except OSError as error:
                    raise refusal(
                        finding(
                            "bundle-member-unwritable", Place(upload), member=parts[-1], reason=error.strerror
                        )
                    ) from None
        studies = sorted(path for path in Path(folder).rglob("*.toml") if path.is_file())
        if len(studies) != 1:
            name = "upload-of-several-studies" if studies else "upload-without-study"
            raise refusal(finding(name, Place(", ".join(uploads)), count=len(studies)))
        return open_study(studies[0], store, confined=True)


def _members(upload: str, content: bytes) -> Iterator[tuple[list[str], bytes]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [one for one in archive.infolist() if not one.is_dir()]
            # Of the book in a zipped folder, only a report that may be the study's `previous_report` is of use.
            members = [
                one for one in members if not IN_A_BOOK.search(one.filename) or one.filename.endswith(".json")
            ]
            if len(members) > _MOST_FILES or sum(one.file_size for one in members) > bounds.UNPACKED_BYTES:
                megabytes = bounds.UNPACKED_BYTES // 10**6
                raise refusal(
                    finding("bundle-too-large", Place(upload), files=_MOST_FILES, megabytes=megabytes)
                )
            for member in members:
                parts = [part for part in re.split(r"[\\/]", member.filename) if part != "."]
                if not parts or any(part in ("", "..") or ":" in part for part in parts):
                    raise refusal(finding("bundle-member-outside", Place(upload), member=member.filename))
                if not any(part.startswith((".", "__MACOSX")) for part in parts):
                    yield parts, archive.read(member)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError):
        raise refusal(finding("bundle-damaged", Place(upload))) from None


def as_toml(document: Document, earlier: str = "") -> str:
    """Write a study as a person would, keeping the comments of its earlier text."""
    try:
        tree = tomlkit.parse(earlier)
        _merge(tree, document, 0)
        text = tomlkit.dumps(tree)
        if _same(tomllib.loads(text), document):
            return text
    except (TOMLKitError, tomllib.TOMLDecodeError):
        pass
    # The values matter more than the layout: write it anew, under the comments that opened the file.
    opening = earlier[: len(earlier) - len(_after_comments(earlier))]
    return opening + tomlkit.dumps({name: _item(value, 0) for name, value in document.items()})


def _after_comments(text: str) -> str:
    while text.startswith("#") and "\n" in text:
        text = text.partition("\n")[2]
    return text


def _same(first: Any, second: Any) -> bool:
    return json.dumps(first, sort_keys=True, default=str) == json.dumps(second, sort_keys=True, default=str)


def _merge(tree: Any, values: dict[str, Any], depth: int) -> None:
    for name in [name for name in tree if name not in values]:
        del tree[name]
    for name, value in values.items():
        old = tree.get(name)
        if name in tree and _same(old.unwrap() if hasattr(old, "unwrap") else old, value):
            continue
        if isinstance(old, dict) and isinstance(value, dict):
            _merge(old, value, depth + 1)
        elif isinstance(old, AoT) and _is_rows(value) and len(old) == len(value):
            for row, cells in zip(old, value, strict=True):
                _merge(row, cells, 2)
        else:
            tree[name] = _item(value, 2 if isinstance(tree, InlineTable) else depth)
    if isinstance(tree, Table) and list(tree) != list(values):
        _reorder(tree, list(values))


def _reorder(table: Table, names: list[str]) -> None:
    """Keep a renamed train or cost item in its place, as their order is that of the results."""
    items = {name: table.item(name) for name in names}
    if not any(isinstance(item, Table | AoT) for item in items.values()):
        for name, item in items.items():
            del table[name]
            table[name] = item


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)


def _item(value: Any, depth: int) -> Any:
    """Make a TOML item: headed tables near the top; below them, and in lists, one line an item."""
    if isinstance(value, dict):
        is_headed = depth == 0 or (depth == 1 and (len(value) > 4 or any(map(_is_nested, value.values()))))
        table = tomlkit.table() if is_headed else tomlkit.inline_table()
        for name, inner in value.items():
            table[name] = _item(inner, depth + 1 if is_headed else 2)
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(_item(inner, 2) for inner in value)
        return array.multiline(depth < 2 and any(isinstance(inner, dict) for inner in value))
    return value


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict)
