"""A study with its tables, held apart from the user's files."""

import contextlib
import hashlib
import json
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from flarekit import studies
from flarekit.core.errors import Fault, InputError, NoSolutionError
from flarekit.inputs.document import Document
from flarekit.studies import Listener
from flarekit.tables.formats.files import fingerprint
from flarekit.workspace.forms import KeyPath, Spec, form_of
from flarekit.workspace.outcome import ENGINE, Outcome

# Faults of our own. The form must outlive them, or the input that led there could be neither changed nor saved.
_SLIPS = (ArithmeticError, AssertionError, AttributeError, LookupError, MemoryError, TypeError, ValueError)
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.I)


class Store:
    """One browser's private copies of tables, named by their content. It is removed with its last user."""

    def __init__(self) -> None:
        self._directory = tempfile.TemporaryDirectory(prefix="flarekit-", ignore_cleanup_errors=True)
        self.root = Path(self._directory.name)

    def add(self, content: bytes) -> Path:
        stored = self.root / hashlib.sha256(content).hexdigest()
        if not stored.exists():
            stored.write_bytes(content)
        return stored

    def copy(self, path: Path) -> Path:
        stored = self.root / fingerprint(path)
        return stored if stored.exists() else Path(shutil.copyfile(path, stored))


def plain_name(name: str) -> str:
    """A file name that is valid on every system, has no folder in it and is no glob.

    >>> plain_name("../logs/jan [2].csv"), plain_name("..")
    ('jan _2_.csv', 'unnamed')
    """
    last = re.split(r"[\\/]", name)[-1]
    plain = re.sub(r'[<>:"|?*\[\]\x00-\x1f]', "_", last).strip(" .~")[-100:] or "unnamed"
    return f"_{plain}" if _RESERVED.match(plain) else plain


def numbered_names(name: str) -> Iterator[str]:
    """log.csv, log-2.csv, log-3.csv and so on."""
    yield name
    path = Path(name)
    stem = re.sub(r"(?<=\D)-[1-9]\d?$", "", path.stem)
    yield from (f"{stem}-{number}{path.suffix}" for number in range(2, 10**6))


@dataclass(frozen=True)
class Case:
    """Never changed in place, so an earlier one can be kept, compared or returned to."""

    document: Document
    store: Store = field(compare=False, repr=False)
    files: Mapping[str, Path] = field(default_factory=dict)  # name -> its copy in the store

    @property
    def kind(self) -> str:
        return str(self.document["kind"])

    @property
    def form(self) -> Spec:
        return form_of(self.kind)

    @property
    def title(self) -> str:
        return str(self.document.get("title") or studies.KINDS[self.kind].title)

    @cached_property
    def identity(self) -> str:
        return json.dumps([self.document, self.files], default=str)

    def get(self, *path: str | int) -> Any:
        return self.form.get(self.document, path)

    def changed(self, path: KeyPath, value: Any) -> "Case":
        case = replace(self, document=self.form.put(self.document, path, value))
        used = {name for table in case.tables() for name in case.names(table)}
        return replace(case, files={name: stored for name, stored in self.files.items() if name in used})

    def tables(self) -> list[KeyPath]:
        """The keys that name tables."""
        return [path for path, spec, _ in self.form.walk(self.document) if spec.shape == "table"]

    def names(self, table: KeyPath) -> list[str]:
        named = self.get(*table, "file")
        return [name for name in (named if isinstance(named, list) else [named]) if isinstance(name, str)]

    def copies(self, table: KeyPath) -> dict[str, Path]:
        return {name: self.files[name] for name in self.names(table) if name in self.files}

    def with_files(self, table: KeyPath, copies: Mapping[str, Path]) -> "Case":
        """Give a table other files, and keep the choices of how to read it."""
        others = [path for path in self.tables() if path != table]
        files = {name: stored for path in others for name, stored in self.copies(path).items()}
        names = []
        for wanted, stored in copies.items():
            taken = {name.casefold() for name, other in files.items() if other != stored} | {"study.toml"}
            names.append(next(n for n in numbered_names(plain_name(wanted)) if n.casefold() not in taken))
            files[names[-1]] = stored
        return replace(self, files=files).changed((*table, "file"), names[0] if len(names) == 1 else names)

    @contextlib.contextmanager
    def folder(self) -> Iterator[Path]:
        """A folder that holds this case's tables and nothing else."""
        with tempfile.TemporaryDirectory(dir=self.store.root, ignore_cleanup_errors=True) as name:
            for table, stored in self.files.items():
                try:
                    os.link(stored, Path(name, table))
                except OSError:
                    shutil.copyfile(stored, Path(name, table))
            yield Path(name)

    def key_faults(self) -> list[Fault]:
        """What is wrong with the keys, found without running."""
        try:
            with self.folder() as folder:
                studies.validate(self.document, folder, confined=True)
        except InputError as error:
            return error.faults
        return []

    def run(self, progress: Listener | None = None) -> Outcome:
        try:
            with ENGINE, self.folder() as folder:
                return Outcome(studies.run_document(self.document, folder, True, progress))
        except InputError as error:
            return Outcome(faults=error.faults)
        except NoSolutionError as error:
            return Outcome(no_solution=str(error))
        except _SLIPS:
            logging.getLogger("flarekit").exception("A %s study failed", self.kind)
            return Outcome(failed=True)
