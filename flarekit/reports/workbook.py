"""A result as a workbook of real numbers, with their units and formats."""

import io
import math
import re
import textwrap
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_range

from flarekit.core.result import Result, cell_text, entry_text, labelled, presentation
from flarekit.reports.cells import column_decimals, stamp, totals

_TEXT_WIDTH = 110
_LONGEST_NAME = 31  # of a sheet
_A4, _COLUMNS_A_PAGE = 9, 14


class _Book:
    def __init__(self, result: Result, target: io.BytesIO) -> None:
        self.result, self.shown = result, presentation(result)
        self.display, self.say = self.shown.display, self.shown.display.say
        # Users' text must stay text, whatever it starts with.
        options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
        self.book = xlsxwriter.Workbook(target, options)
        self.bold = self.book.add_format({"bold": True, "font_color": "#0b5c8a"})
        self.wrapped = self.book.add_format({"text_wrap": True, "valign": "top"})
        self.indented = self.book.add_format({"indent": 1})
        self.total = self.book.add_format({"bold": True, "indent": 1})
        self.flush_right = self.book.add_format({"align": "right"})
        head = {"bold": True, "text_wrap": True, "valign": "top", "bottom": 1, "bg_color": "#e8f1f6"}
        self.head_of_words = self.book.add_format(head | {"align": "left", "indent": 1})
        self.head_of_numbers = self.book.add_format(head | {"align": "right"})

    def number_format(self, decimals: int) -> Any:
        return self.book.add_format({"num_format": "#,##0" + ("." + "0" * decimals) * bool(decimals)})

    def sheet(self, title: str) -> Any:
        """Set up to print one page wide, under its whole title."""
        allowed = re.sub(r"[\[\]:*?\\]", " ", title).replace("/", "\N{DIVISION SLASH}")
        name = textwrap.shorten(allowed, _LONGEST_NAME, placeholder="…").strip("' ")
        taken = {sheet.name.lower() for sheet in self.book.worksheets()}
        sheet = self.book.add_worksheet(f"{name[:27]} {len(taken)}" if name.lower() in taken else name)
        sheet.set_paper(_A4)
        sheet.fit_to_pages(1, 0)
        sheet.set_footer(f"&L{title[:100].replace('&', '&&')}&R&P / &N")
        return sheet

    def paragraph(self, sheet: Any, row: int, words: str) -> None:
        sheet.merge_range(row, 0, row, 2, "", self.wrapped)
        sheet.write_string(row, 0, words, self.wrapped)
        sheet.set_row(row, 15 * sum(1 + len(line) // _TEXT_WIDTH for line in words.split("\n")))

    def summary(self) -> None:
        sheet, shown = self.sheet(self.say("Summary")), self.shown
        for column, width in enumerate((48, 22, 40)):
            sheet.set_column(column, column, width)
        sheet.write_string(0, 0, self.result.title, self.book.add_format({"bold": True, "font_size": 14}))
        self.paragraph(sheet, 1, self.result.summary)
        row = 3
        for entry in shown.entries.values():
            sheet.write_string(row, 0, self.say(entry.label))
            if entry.measure:
                value = self.display.convert(entry.value, entry.measure)
                sheet.write_number(
                    row, 1, value, self.number_format(self.display.decimals(abs(value), entry.measure))
                )
                sheet.write_string(row, 2, self.display.symbol(entry.measure), self.indented)
            else:
                sheet.write_string(row, 1, entry_text(entry, self.display), self.flush_right)
            row += 1
        blocks = [
            (self.say("Warnings"), [f"{one.message} ({one.code})" for one in self.result.warnings]),
            (self.say("Commentary"), [shown.commentary] * bool(shown.commentary)),
            *((section.title, section.paragraphs) for section in shown.sections),
            *((self.say(role), [name]) for role, name in shown.signatures.items()),
        ]
        for title, paragraphs in blocks:
            if paragraphs:
                sheet.write_string(row + 1, 0, title, self.bold)
                for offset, words in enumerate(paragraphs, 2):
                    self.paragraph(sheet, row + offset, words)
                row += 2 + len(paragraphs)
        sheet.write_string(row + 1, 0, stamp(self.display))

    def table(self, name: str) -> None:
        about, frame = self.shown.sheets[name], self.shown.shown(name)
        sheet = self.sheet(self.say(about.title))
        for index, column in enumerate(about.columns):
            values, head = frame[column.name], self.head_of_numbers if column.measure else self.head_of_words
            sheet.write_string(0, index, self.display.heading(column.label, column.measure), head)
            decimals = column_decimals(values, column, self.display)
            style = self.number_format(decimals)
            for row, value in enumerate(values, 1):
                if column.measure and pd.notna(value):
                    sheet.write_number(row, index, value, style)
                elif pd.notna(value):
                    sheet.write_string(row, index, cell_text(value, self.display), self.indented)
            # A number that does not fit shows as ###, so there is room even for the column's total.
            texts = [f"{values.abs().sum():,.{decimals}f}"] if column.measure else map(str, values.head(500))
            sheet.set_column(index, index, min(max(max(map(len, texts)) + 3, 15), 60))
        self.total_row(sheet, name, len(frame))
        sheet.set_row(0, 45)
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.repeat_columns(0)
        sheet.set_landscape()
        sheet.fit_to_pages(math.ceil(len(about.columns) / _COLUMNS_A_PAGE), 0)
        sheet.autofilter(0, 0, len(frame), len(about.columns) - 1)

    def total_row(self, sheet: Any, name: str, rows: int) -> None:
        """Below a blank row, so that sorting leaves it alone."""
        sums, columns = totals(self.shown, name), self.shown.sheets[name].columns
        if sums:
            sheet.write_string(rows + 2, 0, self.say("Total"), self.total)
        for index, column in enumerate(columns):
            if column.name in sums:
                style = self.number_format(
                    column_decimals(pd.Series([sums[column.name]]), column, self.display)
                )
                cells = xl_range(1, index, rows, index)
                sheet.write_formula(rows + 2, index, f"=SUM({cells})", style, sums[column.name])

    def inputs(self) -> None:
        sheet = self.sheet(self.say("Inputs"))
        sheet.set_column(0, 0, 44)
        sheet.set_column(1, 1, 70)
        rows = [
            *self.shown.settings,
            ("", ""),
            (self.say("Input files (SHA-256)"), ""),
            *self.shown.files.items(),
        ]
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write_string(row, column, cell)


def as_workbook(result: Result) -> bytes:
    target = io.BytesIO()
    book = _Book(labelled(result), target)
    book.summary()
    for name in book.shown.sheets:
        book.table(name)
    book.inputs()
    book.book.close()
    return target.getvalue()
