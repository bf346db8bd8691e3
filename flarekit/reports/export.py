"""Writing a result to a file, whole or not at all."""

import contextlib
import os
import uuid
from importlib import import_module
from pathlib import Path

from flarekit.core.errors import refuse
from flarekit.core.result import Result, presentation
from flarekit.reports.data import as_json
from flarekit.tables.formats.files import fingerprint

_WRITERS = {".pdf": "pdf", ".xlsx": "workbook", ".html": "page"}
FORMATS = (*_WRITERS, ".json")


def render(result: Result, suffix: str) -> bytes:
    if suffix == ".json":
        return as_json(result).encode()
    content: bytes = import_module(f"flarekit.reports.{_WRITERS[suffix]}").render(result)
    return content


def check_target(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise refuse(str(path), f"the name must end in {', '.join(FORMATS)}.")
    try:
        has_folder = path.parent.is_dir()
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            path.lstat()
    except OSError as error:
        raise refuse(
            str(path), f"the file cannot be written ({error.strerror}). Choose another name."
        ) from None
    if not has_folder:
        raise refuse(str(path), f"there is no folder '{path.parent}'. Create it first.")


def export(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result as .pdf, .xlsx, .html or .json, by the name's ending. A failure leaves an earlier file whole."""
    target = Path(path)
    check_target(target)
    if _is_an_input(result, target):
        raise refuse(str(target), "this file is one of the study's inputs. Choose another name.")
    write_whole(target, render(result, target.suffix.lower()))


def _is_an_input(result: Result, target: Path) -> bool:
    return target.is_file() and fingerprint(target) in presentation(result).files.values()


def write_whole(target: Path, content: bytes) -> None:
    beside = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with beside.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        beside.replace(target)
    except OSError as error:
        raise refuse(
            str(target),
            f"the file cannot be written ({error.strerror}). Close it if it is open, or choose another "
            "place.",
        ) from None
    finally:
        beside.unlink(missing_ok=True)
