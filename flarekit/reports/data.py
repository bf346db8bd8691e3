"""A result as JSON."""

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from flarekit.core.errors import Place
from flarekit.core.result import Result, StudyWarning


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
    if warning.finding and (warning.finding.place != Place() or warning.remedies):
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
