import io
import zipfile
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pandas as pd
import pytest
from flaring.plant import HEAD, by, doubts, flared, log, refused, report, workbook
from support import row

from flarekit.core import bounds
from flarekit.jobs.flaring.calculate.log import LOG
from flarekit.tables.reader import read_table
from flarekit.tables.source import TableSource

HEADERS = ["Date", "Source", "Volume (Nm³)"]
DAY = datetime(2024, 1, 13)
ROWS = [[DAY, "Dégivrage", 1250.5], [datetime(2024, 2, 3), "Purge", 40]]
FRENCH = "Date;Source;Volume (Nm³)\r\n13/01/2024;Dégivrage;1\u00a0250,5\r\n03/02/2024;Purge;40\r\n"


def ods(rows, repeat=""):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        kind, name = ("date", "date-value") if isinstance(value, date) else ("float", "value")
        return f'<table:table-cell office:value-type="{kind}" office:{name}="{str(value)[:10]}"/>'

    body = "".join(
        f"<table:table-row{repeat}>{''.join(map(cell, cells))}</table:table-row>" for cells in rows
    )
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f'<document><table:table table:name="Log">{body}</table:table></document>'
        )
    return saved.getvalue()


SAVED = {
    **{
        name: FRENCH.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850")
    },
    "tabs": FRENCH.replace(";", "\t"),
    "old Mac": FRENCH.replace("\n", ""),
    "sep line": f"sep=;\n{FRENCH}",
    "titles and notes": f"Complexe GL1/Z;;\nÉdité le 05/03/2024;;\n\n{FRENCH};;\nNote : valeurs provisoires;;\n",
    "quoted": f'{HEAD}2024-01-13,"Dégivrage","1,250.5" // 2024-02-03,Purge,40',
    "aligned": "Date        Source     Volume (Nm3) // 2024-01-13  Dégivrage  1250.5 // 2024-02-03  Purge      40",
    "Markdown": "|Date|Source|Volume (Nm3)| // |---|---|--:| // |2024-01-13|Dégivrage|1250.5| // |2024-02-03|Purge|40|",
    "xlsx": workbook({"Read me": [["Words only"]], "Log": [["Title"], [], HEADERS, *ROWS]}),
    "xls": Path(__file__).with_name("log.xls").read_bytes(),
    "ods": ods([HEADERS, *ROWS]),
    "Parquet": pd.DataFrame(ROWS, columns=HEADERS).astype({"Source": "category"}).to_parquet(),
}


@pytest.mark.parametrize("name", SAVED)
def test_one_log_saved_in_many_ways(name):
    result = log(SAVED[name])
    assert by(result, "source") == {"Dégivrage": 1250.5, "Purge": 40}
    assert (by(result, "month"), doubts(result)) == ({"2024-01": 1250.5, "2024-02": 40}, set())


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (b"", "the file is empty"),
        (b"%PDF-1.7", "not a table"),
        (b"<html><table></table></html>", "not a table"),
        (SAVED["xlsx"][:900], "damaged"),
        (SAVED["Parquet"][:200], "damaged"),
        (HEAD, "no row of data"),
        (f'{HEAD}2024-01-13,"A,1 // 2024-01-14,B,2', "row 2: a quotation mark"),
        (f"{HEAD}2024-01-13,A,1,250 // 2024-01-14,B,2", "row 2: the row has 4 cells"),
        (f"{HEAD}2024-01-13,A,1 // 2024-01-14;B;2", "row 3: the whole row is in one cell"),
    ],
    ids=range(9),
)
def test_broken_files_are_named(content, says):
    assert says in refused(log, content)


def test_the_result_says_how_the_file_was_read():
    result = log(
        "Title // Date;Source;Gaz (Nm3);Visa // 13/01/2024;A;1,5;x // 14/01/2024;B;n/a;x //  // ;Total;1,5;"
    )
    read = row(result, "files")
    assert (read.header_row, read.rows_used, read.empty_values) == (2, 1, 1)
    assert read["format"] == "utf-8, separator ';', decimal comma, day first"
    skipped = result.tables["skipped_rows"]
    assert dict(zip(skipped.reason, skipped.rows, strict=True)) == {
        "empty value": "4",
        "blank": "5",
        "total": "6",
    }
    assert row(result, "file_columns", header="Gaz (Nm3)")[["read_as", "unit"]].tolist() == ["volume", "Nm³"]
    assert row(result, "file_columns", header="Visa").read_as == "not read"


def test_sheets_named_for_months_trains_or_sources():
    def sheets(*names, header="Source", cell="A"):
        return workbook({name: [[header, "Volume (Nm3)"], [cell, n]] for n, name in enumerate(names, 1)})

    assert by(log(sheets("Janvier 2024", "Février 2024")), "month") == {"2024-01": 1, "2024-02": 2}
    assert by(log(sheets("Train 1", "Train 2")), "train") == {"Train 1": 1, "Train 2": 2}
    assert by(log(sheets("Trips", "Purge", header="Date", cell=DAY)), "source") == {"Trips": 1, "Purge": 2}
    assert "a month with no year" in refused(log, sheets("Jan", "Feb"))
    assert by(log(sheets("Jan"), {"period": "2024-01"}), "month") == {"2024-01": 1}


@pytest.mark.parametrize("other", ["Summary", "Budget", "Fuel gas", "Vent"])
@pytest.mark.slow
def test_another_sheet_is_passed_over_aloud(other):
    book = workbook({"Flare": [HEADERS, [DAY, "A", 1]], other: [HEADERS, [DAY, "B", 20]]})
    assert (flared(log(book)), doubts(log(book))) == (1, {"sheet-not-read"})
    assert (flared(log(book, sheet=other)), flared(log(book, sheet="*"))) == (20, 21)


def test_sheets_of_two_shapes_need_a_choice():
    book = workbook({"One": [HEADERS, *ROWS], "Two": [HEADERS[1:], ["A", 1]]})
    assert 'sheet = ["One", "Two"]' in refused(log, book)
    assert "Did you mean 'Two'?" in refused(log, book, sheet="Twoo")


@pytest.mark.parametrize("cell", ["#REF!", "=1+1", True, DAY])
def test_a_cell_that_only_looks_blank_or_numeric_is_refused(cell):
    assert "row 3, column 'Volume (Nm³)'" in refused(
        log, workbook({"Log": [HEADERS, ROWS[0], [DAY, "B", cell]]})
    )


def test_a_merged_label_repeats_and_a_merged_quantity_does_not():
    def merge(book):
        book.active.merge_cells("B2:B3")
        book.active.merge_cells("C4:C5")

    rows = [HEADERS, [DAY, "A", 1], [DAY, None, 2], [DAY, "B", 4], [DAY, "C", None]]
    assert by(log(workbook({"Log": rows}, merge)), "source") == {"A": 3, "B": 4}


def test_hidden_rows_count_aloud():
    book = workbook(
        {"Log": [HEADERS, *ROWS]}, lambda book: setattr(book.active.row_dimensions[3], "hidden", True)
    )
    assert (flared(log(book)), doubts(log(book))) == (1290.5, {"hidden-rows"})


def test_spreadsheet_durations():
    rows = [["Date", "Rate (Nm3/h)", "Duration"], [DAY, 10, timedelta(hours=26)], [DAY, 10, time(1, 30)]]
    assert flared(log(workbook({"Log": rows}))) == 275


def test_several_files_and_a_copy_among_them():
    files = {"a.csv": f"{HEAD}2024-01-13,A,1", "b.csv": FRENCH}
    assert flared(report(files, log="*.csv")) == 1291.5
    assert flared(report(files, log=["a.csv", "./a.csv"])) == 1
    assert "tables-overlap" in doubts(report(files | {"c.csv": FRENCH.replace("40", "41")}, log="*.csv"))


@pytest.mark.parametrize(
    ("bound", "formats", "says"),
    [
        ("FILE_BYTES", ("utf-8", "Parquet"), "the file is larger than"),
        ("WORKBOOK_BYTES", ("xlsx", "xls"), "the file is larger than"),
        ("WORKBOOK_UNPACKED_BYTES", ("xlsx", "ods"), "unpacks to more than"),
        ("COLUMNS", ("utf-8", "xlsx", "Parquet"), "more than 1 columns"),
        ("CELLS", ("utf-8", "xlsx", "Parquet"), "more than 1 cells"),
        ("ROWS", ("utf-8", "xlsx", "xls", "ods", "Parquet"), "more than 1 rows"),
    ],
)
def test_bounds(monkeypatch, bound, formats, says):
    monkeypatch.setattr(bounds, bound, 1)
    assert all(says in refused(log, SAVED[name]) for name in formats)


def test_a_stray_cell_far_away_is_refused_before_it_takes_the_memory():
    book = workbook({"Log": [HEADERS, *ROWS]}, lambda book: book.active.cell(1_000_000, 16_000, "x"))
    assert "stray cells" in refused(log, book)
    repeated = ods([HEADERS, [1] * 30], ' table:number-rows-repeated="900000"')
    assert "stray cells" in refused(log, repeated)


def test_values_files_and_months_count_toward_the_rows(monkeypatch):
    monkeypatch.setattr(bounds, "ROWS", 5)
    assert "more than 5 values" in refused(log, "Nm3 // Date,A,B,C // 2024-01,1,2,4 // 2024-02,8,16,32")
    assert "Give fewer at a time" in refused(report, dict.fromkeys("abcd", FRENCH), log="*")
    assert "months in all" in refused(log, "Start,End,Volume (Nm3) // 2024-01-01,2024-12-31,1")


def test_a_kind_of_table_may_have_its_own_bound(tmp_path):
    (tmp_path / "log.csv").write_text(FRENCH, "utf-8")
    source = TableSource(file=[str(tmp_path / "log.csv")])
    assert len(read_table(source, replace(LOG, most_rows=2))) == 2
    assert "1 rows at most" in refused(read_table, source, replace(LOG, most_rows=1))
