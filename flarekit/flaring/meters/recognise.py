"""Telling a historian's export from a flare log, where it is handed in as one."""

import re
from itertools import islice

from flarekit import measures as m
from flarekit.errors import InputError
from flarekit.flaring.log import LOG
from flarekit.tables.cells import as_text
from flarekit.tables.headers import fits
from flarekit.tables.source import TableSource
from flarekit.tables.tags import SeriesSheet, open_series

_OF_A_LOG = ("source", "start", "end", "end_time", "duration", "category", "correction")
_TIME_OF_DAY = re.compile(r"\d[:h]\d\d")


def holds_readings(source: TableSource) -> bool:
    """Whether it has rates at times of day and nothing else, which cannot be read as a log."""
    if source.span or not source.columns.keys() <= {"time", "date", "tag", "value", "quality", "unit"}:
        return False
    try:
        first = source.model_copy(update={"file": list(source.paths())[:1]})
        return all(map(_has_only_rates, open_series(first, [])))
    except InputError:
        return False


def _holds_figures(sheet: SeriesSheet, column: int) -> bool:
    """A column of words or of further times belongs to events."""
    cells = [as_text(cell) for cell in islice(sheet.reading.layout.filled(column), 200)]
    is_read = column in {*sheet.columns.values(), *sheet.qualities.values()}
    return is_read or not cells or any(re.fullmatch(r"-?[\d .,]+(e[-+]?\d+)?", cell, re.I) for cell in cells)


def _has_only_rates(sheet: SeriesSheet) -> bool:
    layout = sheet.reading.layout
    keys = [header.key for header in layout.headers]
    return (
        all(fits(unit, (m.GAS_FLOW, m.MASS_FLOW), True) for unit in sheet.units.values())
        and all(LOG.rank(LOG[name], key) is None for name in _OF_A_LOG for key in keys)
        and all(_holds_figures(sheet, column) for column in layout.spare)
        and not any(re.search(r"\b(hour|hr|heure|minute|day|jour)\b", keys[c]) for c in layout.spare)
        and not any(fits(header.unit, [m.DURATION], False) for header in layout.headers)
        and any(
            _TIME_OF_DAY.search(as_text(cell)) for cell in islice(layout.filled(layout.columns["time"]), 50)
        )
    )
