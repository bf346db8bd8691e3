"""Choosing the sheets of a file that hold the table."""

import re
from collections.abc import Callable

from flarekit.core.errors import InputError, Place, finding, refusal, suggestion
from flarekit.tables.cells import identity, words
from flarekit.tables.formats.files import File
from flarekit.tables.formats.sheet import Sheet
from flarekit.tables.headers import Header
from flarekit.tables.labels import heads_a_summary, is_plain_total
from flarekit.tables.layout import Layout
from flarekit.tables.schema import Relevance, Schema
from flarekit.tables.source import TableSource
from flarekit.tables.values.numbers import is_number

_NOT_THE_RECORD = re.compile(
    r"\b(budget|targets?|objectifs?|forecast|previsions?|template|example|exemple|copy|copie|backup)\b"
    r"|^(annual|annuel|old)\b"
)


def choose_sheets(
    file: File, source: TableSource, schema: Schema, propose: Callable[[Sheet], Layout]
) -> list[Layout]:
    """The layouts of the right sheets. The first has a doubt that names the tables that were passed over."""
    place = Place(file.name)
    if source.sheet and source.sheet != ["*"] and any(sheet.place.sheet for sheet in file.sheets):
        by_name = {identity(sheet.place.sheet): sheet for sheet in file.sheets}
        for wanted in source.sheet:
            if identity(wanted) not in by_name:
                advice = suggestion(wanted, (sheet.place.sheet for sheet in file.sheets))
                raise refusal(finding("no-such-sheet", place, name=wanted, advice=advice))
        return [propose(by_name[wanted]) for wanted in dict.fromkeys(map(identity, source.sheet))]
    filled = [sheet for sheet in file.sheets if not _is_blank(sheet)]
    if not filled:
        raise refusal(finding("file-empty", place))
    found, failures, passed_over = [], [], []
    for sheet in filled:
        try:
            found.append(propose(sheet))
        except InputError as error:
            failures.append((len(sheet.head), error))
            passed_over += [sheet] * any(
                is_number(cell) for row in sheet.head for cell in row.cells if cell != ""
            )
    if not found:
        raise max(failures, key=lambda failure: failure[0])[1]
    if source.sheet != ["*"]:
        kept = _records(found, schema) or found
        kept = [layout for layout in kept if layout.quantities] or kept
        passed_over += [one.sheet for one in found if all(one is not other for other in kept)]
        found = kept
        if len({_shape(layout) for layout in found}) > 1:
            names = [layout.sheet.place.sheet for layout in found]
            raise refusal(
                finding(
                    "rival-sheets", place, source.remedy("sheet"), source.remedy("sheet", names), sheets=names
                )
            )
    if passed_over:
        names = [sheet.place.sheet for sheet in passed_over]
        found[0].doubts.append(finding("sheet-not-read", place, source.remedy("sheet"), sheets=names))
    if found[0].sheet.garbled:
        found[0].doubts.append(
            finding("garbled", place, source.remedy("encoding"), encoding=found[0].sheet.encoding)
        )
    return found


def _is_blank(sheet: Sheet) -> bool:
    return not any(column.filled.any() for block in sheet.blocks() for column in block.columns)


def _records(layouts: list[Layout], schema: Schema) -> list[Layout]:
    """Those that are not hidden, a summary, a budget, or about something else."""
    names = [layout.sheet.place.sheet for layout in layouts]
    relevance = [schema.relevance(Header(name, name)) for name in names]
    return [
        layout
        for layout, name, own in zip(layouts, names, relevance, strict=True)
        if not (layout.sheet.hidden or is_plain_total(name) or heads_a_summary(name))
        and not _NOT_THE_RECORD.search(words(name))
        and not (Relevance.NAMED in relevance and own in (Relevance.SIBLING, Relevance.OTHER))
    ]


def _shape(layout: Layout) -> object:
    """Readings of other tags may lie in sheets of any shape."""
    return "tag" in layout.schema or (frozenset(layout.columns), layout.spread and layout.spread.across)
