"""Seeded synthetic tables around a known total. They are drawn with no knowledge of the reader."""

from tables.drawn.logs import draw_log
from tables.drawn.meters import draw_export
from tables.drawn.model import Case, Dice
from tables.drawn.styles import draw_style
from tables.drawn.writing import write


def draw(seed):
    """Draw a flare log or a meter export. The same seed always gives the same case."""
    dice = Dice(seed)
    style = draw_style(dice, seed)
    is_log = dice.chance(0.3 if style.size == "megabytes" else 0.6)
    draft = (draw_log if is_log else draw_export)(dice, style)
    draft.as_sheets = style.workbook and len(draft.tables) > 1 and dice.habit("as-sheets", 0.6)
    return assemble(seed, draft, dice.habits)


def assemble(seed, draft, habits):
    """Write a draft out as a case."""
    files, left_open = write(draft)
    table = list(files) if len(files) > 1 else next(iter(files))
    study = {"kind": "flaring"} | ({"log": table} if draft.key == "log" else {"meters": {"readings": table}})
    settings = draft.settings | {f"{draft.key}.{name}": value for name, value in left_open.items()}
    truth = draft.truth
    return Case(seed, files, study, dict(truth.by_month), dict(truth.by_source), habits, settings, draft)
