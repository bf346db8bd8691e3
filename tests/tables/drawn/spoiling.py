"""Giving a drawn case one defect. A run must then name its row, or still find the true total."""

import re
from dataclasses import replace
from decimal import Decimal

from tables.drawn import words
from tables.drawn.cases import assemble
from tables.drawn.model import Code, Dice, ErrorCell, Verbatim

SCALABLE = re.compile(rf"(?<!\w)(?:{'|'.join(words.THOUSANDFOLD)})(?!\w)")


def spoil(case, seed):
    """Give a copy of the case with one defect, early or late. Parquet and DataFrames become CSV to hold it."""
    dice, draft = Dice(f"spoil {seed}"), case.draft
    which = dice.randrange(len(draft.tables))
    table = draft.tables[which]
    table = replace(table, rows=[list(row) for row in table.rows])
    style = replace(draft.style, container="csv") if draft.style.bare else draft.style

    defects = {"error-cell": _error_cell} if draft.key == "log" else {}  # in readings it is only a gap
    if not table.merges and not table.summarised:
        defects["other-order"] = _other_order
        if _scaled_header(table):
            defects["other-unit"] = _other_unit
    if style.container == "csv":
        defects |= {"extra-cell": _extra_cell, "stray-quote": _stray_quote}
    defect = defects[dice.pick("defect", {name: 1 if name == "other-order" else 2 for name in defects})]
    early = dice.pick("placed", ["early", "late"]) == "early"
    row = table.data[1 if early else max(1, len(table.data) - dice.randint(2, 4))]
    height = defect(table, row, dice)

    tables = [table if n == which else other for n, other in enumerate(draft.tables)]
    spoilt = assemble(case.seed, replace(draft, style=style, tables=tables), case.habits + dice.habits)
    if style.decimal_proof == "late":  # the defect may hide the one cell that shows the mark
        spoilt.settings[f"{draft.key}.decimal"] = style.decimal
    breaks = sum(cell.count("\n") for cells in table.rows[:row] for cell in cells if isinstance(cell, str))
    shifts = {0, breaks} if style.container == "csv" else {0}  # a spreadsheet's count, or an editor's
    spoilt.faulty_rows = tuple(sorted({row + 1 + n + shift for n in range(height) for shift in shifts}))
    return spoilt


# Each defect changes the table at a row, and says how many rows it takes up.


def _error_cell(table, row, dice):
    table.rows[row][table.gas[0]] = ErrorCell(dice.choice(["#REF!", "#DIV/0!", "#VALUE!"]))
    return 1


def _extra_cell(table, row, dice):
    table.rows[row].insert(table.gas[0], Code(dice.randint(2, 99)))
    return 1


def _stray_quote(table, row, dice):
    cells = table.rows[row]
    texts = [n for n, cell in enumerate(cells) if type(cell) is str and cell[0].isalpha()]
    at = texts[-1] if texts else table.gas[0]
    cells[at] = Verbatim('"' + re.sub(r'[",;\n]', "", str(cells[at] or 0)))
    return 1


def _other_order(table, row, dice):
    one = table.gas[0]
    other = one + 1 if one + 1 < len(table.rows[row]) else one - 1
    old = [list(table.rows[n]) for n in table.header]
    new = [list(cells) for cells in old]
    for cells in new[old[0][other] is None :]:  # under one heading, only the lower names change places
        cells[one], cells[other] = cells[other], cells[one]
    for cells in _second_header(table, row, new):
        cells[one], cells[other] = cells[other], cells[one]
    return len(new)


def _other_unit(table, row, dice):
    for cells in _second_header(table, row, _scaled_header(table)):
        for n in table.gas:
            if isinstance(cells[n], Decimal):
                cells[n] = cells[n].scaleb(-3)
    return len(table.header)


def _second_header(table, row, new):
    """Put a new header above a row, and in place of any later repeat of the old. Give the records under it."""
    old = [table.rows[n] for n in table.header]
    records = [table.rows[n] for n in table.data if n >= row]
    table.rows[row:] = new + [new[old.index(cells)] if cells in old else cells for cells in table.rows[row:]]
    return records


def _scaled_header(table):
    """Give the header with every gas column in thousands, or None if its units do not allow that."""
    header, changed = [list(table.rows[n]) for n in table.header], set()
    for cells in header:
        for n in table.gas:
            if isinstance(cells[n], str) and not re.search(r"(1000|10³|thousand|de) Nm", cells[n]):
                cells[n], count = SCALABLE.subn(lambda found: words.THOUSANDFOLD[found[0]], cells[n])
                changed |= {n} if count else set()
    return header if changed == set(table.gas) else None
