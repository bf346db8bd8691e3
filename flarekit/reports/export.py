"""A result as JSON, and writing it to a file in any format, whole or not at all."""

import contextlib
import json
import math
import os
import uuid
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flarekit.core.errors import Place, finding, refusal
from flarekit.core.result import Result, StudyWarning, presentation
from flarekit.inputs.book import CHECKSUMS, RECORD
from flarekit.tables.formats.files import fingerprint

FORMATS = (".pdf", ".xlsx", ".html", ".json")


def render(result: Result, suffix: str, paper: bool = False) -> bytes:
    """Make the content of a file in one of `FORMATS`. Each writer's libraries load only when it is used."""
    if suffix == ".json":
        return as_json(result).encode()
    if suffix == ".xlsx":
        from flarekit.reports.workbook import as_workbook

        return as_workbook(result)
    from flarekit.reports.document import as_html, as_pdf

    return as_pdf(result, paper) if suffix == ".pdf" else as_html(result, paper)


def has_paper(result: Result) -> bool:
    paper = presentation(result).paper
    return bool(paper and paper.apart)


def check_target(path: Path, paper: bool = False) -> None:
    """Refuse a name that cannot be written, before a long calculation."""
    place = Place(str(path))
    if path.suffix.lower() not in (endings := (".pdf", ".html") if paper else FORMATS):
        raise refusal(finding("export-format-unknown", place, endings=endings))
    try:
        has_folder = path.parent.is_dir()
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            path.lstat()
    except OSError as error:
        raise refusal(finding("export-name-unusable", place, reason=error.strerror)) from None
    if (path.parent / RECORD).is_file() and (path.parent / CHECKSUMS).is_file():
        raise refusal(finding("export-into-book", place))
    if not has_folder:
        raise refusal(finding("export-without-folder", place, folder=str(path.parent)))


def export(result: Result, path: str | os.PathLike[str], *, paper: bool = False) -> None:
    """Write a result as .pdf, .xlsx, .html or .json, by the name's ending. A failure leaves an earlier file whole.

    With `paper`, a recovery study gives its committee paper in place of its calculation note.
    """
    target = Path(path)
    check_target(target, paper)
    if paper and not has_paper(result):
        raise refusal(finding("export-without-paper", Place(str(target))))
    if _is_an_input(result, target):
        raise refusal(finding("export-over-input", Place(str(target))))
    write_whole(target, render(result, target.suffix.lower(), paper))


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
        raise refusal(finding("file-unwritable", Place(str(target)), reason=error.strerror)) from None
    finally:
        beside.unlink(missing_ok=True)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        # Twelve figures hide the noise of unit conversion and lose nothing that was measured.
        return None if math.isnan(value) else float(f"{value:.12g}")
    if isinstance(value, np.generic):
        return _plain(value.item())
    return value if isinstance(value, str | int) or not pd.isna(value) else None


def _rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    names, columns = list(frame), [map(_plain, column.tolist()) for _, column in frame.items()]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _warning(warning: StudyWarning) -> dict[str, Any]:
    told: dict[str, Any] = {"code": warning.code, "message": warning.message}
    if warning.finding.place != Place() or warning.remedies:
        told["place"] = {name: part for name, part in asdict(warning.finding.place).items() if part}
        told["remedies"] = [{"key": one.key, "value": one.value} for one in warning.remedies]
    return told


def as_json(result: Result) -> str:
    tables = {
        name: {"units": frame.attrs["units"], "rows": _rows(frame)} for name, frame in result.tables.items()
    }
    answer = {
        "format": 1,
        "kind": result.kind,
        "title": result.title,
        "summary": result.summary,
        "figures": {
            name: {"value": _plain(one.value), "unit": one.unit} for name, one in result.figures.items()
        },
        "tables": tables,
        "warnings": list(map(_warning, result.warnings)),
    }
    return json.dumps(answer, allow_nan=False)
