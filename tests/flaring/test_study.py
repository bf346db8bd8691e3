import io
import subprocess
import sys
from pathlib import Path

import openpyxl
import pypdf
import pytest
from flaring.plant import GAS, HEAD, SM3, by, doubts, log, refused, report
from support import codes, figure, row, run_example

from flarekit.core.result import presentation
from flarekit.reports.export import render
from flarekit.studies import charts

ROOT = Path(__file__).parents[2]
QUARTER = f"{HEAD}2024-01-13,A,1000 // 2024-02-13,A,2000 // 2024-03-13,A,2500 // 2024-03-14,Purge,500"
BY_HEAT = {"gas": {"gross_heating_value": "40 MJ/Nm3"}}


def test_with_no_gas_it_gives_volumes_and_says_what_is_missing():
    result = log(QUARTER)
    assert result.figures.keys() == {"period", "flared_volume", "status"}
    assert codes(result) == {"no-gas"}


def test_the_default_factor_is_used_only_when_asked_for():
    result = log(QUARTER, {"emissions": {"tier": 1}})
    assert (figure(result, "co2"), doubts(result)) == (pytest.approx(6000 * 0.00393), {"default-factor"})


def test_a_source_or_a_month_may_have_its_own_gas():
    rich, nitrogen = ({"gross_heating_value": f"{value} MJ/Nm3"} for value in (50, 2))
    result = log(QUARTER, BY_HEAT | {"gas_by_month": {"2024-02": rich}, "gas_by_source": {"purge": nitrogen}})
    assert by(result, "month", "energy") == {"2024-01": 40, "2024-02": 100, "2024-03": 126}
    assert result.tables["gases"].used_for.tolist() == ["Usual gas", "From February 2024", "purge"]


def test_a_total_is_never_a_partial_sum():
    result = log(QUARTER, {"gas_by_source": {"A": GAS}})
    assert "co2" not in result.figures
    assert [column.name for column in presentation(result).sheets["by_source"].columns if column.summed] == [
        "volume",
        "share",
    ]
    assert any(
        "These sources have no gas" in one.message and "Purge" in one.message for one in result.warnings
    )


def test_the_month_against_the_last_the_year_and_the_targets():
    result = log(QUARTER, {"period": "2024-03", "targets": {"flared_volume": "2400 Nm3", "co2e": "1 t"}})
    names = ("previous_month_volume", "change_from_previous_month", "year_to_date_volume")
    assert [figure(result, name) for name in names] == pytest.approx([2000, 50, 6000])
    assert row(result, "targets")[["actual", "aim", "ratio"]].tolist() == pytest.approx([3000, 2400, 125])
    assert "trend" in charts(result)
    assert doubts(result) == {"target-missed", "target-not-checked"}
    assert row(log(QUARTER, {"targets": {"flared_volume": "2400 Nm3"}}), "targets").met


def test_prices():
    prices = {"gas": "5 USD/GJ", "carbon": "40 USD/t", "flaring_tax": "80 USD/e3m3", "tax_exempt": ["safety"]}
    gas = GAS | {"gross_heating_value": "41 MJ/Nm3"}
    result = log(QUARTER, {"gas": gas, "prices": prices, "categories": {"safety": ["Purge"]}})
    assert figure(result, "gas_value") == pytest.approx(6 * 41 * 5)
    assert figure(result, "carbon_cost") == pytest.approx(40 * figure(result, "co2e"))
    assert figure(result, "flaring_tax") == pytest.approx(5.5 / SM3 * 80)
    assert "needs the gas's composition" in refused(log, QUARTER, {"prices": {"gas": "5 USD/GJ"}})


def test_the_startup_estimate_stands_beside_the_total():
    result = log(QUARTER, {"startups": {"count": 3, "flow": "100 Nm3/h", "duration": "5 h"}})
    names = ("flared_volume", "startup_estimate", "startup_share")
    assert [figure(result, name) for name in names] == pytest.approx([6000, 1500, 25])


def against(issued, table, **study):
    return report(
        {"l.csv": table, "old.json": render(issued, ".json").decode()},
        log="l.csv",
        previous_report="old.json",
        **study,
    )


def test_a_target_is_shown_in_the_readers_unit_and_kept_in_the_fixed_one():
    result = log(
        QUARTER,
        {"period": "2024-03", "targets": {"flared_volume": "2 e3Nm3"}, "display": {"gas_volume": "e3Nm3"}},
    )
    assert row(result, "targets")[["aim", "unit"]].tolist() == [pytest.approx(2000), "Nm3"]
    assert presentation(result).shown("targets").iloc[0][["aim", "unit"]].tolist() == [
        pytest.approx(2),
        "10³ Nm³",
    ]


def test_changes_since_an_issued_report_are_for_its_own_period():
    issued = log(QUARTER, {"period": "2024-01"})
    assert figure(against(issued, QUARTER, period="2024-03"), "changed_figures") == 0
    result = against(issued, QUARTER.replace("A,1000", "A,1200"), period="2024-03")
    changed = row(result, "changes", name="flared_volume")
    assert [changed.before, changed.now, changed.change] == pytest.approx([1000, 1200, 200])
    assert doubts(result) == {"changed-since-issue"}


def test_a_swap_that_keeps_every_total_is_still_a_change():
    table = "Nm3 // Source,2024-01,2024-02 // A,{},{} // B,{},{}"
    result = against(log(table.format(1, 2, 2, 1)), table.format(2, 1, 1, 2))
    assert row(result, "changes", name="volume", row="A, 2024-01").change == pytest.approx(1)


@pytest.mark.parametrize("content", ["", "[]", '{"kind": "gas"}', '{"kind": "flaring", "figures": 1}'])
def test_an_earlier_report_must_be_one(content):
    files = {"l.csv": QUARTER, "old.json": content}
    assert "not the JSON of a flaring report" in refused(
        report, files, log="l.csv", previous_report="old.json"
    )


def test_a_sources_name_stays_text_everywhere():
    names = ["=1+1", "<b>x</b>", "#x", "{a}"]
    result = log(HEAD + " // ".join(f"2024-01-13,{name},{7**n}" for n, name in enumerate(names)))
    assert by(result, "source") == dict(zip(names, (1, 7, 49, 343), strict=True))
    sheet = openpyxl.load_workbook(io.BytesIO(render(result, ".xlsx")))["By source"]
    assert {cell.value for cell in sheet["A"] if cell.data_type == "s"} >= set(names)
    assert b"<b>x</b>" not in render(result, ".html")
    printed = "".join(
        page.extract_text() for page in pypdf.PdfReader(io.BytesIO(render(result, ".pdf"))).pages
    )
    assert all(name in printed for name in names)


def test_the_synthetic_year_is_labelled_and_has_every_chart():
    result = run_example("synthetic-year")
    assert "synthetic" in result.title
    assert charts(result).keys() == {
        "pareto",
        "trend",
        "daily",
        "energy_split",
        "energy_flow",
        "flow_1",
        "event",
        "baseline",
        "bridge",
    }
    assert codes(result) == {"meter-gap", "logged-for-gap", "target-missed", "unclassified-gas"}
    assert figure(result, "flared_volume") == pytest.approx(
        figure(result, "metered_volume") + row(result, "by_basis", basis="logged")["volume"] - 120_000
    )


def test_the_synthetic_year_is_what_its_script_writes(tmp_path):
    subprocess.run([sys.executable, ROOT / "tools/make_synthetic_year.py", tmp_path], check=True)
    for name in ("events.csv", "meters.csv", "streams.csv"):
        assert (tmp_path / name).read_text() == (ROOT / "data/synthetic-year" / name).read_text()
