"""Choosing the sheets of a file that hold the table."""

import re
from collections.abc import Callable
from typing import TypeVar

from flarekit.errors import InputError, refuse, suggest
from flarekit.tables.cells import Cell, identity, words
from flarekit.tables.gasnames import is_never_flared, is_other_outlet, names_a_flare
from flarekit.tables.grid import Grid
from flarekit.tables.schema import singular
from flarekit.tables.source import TableSource
from flarekit.tables.totals import is_summary, total_label

T = TypeVar("T")
_NOT_THE_RECORD = re.compile(
    r"\b(budget|targets?|objectifs?|forecast|previsions?|template|example|exemple|copy|copie|backup)\b"
    r"|^(annual|annuel|old)\b"
)


def choose_sheets(
    grids: list[Grid], source: TableSource, understand: Callable[[Grid], T], shape: Callable[[T], object]
) -> tuple[list[T], list[str]]:
    """What `understand` makes of the right sheets, and the names of the tables that were passed over."""
    name = grids[0].file if grids else source.file[0]
    if source.sheet and source.sheet != ["*"] and grids and grids[0].sheet:
        by_name = {identity(grid.sheet): grid for grid in grids}
        for wanted in source.sheet:
            if identity(wanted) not in by_name:
                raise refuse(
                    name, f"there is no sheet '{wanted}'. {suggest(wanted, (grid.sheet for grid in grids))}"
                )
        return [understand(by_name[wanted]) for wanted in dict.fromkeys(map(identity, source.sheet))], []
    filled = [grid for grid in grids if any(cell != "" for row in grid.rows for cell in row.cells)]
    if not filled:
        raise refuse(name, "the file is empty. Export it again.")
    found, failures, passed_over = [], [], []
    for grid in filled:
        try:
            found.append((grid, understand(grid)))
        except InputError as error:
            failures.append((len(grid.rows), error))
            if any(_is_number(cell) for row in grid.rows for cell in row.cells):
                passed_over.append(grid.sheet)
    if not found:
        raise max(failures, key=lambda failure: failure[0])[1]
    if source.sheet != ["*"]:
        has_flare = any(names_a_flare(words(grid.sheet)) for grid, _ in found)
        kept = [
            (grid, one)
            for grid, one in found
            if not (grid.hidden or _is_summary(grid.sheet) or (has_flare and _is_other_gas(grid.sheet)))
        ] or found
        passed_over += [grid.sheet for grid, _ in found if all(grid is not other for other, _ in kept)]
        found = kept
        if len({shape(one) for _, one in found}) > 1:
            names = ", ".join(f"'{grid.sheet}'" for grid, _ in found)
            raise refuse(
                name,
                f'the sheets {names} could each be the table. Choose with sheet = "{found[0][0].sheet}", '
                "or list several.",
            )
    return [one for _, one in found], passed_over


def _is_summary(sheet: str) -> bool:
    return total_label(sheet) is not None or is_summary(sheet) or bool(_NOT_THE_RECORD.search(words(sheet)))


def _is_other_gas(sheet: str) -> bool:
    key = singular(words(sheet))
    return not names_a_flare(key) and (is_never_flared(key) or is_other_outlet(key))


def _is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and bool(re.fullmatch(r"\d[\d .,]*", cell)))
