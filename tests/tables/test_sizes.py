"""The whole file speaks, and the answer does not depend on its size or on where its blocks are cut."""

import csv
import io
from datetime import datetime, timedelta
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from flaring.plant import HEAD, by, doubts, flared, log, meters, refused, report, series
from hypothesis import given
from hypothesis import strategies as st

import flarekit
from flarekit.core.errors import Place
from flarekit.studies import run_document
from flarekit.tables.cells import Cells
from flarekit.tables.formats import text
from flarekit.tables.values.times import TimeReader

SIZES = [5, 20_000]
START = datetime(2025, 1, 1)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 50_000)


def minutes(count, header, row, odd=None):
    """Rows a minute apart. The last but one is `odd`, and its number is given too."""
    lines = series([60] * count, header, row, START, 1 / 60).split(" // ")
    if odd:
        lines[-2] = odd.format(t=START + timedelta(minutes=count - 2))
    return "\n".join(lines).encode(), count


KINDS = {
    "log": (log, "Date,Source,Volume (Nm3),Comment", "{t},A,{v},"),
    "meters": (meters, "time,Site,FT1 (Nm3/h),Comment", "{t},A,{v},"),
}


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("odd", "fault"),
    [
        ("{t},A,12,500,", "the row has 5 cells"),
        ("{t},60", "the row has 2 cells"),
        ('{t},A,60,"purge on', "a quotation mark"),
        ('{t},"A,60,\n{t},A",60,', "a quotation mark"),
        ("Date,Source,Volume (kNm3),Comment", "this is a second header"),
        ("{t};A;60;", "the whole row is in one cell"),
        ("{t},A,60," + "x" * 40_000, "a cell has more than 32,767 characters"),
    ],
    ids=range(7),
)
def test_a_defect_is_refused_alike_at_any_size(kind, size, odd, fault):
    run, header, row = KINDS[kind]
    table, number = minutes(size, header, row, odd)
    assert f", row {number}: {fault}" in refused(run, table)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "odd", ['{t},A,60,"two\nlines, and ""more"""', '{t},A,60,6" line', "{t},A,60", "{t},A, 60 ,\n"]
)
def test_an_oddity_is_read_alike_at_any_size(kind, size, odd):
    run, header, row = KINDS[kind]
    assert flared(run(minutes(size, header, row, odd)[0])) == (60 * size if kind == "log" else size - 1)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_late_cell_of_another_column_shows_the_decimal_mark(kind, size):
    header = "time;FT1 (Nm3/h);FT2 (Nm3/h)" if kind == "meters" else "Date;A (Nm3);B (Nm3)"
    table, _ = minutes(size, header, "{t};1,500;0", "{t};1,500;0,0")
    assert flared(KINDS[kind][0](table)) == (1.5 * size if kind == "log" else 1.5 * (size - 1) / 60)


@pytest.mark.parametrize("size", SIZES)
def test_a_late_cell_overturns_what_the_separator_suggested(size):
    table, _ = minutes(size, "time,FT1 (Nm3/h)", "{t},1.500", '{t},"1.500,0"')
    assert flared(meters(table)) == 1500 * (size - 1) / 60


def test_a_late_date_shows_the_order_and_a_late_accent_the_encoding():
    table = series([60] * 20_000, "time,FT1 (Nm3/h)", "{t:%m/%d/%Y %H:%M},{v}", datetime(2025, 2, 1), 1 / 60)
    assert by(meters(table), "month") == {"2025-02": 19_999}
    late = minutes(20_000, *KINDS["log"][1:])[0] + "\n2025-01-20,Dégivrage,7,".encode("cp1252")
    assert by(log(late), "source") == {"A": 1_200_000, "Dégivrage": 7}


def test_a_quality_column_that_is_blank_at_the_top():
    table, _ = minutes(20_000, "time,FT1 (Nm3/h),Flag", "{t},{v},", "{t},99999,Bad")
    assert flared(meters(table)) == 19_999


def test_one_file_speaks_for_another_in_any_order():
    files = {
        "a.csv": "Date;Source;Volume (Nm3) // 03/04/2025;A;1,250",
        "b.csv": "Date;Source;Volume (Nm3) // 13/05/2025;A;2",
        "c.csv": "Date;Source;Volume (kNm3) // 2025-06-01;A;0,5",
    }
    results = [report(files, log=list(order)) for order in permutations(files)]
    assert by(results[0], "month") == {"2025-04": 1.25, "2025-05": 2, "2025-06": 500}
    assert len({(one.summary, tuple(one.warnings)) for one in results}) == 1


def test_files_of_one_tag_in_two_units():
    files = {
        "b.csv": series([10, 10]),
        "a.csv": series([240] * 3, "time,FT1 (Nm3/d)", start=datetime(2024, 1, 13, 2)),
    }
    assert flared(report(files, meters={"readings": ["a.csv", "b.csv"]})) == 40


@pytest.mark.parametrize("key", ["log", "meters"])
def test_a_file_that_changes_while_it_is_read_is_refused(tmp_path, key):
    path = tmp_path / "t.csv"
    path.write_bytes(minutes(20_000, *KINDS[key][1:])[0])

    def append(doing, share):
        if share < 0.5:
            with path.open("a") as file:
                file.write("\n2025-02-01 00:00:00,A,60,")

    study = {"kind": "flaring", key: "t.csv" if key == "log" else {"readings": "t.csv"}}
    assert "changed while it was being read" in refused(run_document, study, tmp_path, progress=append)


CELLS = st.text('ab1 ,"\n', max_size=6)


@given(st.lists(st.lists(CELLS, min_size=3, max_size=3), min_size=1, max_size=5), st.booleans())
def test_both_ways_of_splitting_lines_agree_fuzz(rows, quoted):
    lines = "".join(
        ",".join('"' + cell.replace('"', '""') + '"' if quoted else cell for cell in row) + "\n"
        for row in rows
    ).encode()
    if fast := text._split_regular(lines, ","):
        slow, _, still_open = text._split_row_by_row(Place(), lines, ",", 1)
        assert not still_open
        assert [[one[row] for row in range(len(one))] for one in fast] == [
            [slow[column][row] for row in range(len(slow))] for column in range(len(fast))
        ]


def test_a_long_name_is_refused_and_a_long_comment_is_not():
    words = "word " * 6000
    assert "row 2, column 'Source'" in refused(log, f"{HEAD}2025-01-13,{words},1")
    assert flared(log(f"{words} // Date,Source,Volume (Nm3),Comment // 2025-01-13,A,1,{words}")) == 1


def test_a_table_may_be_a_dataframe_or_a_path_and_numbers_may_be_numpys(tmp_path):
    events = pd.DataFrame(
        {"Date": pd.to_datetime(["2025-01-13", "2025-02-13"]), "Volume [Nm3]": np.array([1, 2], "int32")}
    )
    events.to_csv(path := tmp_path / "log.csv", index=False)
    study = {
        "kind": "flaring",
        "gas": {"composition": pd.Series({"methane": np.float32(90.1), "ethane": np.float64(9.9)})},
    }
    for table in (events, Path(path), [events[:1], events[1:]], {"file": events, "header_row": None}):
        result = flarekit.run(study, {"log": table, "emissions.tier": np.int64(2)})
        assert (by(result, "month"), doubts(result)) == ({"2025-01": 1, "2025-02": 2}, set())
    flows = pd.DataFrame(
        {"FT1 [Nm3/h]": [10.0, 10, 10]}, pd.date_range("2025-01-13", periods=3, freq="h", tz="Europe/Paris")
    )
    assert flared(flarekit.run({"kind": "flaring", "meters": {"readings": flows}})) == 20
    assert "log (DataFrame), row 2" in refused(
        flarekit.run, {"kind": "flaring", "log": events.assign(**{"Volume [Nm3]": [1, "x"]})}
    )


@given(
    st.integers(2, 4).flatmap(
        lambda width: st.lists(
            st.lists(st.text("1.é ", max_size=3), min_size=width, max_size=width), min_size=1
        )
    ),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["", ";", "\n", "\r", "\r\n", ";\n"]),
    st.integers(0, 60),
)
def test_unquoted_lines_are_split_as_the_csv_module_splits_them(rows, ending, stray, at):
    written = "".join(";".join(row) + ending for row in rows)
    written = written[:at] + stray + written[at:]
    columns = text._split_unquoted(written.encode(), ";", len(rows[0]))
    assert columns or stray
    if columns:
        split = [list(row) for row in zip(*(one.text.to_pylist() for one in columns), strict=True)]
        assert split == list(csv.reader(io.StringIO(written, newline=None), delimiter=";"))


def test_every_second_of_a_day_is_read():
    written = [str(START + timedelta(seconds=second)) for second in range(86_400)]
    stamps = TimeReader(None).read(Cells.of(written))
    assert np.array_equal(stamps.wall, 1_735_689_600 + np.arange(86_400))  # 2025-01-01 in Unix time
