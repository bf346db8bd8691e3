"""Looking at one transfer of a recovery result."""

from dataclasses import replace
from functools import cached_property

import pandas as pd

from flarekit.core.result import presentation
from flarekit.jobs.recovery.charts import schematic, transfer_blocks
from flarekit.reports.cells import TextTable, text_table
from flarekit.workspace.case import Drawing, Outcome, drawn

_VARIED = ("recovery_line", "reinjection_line", "flow", "sender_pressure")
_SHOWN = (
    "arrival_pressure",
    "margin",
    "arrival_temperature",
    "max_velocity",
    "max_flow",
    "feasible",
    "limit",
)
_MOST_ROWS = 24


class Transfers:
    def __init__(self, outcome: Outcome) -> None:
        assert outcome.result is not None
        self.outcome, self.result, self.shown = outcome, outcome.result, presentation(outcome.result)
        self.sheet = self.shown.sheets["transfers"]
        summary = self.result.tables["headers"]
        self.varied = [name for name in _VARIED if name in summary and summary[name].nunique() > 1]

    @cached_property
    def blocks(self) -> dict[str, pd.DataFrame]:
        """The transfers of each header, lines, flow and pressure, under those words."""
        return {self._label(block.index[0]): block for block in transfer_blocks(self.result)}

    def _label(self, index: int) -> str:
        row, words = self.sheet.frame.loc[index], []
        for column in (one for one in self.sheet.columns if one.name in self.varied):
            value = row[column.name]
            amount = self.shown.display.amount(value, column.measure, trim=True) if column.measure else ""
            words.append(amount or f"{value} {column.label.lower()}")
        return ", ".join([f"{row['header']} header", *words])

    @property
    def _first(self) -> pd.DataFrame:
        return next(iter(self.blocks.values()))

    def senders(self) -> list[str]:
        return list(self._first["sender"].unique())

    def receivers(self, sender: str) -> list[str]:
        return list(self._first["receiver"][self._first["sender"] == sender])

    def worst(self) -> tuple[str, str]:
        row = self._first.loc[self._first["margin"].fillna(-float("inf")).round(6).idxmin()]
        return row["sender"], row["receiver"]

    def schematic(self, block: str, sender: str, receiver: str) -> Drawing:
        if (block, sender, receiver) == (next(iter(self.blocks)), *self.worst()):
            return self.outcome.drawing("schematic")
        return drawn(schematic(self.result, _pair(self.blocks[block], sender, receiver).iloc[0]))

    def across_blocks(self, sender: str, receiver: str) -> TextTable:
        """One pair's figures through every header."""
        names = ["header", *self.varied, *_SHOWN]
        columns = sorted(
            (c for c in self.sheet.columns if c.name in names), key=lambda c: names.index(c.name)
        )
        one = replace(self.sheet, frame=_pair(self.sheet.frame, sender, receiver), columns=columns)
        return text_table(replace(self.shown, sheets={"pair": one}), "pair", _MOST_ROWS, brief=False)


def _pair(frame: pd.DataFrame, sender: str, receiver: str) -> pd.DataFrame:
    return frame[(frame["sender"] == sender) & (frame["receiver"] == receiver)]
