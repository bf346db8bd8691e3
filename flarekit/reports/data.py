"""A result as JSON."""

import json
from typing import Any

import pandas as pd

from flarekit.result import Result


def _plain(value: Any) -> Any:
    if pd.isna(value):
        return None
    # Twelve figures hide the noise of unit conversion and lose nothing that was measured.
    return float(f"{value:.12g}") if isinstance(value, float) else value


def as_json(result: Result) -> str:
    tables = {
        name: {
            "units": frame.attrs["units"],
            "rows": [
                {column: _plain(value) for column, value in row.items()} for row in frame.to_dict("records")
            ],
        }
        for name, frame in result.tables.items()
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
        "warnings": [{"code": one.code, "message": one.message} for one in result.warnings],
    }
    return json.dumps(answer, allow_nan=False)
