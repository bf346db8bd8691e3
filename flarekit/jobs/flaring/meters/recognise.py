"""Telling a historian's export from a flare log, where it is handed in as one."""

import re

from flarekit.core import measures as m
from flarekit.core.errors import InputError
from flarekit.jobs.flaring.log import LOG
from flarekit.jobs.flaring.meters.read import METER_READINGS
from flarekit.tables.formats.files import opened
from flarekit.tables.headers import fits, split_header
from flarekit.tables.propose.export import ExportSheet, propose_export
from flarekit.tables.propose.header_rows import locate
from flarekit.tables.source import TableSource

_OF_A_LOG = ("source", "start", "end", "end_time", "duration", "category", "correction")
_TIME_OF_DAY = re.compile(r"\d[:h]\d\d")


def holds_readings(source: TableSource) -> bool:
    """Whether it has rates at times of day and nothing else, which cannot be read as a log."""
    if source.span or not source.columns.keys() <= {one.name for one in METER_READINGS.fields}:
        return False
    first = source.model_copy(update={"file": [min([*source.paths(), *source.frames()])]})
    try:
        with opened(first, streamed=True, hashed=False) as files:
            layouts = (locate(sheet, LOG, first) for sheet in files[0].sheets)
            if any(_names_an_event([one.text for one in layout.headers]) for layout in layouts if layout):
                return False
            return all(map(_has_only_rates, propose_export(files, first, METER_READINGS, [], "meters.tags")))
    except InputError:
        return False


def _names_an_event(headers: list[str]) -> bool:
    return any(
        LOG.rank(LOG[name], split_header(one).key) is not None for name in _OF_A_LOG for one in headers
    )


def _has_only_rates(sheet: ExportSheet) -> bool:
    """A column of words or of further times belongs to events."""
    layout = sheet.layout
    read = {
        *sheet.tags.columns.values(),
        *(column for own in sheet.tags.qualities.values() for column in own),
    }
    others = [column for column in layout.spare if column not in read]
    return (
        all(fits(unit, (m.GAS_FLOW, m.MASS_FLOW), True) for unit in sheet.tags.units.values())
        and all(layout.contents[c].has_numbers or not layout.contents[c].samples for c in others)
        and not any(
            re.search(r"\b(hour|hr|heure|minute|day|jour)\b", layout.headers[c].key) for c in layout.spare
        )
        and not any(fits(header.unit, [m.DURATION], False) for header in layout.headers)
        and any(_TIME_OF_DAY.search(cell) for cell in layout.contents[layout.columns["time"]].texts)
    )
