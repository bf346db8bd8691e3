"""Comparisons with outside references. Each `ref_*.py` beside this file yields some from `comparisons()`."""

import math
from dataclasses import dataclass
from importlib import import_module
from itertools import groupby
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
OPENING = """# Validation

Each row sets an outside reference beside what flarekit computes. The tests in `tests/validation/` fail if a
difference passes its tolerance, or if this page is out of date; `python tests/validation` writes it again.
The other tests check physical laws and independent calculations, and are not listed here.
"""
TITLES = {
    "properties": "Gas properties",
    "lines": "Lines",
    "flaring": "Flaring",
    "gl1z_recovery": "Start-up gas recovery",
    "pipelines": "Pipelines",
    "networks": "Networks",
}


@dataclass(frozen=True)
class Comparison:
    source: str
    what: str
    reference: float
    ours: float
    unit: str
    tolerance: float  # in that unit

    def row(self):
        step = self.tolerance / 5 if self.tolerance else 1
        decimals = min(max(0, -math.floor(math.log10(step))), 7)
        ours, difference = (round(value, decimals) + 0.0 for value in (self.ours, self.ours - self.reference))
        cells = f"{self.reference:,.{decimals}f} | {ours:,.{decimals}f} | {difference:+,.{decimals}f}"
        return f"| {self.what} | {self.unit} | {cells} | {self.tolerance:,.{decimals}f} |"


def modules():
    names = [path.stem.removeprefix("ref_") for path in Path(__file__).parent.glob("ref_*.py")]
    return [import_module(f"validation.ref_{name}") for name in sorted(names, key=list(TITLES).index)]


def section(module, compared):
    """One module's part of the page."""
    lines = [f"\n## {TITLES[module.__name__.partition('ref_')[2]]}"]
    sources = list(dict.fromkeys(one.source for one in compared))
    for source, rows in groupby(
        sorted(compared, key=lambda one: sources.index(one.source)), lambda one: one.source
    ):
        lines += [f"\n### {source}\n", "| What | Unit | Reference | Ours | Difference | Tolerance |"]
        lines += ["|---|---|--:|--:|--:|--:|", *(one.row() for one in rows)]
    if module.DEPARTURES:
        lines += [
            "\n### Where we depart, and why",
            *(f"\n{' '.join(one.split())}" for one in module.DEPARTURES),
        ]
    return "\n".join(lines) + "\n"
