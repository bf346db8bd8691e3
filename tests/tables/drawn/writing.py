"""Writing drawn tables as CSV, xlsx, ods, Parquet or a DataFrame."""

import io
import re
import zipfile
from datetime import date, datetime, timedelta
from decimal import Decimal
from xml.sax.saxutils import escape

import pandas as pd
import xlsxwriter
from tables.drawn import words
from tables.drawn.model import Code, ErrorCell, Month, Quantity, Verbatim

EITHER_MARK = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
ODF = "urn:oasis:names:tc:opendocument:xmlns"
ODS_TYPE = "application/vnd.oasis.opendocument.spreadsheet"


class Writer:
    """Writes cells in a style, and notes what the text proves and what it leaves open."""

    def __init__(self, style):
        self.style = style
        self.marks = str.maketrans({",": style.thousands, ".": style.decimal})
        self.open, self.proved = set(), set()

    def settings(self):
        """Give the table settings that nothing written so far could stand in for."""
        answers = {"decimal": self.style.decimal, "day_first": self.style.dates.startswith("%d")}
        return {name: answers[name] for name in sorted(self.open - self.proved)}

    def text(self, cell):
        style = self.style
        match cell:
            case None:
                return ""
            case Decimal():
                return self._number(cell)
            case Quantity():
                return f"{self._number(cell.number)} {cell.unit}"
            case Month(year, month):
                name, short = (
                    style.say(*names).split()[month - 1] for names in (words.MONTHS, words.SHORT_MONTHS)
                )
                return style.months.format(year=year, yy=year % 100, month=month, name=name, short=short)
            case date():
                if "/" in style.dates and cell.day != cell.month:
                    (self.proved if cell.day > 12 else self.open).add("day_first")
                return cell.strftime(style.dates + style.clock * isinstance(cell, datetime))
            case timedelta():
                return "{:02}:{:02}".format(*divmod(cell // timedelta(minutes=1), 60))
        return cell

    def _number(self, number):
        style = self.style
        written = f"{number:,f}".translate(self.marks)
        if EITHER_MARK.fullmatch(written):
            between_commas = style.separator == "," and style.decimal == "." and not style.quote_all
            if not (between_commas and "." in written):
                self.open.add("decimal")
        elif "." in written or "," in written:
            self.proved.add("decimal")
        return written

    def typed(self, cell):
        """Give a cell as a container with types holds it."""
        if isinstance(cell, Decimal | Code):
            return int(cell) if str(cell).isdigit() else float(cell)
        if isinstance(cell, Month) and self.style.typed_months:
            return date(*cell, 1)
        return self.text(cell) if isinstance(cell, Month | Quantity) else cell

    def csv(self, table):
        style = self.style
        special = re.compile(f'["\n{re.escape(style.separator)}]')

        def quoted(cell):
            text = self.text(cell)
            if not isinstance(cell, Verbatim) and (style.quote_all or special.search(text)):
                return '"' + text.replace('"', '""') + '"'
            return text

        lines = (style.separator.join(map(quoted, row)) + style.newline for row in table.rows)
        return "".join(lines).encode(style.encoding)

    def frame(self, table):
        def value(cell):
            if isinstance(cell, Month) and self.style.typed_months:
                return pd.Period(year=cell.year, month=cell.month, freq="M")
            return self.text(cell) if isinstance(cell, timedelta) else self.typed(cell)

        header, *rows = table.rows
        return pd.DataFrame([list(map(value, row)) for row in rows], columns=list(map(self.text, header)))

    def parquet(self, table):
        frame = self.frame(table)
        for name in frame:
            if frame[name].dtype == object and any(isinstance(cell, str) for cell in frame[name]):
                frame[name] = [None if cell is None else str(cell) for cell in frame[name]]
        return frame.to_parquet(index=False)

    def xlsx(self, tables):
        saved = io.BytesIO()
        book = xlsxwriter.Workbook(saved, {"in_memory": True, "date_1904": self.style.from_1904})
        book.set_properties({"created": datetime(2025, 1, 1), "comments": "Synthetic data"})
        codes = {Month: "mmm-yy", date: "dd/mm/yyyy", datetime: "dd/mm/yyyy hh:mm", timedelta: "[h]:mm"}
        formats = {kind: book.add_format({"num_format": code}) for kind, code in codes.items()}
        for number, table in enumerate(tables, 1):
            sheet = book.add_worksheet(self._sheet_name(number))
            for merge in table.merges:
                sheet.merge_range(*merge, None)
            for r, row in enumerate(table.rows):
                for c, cell in enumerate(row):
                    value = self.typed(cell)
                    if isinstance(cell, ErrorCell):
                        sheet.write_formula(r, c, "=1/0", None, str(cell))
                    elif isinstance(value, str):
                        sheet.write_string(r, c, value)
                    elif isinstance(value, timedelta):
                        sheet.write_number(r, c, value / timedelta(1), formats[timedelta])
                    elif value is not None:
                        sheet.write(r, c, value, formats.get(type(cell)))
        book.close()
        return saved.getvalue()

    def ods(self, tables):
        spaces = " ".join(f'xmlns:{name}="{ODF}:{name}:1.0"' for name in ("office", "table", "text"))
        spaces += ' xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'
        sheets = "".join(self._ods_sheet(number, table) for number, table in enumerate(tables, 1))
        start = '<?xml version="1.0" encoding="UTF-8"?>'
        parts = {
            "mimetype": ODS_TYPE,
            "META-INF/manifest.xml": (
                f'{start}<manifest:manifest xmlns:manifest="{ODF}:manifest:1.0" manifest:version="1.2">'
                f'<manifest:file-entry manifest:full-path="/" manifest:media-type="{ODS_TYPE}"/>'
                '<manifest:file-entry manifest:full-path="content.xml" manifest:media-type="text/xml"/>'
                "</manifest:manifest>"
            ),
            "content.xml": (
                f'{start}<office:document-content {spaces} office:version="1.2"><office:body>'
                f"<office:spreadsheet>{sheets}</office:spreadsheet></office:body></office:document-content>"
            ),
        }
        saved = io.BytesIO()
        with zipfile.ZipFile(saved, "w") as archive:
            for name, content in parts.items():
                packing = zipfile.ZIP_STORED if name == "mimetype" else zipfile.ZIP_DEFLATED
                archive.writestr(zipfile.ZipInfo(name), content, packing)
        return saved.getvalue()

    def _sheet_name(self, number):
        return self.style.say("Sheet", "Feuil") + str(number)

    def _ods_sheet(self, number, table):
        spans, covered = {}, set()
        for top, left, bottom, right in table.merges:
            spans[top, left] = (
                f' table:number-rows-spanned="{bottom - top + 1}" table:number-columns-spanned="{right - left + 1}"'
            )
            covered |= {(r, c) for r in range(top, bottom + 1) for c in range(left, right + 1)} - {
                (top, left)
            }
        rows = []
        for r, row in enumerate(table.rows):
            cells = (
                "<table:covered-table-cell/>"
                if (r, c) in covered
                else self._ods_cell(cell, spans.get((r, c), ""))
                for c, cell in enumerate(row or [None])
            )
            rows.append(f"<table:table-row>{''.join(cells)}</table:table-row>")
        return f'<table:table table:name="{self._sheet_name(number)}">{"".join(rows)}</table:table>'

    def _ods_cell(self, cell, span):
        match value := self.typed(cell):
            case None:
                return f"<table:table-cell{span}/>"
            case ErrorCell():
                kind = '"string" office:string-value="" calcext:value-type="error" table:formula="of:=1/0"'
            case str():
                kind = '"string"'
            case date():
                kind = f'"date" office:date-value="{value.isoformat()}"'
            case timedelta():
                kind = f'"time" office:time-value="PT{self.text(value).replace(":", "H")}M00S"'
            case _:
                kind = f'"float" office:value="{value}"'
        lines = "".join(f"<text:p>{escape(line)}</text:p>" for line in self.text(cell).split("\n"))
        return f"<table:table-cell{span} office:value-type={kind}>{lines}</table:table-cell>"


def write(draft):
    """Give a draft's files by name, and the table settings that they leave open."""
    writer, container = Writer(draft.style), draft.style.container
    if draft.style.workbook:
        parts = [draft.tables] if draft.as_sheets else [[table] for table in draft.tables]
    else:
        parts = draft.tables
    contents = map(getattr(writer, container), parts)
    files = {
        f"synthetic-{letter}.{container}": content for letter, content in zip("abc", contents, strict=False)
    }
    return files, writer.settings() if container == "csv" else {}
