"""A result as JSON. Tables are written by the column, which takes a tenth of the time of writing each cell."""

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flarekit.core.constants import Array
from flarekit.core.errors import Place
from flarekit.core.result import Result, StudyWarning

_FIGURES = 12  # they hide the noise of unit conversion, and lose nothing that was measured
_POWERS = np.array([float(10**power) for power in range(23)])  # those that a float holds exactly
_LEAST_BY_COLUMN = 200  # rows
_ROWS_AT_ONCE = 50_000  # an Arrow string array holds 2 GB


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return None if math.isnan(value) else float(f"{value:.{_FIGURES}g}")
    if isinstance(value, np.generic):
        return _plain(value.item())
    return value if isinstance(value, str | int) or not pd.isna(value) else None


def _dumped(value: Any) -> str:
    return json.dumps(value, allow_nan=False)


def _rounded(values: Array) -> Array:
    """Round finite numbers and NaN as `_plain` does."""
    size = np.abs(np.nan_to_num(values))
    decimals = _FIGURES - 1 - np.floor(np.log10(np.where(size > 0, size, 1.0))).astype(int)
    scale = _POWERS.take(decimals, mode="clip")
    scaled = values * scale
    rounded = np.rint(scaled) / scale
    is_unsure = (decimals < 0) | (decimals >= len(_POWERS)) | (np.abs(scaled - np.rint(scaled)) > 0.499)
    rounded[is_unsure] = list(map(_plain, values[is_unsure].tolist()))
    return np.asarray(rounded)


def _cells(column: pd.Series) -> Any:
    """Write each cell of a column, in an Arrow array."""
    if column.dtype == float and not np.isinf(values := column.to_numpy()).any():
        rounded = _rounded(values)
        text = pa.array(rounded, from_pandas=True).cast(pa.string())
        if (whole := rounded == np.rint(rounded)).any():  # a float stays one for whoever reads it
            mended = pc.replace_substring_regex(text.filter(whole), r"^(-?\d+)$", r"\1.0")
            text = pc.replace_with_mask(text, pa.array(whole), mended)
        return text.fill_null("null")
    if column.dtype == bool:
        return pa.array(column.to_numpy()).cast(pa.string())
    if column.dtype == "str":
        text = pa.chunked_array(pa.array(column)).combine_chunks().cast(pa.string())
        if pc.all(
            pc.match_substring_regex(text, r"^[ !#-\[\]-~]*$"), min_count=0
        ).as_py():  # none needs an escape
            return pc.binary_join_element_wise('"', text, '"', "").fill_null("null")
    return pa.array([_dumped(_plain(cell)) for cell in column.tolist()], pa.string())


def _rows(frame: pd.DataFrame) -> bytes:
    if len(frame) < _LEAST_BY_COLUMN:
        names, columns = list(frame), [map(_plain, column.tolist()) for _, column in frame.items()]
        return _dumped([dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]).encode()
    stretches = []
    for first in range(0, len(frame), _ROWS_AT_ONCE):
        parts: list[Any] = []
        for name, column in frame.iloc[first : first + _ROWS_AT_ONCE].items():
            parts += [f"{', ' if parts else '{'}{_dumped(name)}: ", _cells(column)]
        rows = pc.binary_join_element_wise(*parts, "}", "")
        stretches.append(pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), ", ")[0].as_buffer())
    return b"".join([b"[", b", ".join(stretches), b"]"])


def _warning(warning: StudyWarning) -> dict[str, Any]:
    told: dict[str, Any] = {"code": warning.code, "message": warning.message}
    if warning.finding.place != Place() or warning.remedies:
        told["place"] = {name: part for name, part in asdict(warning.finding.place).items() if part}
        told["remedies"] = [{"key": one.key, "value": one.value} for one in warning.remedies]
    return told


def as_json(result: Result) -> bytes:
    figures = {name: {"value": _plain(one.value), "unit": one.unit} for name, one in result.figures.items()}
    head = {
        "format": 1,
        "kind": result.kind,
        "title": result.title,
        "summary": result.summary,
        "figures": figures,
    }
    tables = b", ".join(
        b'%b: {"units": %b, "rows": %b}'
        % (_dumped(name).encode(), _dumped(frame.attrs["units"]).encode(), _rows(frame))
        for name, frame in result.tables.items()
    )
    warnings = _dumped(list(map(_warning, result.warnings))).encode()
    return b'%b, "tables": {%b}, "warnings": %b}' % (
        _dumped(head).removesuffix("}").encode(),
        tables,
        warnings,
    )
