import hashlib
import io
import json
import os
import pickle
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pypdf
import pytest
from support import run_example

import flarekit
from flarekit.core.display import Display
from flarekit.core.result import presentation
from flarekit.jobs.pipelines.model import SIZE
from flarekit.reports import json_text
from flarekit.reports.export import render
from flarekit.reports.terminal import show

NAMES = ["=1+1", "<b>x</b>", "#x", "[red]*y*", "{0}"]


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "log.csv"
    path.write_text(
        "source,volume [Nm3]\n" + "".join(f"{name},{1000 + n * n}\n" for n, name in enumerate(NAMES))
    )
    return path


@pytest.fixture(scope="module")
def result(log):
    return flarekit.run(
        {"kind": "flaring", "log": log.name, "title": NAMES[1], "commentary": NAMES[2]}, folder=log.parent
    )


def test_a_workbook_holds_numbers_and_keeps_names_as_text(result):
    sheet = openpyxl.load_workbook(io.BytesIO(render(result, ".xlsx")))["By source"]
    rows = list(sheet.iter_rows(min_row=2, max_row=6))
    assert {row[0].value: row[1].value for row in rows} == {
        name: 1000 + n * n for n, name in enumerate(NAMES)
    }
    assert {row[0].data_type for row in rows} == {"s"}
    assert "Nm³" in sheet["B1"].value


def test_a_half_is_rounded_as_a_spreadsheet_rounds_it(result):
    number = presentation(result).display.number
    assert [number(*case) for case in ((557226.5, 0), (-0.5, 0), (2.675, 2), (0.125, 2), (0.4999999, 0))] == [
        "557,227", "-1", "2.68", "0.13", "0",
    ]  # fmt: skip


def test_a_workbook_prints_one_page_wide_and_has_room_for_large_numbers(tmp_path):
    (tmp_path / "log.csv").write_text(
        "date,source,volume [scf]\n2025-01-15,A,900000000000\n2025-01-16,B,800000000000\n"
    )
    result = flarekit.run({"kind": "flaring", "log": "log.csv"}, folder=tmp_path)
    book = openpyxl.load_workbook(io.BytesIO(render(result, ".xlsx")))
    assert all(sheet.sheet_properties.pageSetUpPr.fitToPage for sheet in book)
    assert book["By source"].column_dimensions["B"].width > len("1,700,000,000,000")


def test_a_pdf_has_the_names_the_hash_the_version_and_the_signatures(result, log):
    words = "".join(page.extract_text() for page in pypdf.PdfReader(io.BytesIO(render(result, ".pdf"))).pages)
    for expected in (
        *NAMES,
        hashlib.sha256(log.read_bytes()).hexdigest(),
        flarekit.__version__,
        "Approved by",
    ):
        assert expected in words


def test_a_page_escapes_names_and_needs_no_other_file(result):
    page = render(result, ".html").decode()
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert not any(part in page for part in ("<b>x", "<script", 'src="http', "href="))


def test_a_notebook_shows_the_answer_and_keeps_names_as_text(result):
    shown = result._repr_html_()
    assert "<h3>&lt;b&gt;x&lt;/b&gt;</h3>" in shown
    assert "<td>5,030 Nm³</td>" in shown
    assert all(one.code in shown for one in result.warnings)
    assert "<code>by_source</code>" in shown


def test_no_text_of_a_users_reaches_a_notebook_as_markup():
    log = pd.DataFrame({"source": ["<img src=x>", "B"], "volume [Nm3]": [5.0, 2.0]})
    result = flarekit.run({"kind": "flaring", "log": log, "categories": {"routine": ["<script>"]}})
    assert "<img" in result.summary
    assert any("<script" in one.message for one in result.warnings)
    assert not any(tag in result._repr_html_() for tag in ("<img", "<script"))


def test_a_result_keeps_its_charts_through_a_pickle(result):
    chart = pickle.loads(pickle.dumps(result)).charts()["pareto"]
    assert chart.to_dict()["title"].startswith("Flared gas by source")


def test_the_terminal_prints_names_as_typed(result, capsys):
    show(result, everything=True)
    printed = capsys.readouterr().out
    assert all(name in printed for name in NAMES)


def test_a_total_row_is_printed_but_is_not_data(capsys):
    result = run_example("azazga")
    show(result)
    assert ["Total", "8,770.0", "2,942"] in [line.split() for line in capsys.readouterr().out.splitlines()]
    assert result.tables["zones"]["zone"].tolist() == ["1", "2", "3"]


def test_a_failed_export_leaves_the_earlier_file_whole(result, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "report.json").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(flarekit.InputError, match="No space left"):
        flarekit.export(result, tmp_path / "report.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_nominal_sizes_are_shown_whole_and_without_trailing_zeros():
    display = Display()
    assert [display.amount(size * 0.0254, SIZE) for size in (0.75, 1.25, 60)] == [
        "0.75 in",
        "1.25 in",
        "60 in",
    ]
    assert [display.column_decimals(pd.Series(sizes), SIZE) for sizes in ([52, 60], [1.25, 12])] == [0, 2]


def test_people_read_components_by_name_and_scripts_by_key():
    result = run_example("gas-hassi-rmel")
    assert "carbon_dioxide" in set(result.tables["composition"]["component"])
    assert "carbon dioxide" in set(presentation(result).shown("composition")["component"])


def test_a_long_table_is_the_same_json_as_one_written_cell_by_cell(monkeypatch):
    random = np.random.default_rng(0)
    numbers = random.normal(size=600) * 10.0 ** random.integers(-30, 30, 600)
    numbers[:8] = 0, np.nan, 100, -3, 0.1 + 0.2, 1e22, 5e-324, 999999999999.5
    frame = pd.DataFrame(
        {"number": numbers, "flag": numbers > 0, "count": pd.array([1, None] * 300, "Int64")}
    )
    frame["name"], frame['a "word"'] = pd.array(["P 1", None] * 300, "str"), ['é"\\\n', "x"] * 300
    frame.attrs["units"] = {}
    result = replace(run_example("azazga"), tables={"long": frame})
    monkeypatch.setattr(json_text, "_ROWS_AT_ONCE", 250)
    by_column = json.loads(render(result, ".json"))
    monkeypatch.setattr(json_text, "_LEAST_BY_COLUMN", 1000)
    assert repr(by_column) == repr(json.loads(render(result, ".json")))
