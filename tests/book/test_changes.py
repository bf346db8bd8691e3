"""Every run against what was issued. Expected values are sums of the synthetic tables."""

from datetime import datetime, timedelta

import pytest
from support import codes, figure, row

import flarekit
from flarekit import book
from flarekit.core.result import presentation
from flarekit.reports.cells import text_table
from flarekit.reports.content import content

CORRECTION = (
    'corrections = [{ month = "2025-04", source = "Trip", volume = "-100 Nm3", reason = "Counted twice" }]\n'
)


def add(path, text):
    path.write_text(path.read_text() + text)


def run(study, period, **overrides):
    return flarekit.run(study, {"period": period, **overrides})


def changed(result):
    return " ".join(one.message for one in result.warnings if one.code == "changed-since-issue")


@pytest.mark.slow
def test_only_what_was_issued_is_not_a_draft(study, april):
    add(study.with_name("log.csv"), "2025-06,Trip,7\n")
    april = run(study, "2025-04", display="field", language="fr")
    assert [figure(april, name) for name in ("status", "revision", "issued_by")] == ["issued", 1, "A"]
    assert ("État", "émis") in presentation(april).figure_rows()
    drafts = [
        run(study, "2025-05"),
        run(study, "2025-Q2"),
        run(study, "2025-04", commentary="Other words"),
        run(study, "2025-04", prices={"gas": "6 USD/MMBtu"}),
    ]
    assert [(figure(one, "status"), changed(one)) for one in drafts] == [("draft", "")] * 4


def test_a_correction_is_noticed_by_every_period_and_restated_in_a_few_rows(april):
    add(april, CORRECTION)
    for period in ("2025-04", "2025-05", "2025"):
        result = run(april, period)
        assert "(April 2025). Flared volume: 1,200 Nm³ issued, 1,100 Nm³ now" in changed(result)
        assert row(result, "restatement", name="flared_volume").reason == "Counted twice"

    report = book.issue(april, "2025-04", "B", "The trip was logged twice").report()
    rows = report["tables"]["restatement"]["rows"]
    assert [one["figure"] for one in rows] == [
        "Flared volume",
        "Flared energy, gross",
        "CO₂e",
        "Volume, Trip",
    ]
    assert [rows[0][name] for name in ("issued", "now", "change", "unit")] == [1200, 1100, -100, "Nm3"]
    assert [one["now"] / one["issued"] for one in rows] == pytest.approx([11 / 12] * 3 + [0.9])
    assert {one["reason"] for one in rows} == {"The trip was logged twice"}
    assert len(report["tables"]["changes"]["rows"]) > 15
    assert "changed-since-issue" not in {one["code"] for one in report["warnings"]}

    again = run(april, "2025-04")
    assert (figure(again, "status"), len(again.tables["restatement"])) == ("restated", 4)
    assert changed(again) == changed(run(april, "2025-05")) == ""


def test_a_new_analysis_restates_no_month_in_silence_unless_it_has_a_date(april):
    gas = {"composition": {"methane": 89.99, "ethane": 10.01}}
    assert "Flared energy" in changed(run(april, "2025-05", gas=gas))
    assert changed(run(april, "2025-05", gas_by_month={"2025-05": gas})) == ""
    assert "none now" in changed(run(april, "2025-05", gas=None))


def test_gas_that_moves_between_sources_is_a_change(april):
    log = april.with_name("log.csv")
    log.write_text(log.read_text().replace("Purge", "Leak").replace("04,Trip", "04,Upset"))
    report = book.issue(april, "2025-04", "A", "Causes corrected").report()
    moved = {one["row"]: one["change"] for one in report["tables"]["restatement"]["rows"]}
    assert moved == {"Trip": -1000, "Upset": 1000, "Purge": -200, "Leak": 200}
    assert report["summary"].endswith("revision 1: the totals are the same, and their breakdown changed.")


def front_pages(result):
    return str(content(result)["fronts"][0])


def test_signed_pages_keep_to_their_own_period(issued, monkeypatch):
    study = issued.with_name("study.toml")
    monkeypatch.setattr("flarekit.reports.content.as_svg", lambda *_: "")
    add(study, CORRECTION)
    may = run(study, "2025-05")
    assert "April 2025" in changed(may)
    assert "1,200" not in front_pages(may) and "for April 2025 are today's" in front_pages(may)
    assert figure(may, "status") == "issued"
    assert may.summary.endswith("only what it quotes of other months has changed.")
    table = text_table(presentation(may), "restatement", 1)
    assert table.rows[0][2:5] == ["1,200", "1,100", "-100"]

    add(study.with_name("log.csv"), "2025-05,Leak,50\n")
    april = book.issue(study, "2025-04", "A", "Counted twice").report()
    assert {one["period"] for one in april["tables"]["restatement"]["rows"]} == {"2025-04"}
    assert "May" not in str(april["warnings"])


def test_a_quarter_cannot_contradict_its_months_without_a_reason(study, issued):
    add(study.with_name("log.csv"), "2025-04,Leak,1\n2025-05,Leak,2\n2025-06,Trip,7\n")
    quarter = run(study, "2025-Q2")
    assert "April 2025 and May 2025" in changed(quarter)
    assert quarter.tables["restatement"]["change"].tolist() == pytest.approx([1, 2])
    with pytest.raises(flarekit.InputError, match="contradict what was issued for April 2025 and May 2025"):
        book.issue(study, "2025-Q2", "A")
    assert book.issue(study, "2025-Q2", "A", "Late leaks").name == "2025-04..2025-06/r1"


def test_the_year_tells_each_months_state(study, issued):
    add(study.with_name("log.csv"), "2025-01,Trip,1\n2025-03,Trip,1\n2025-06,Trip,7\n")
    book.issue(study, "2025-Q1", "A")
    add(study, CORRECTION)
    months = book.months(study, 2025, run(study, "2025-06"))
    assert [one.status for one in months] == [
        *["issued"] * 3,
        "restated",
        "issued",
        "draft",
        *["missing"] * 6,
    ]
    assert [one.month for one in months if one.has_changed] == ["2025-04"]


def test_a_file_that_drops_issued_months_is_noticed_within_their_year(april):
    april.with_name("log.csv").write_text("month,source,volume [Nm3]\n2025-06,Trip,7\n2026-01,Trip,8\n")
    assert "issued-without-data" in codes(run(april, "2025-06"))
    assert not {"issued-without-data", "changed-since-issue"} & codes(run(april, "2026-01"))


def test_an_earlier_report_and_the_book_tell_of_a_change_once(study, april):
    earlier = str(book.revisions(april)[0].file(".json"))
    add(study, CORRECTION)
    for period in ("2025-04", "2025-05"):
        result = run(study, period, previous_report=earlier)
        assert changed(result).count("1,100 Nm³ now") == 1
        assert row(result, "changes", name="flared_volume").change == pytest.approx(-100)
        assert row(result, "restatement", name="flared_volume").change == pytest.approx(-100)


def test_a_damaged_book_stops_no_run_and_is_not_restated_from(study, april):
    add(book.revisions(study)[0].file(".json"), " ")
    result = run(study, "2025-04")
    assert (figure(result, "status"), "book-damaged" in codes(result)) == ("draft", True)
    with pytest.raises(flarekit.InputError, match="altered"):
        book.issue(study, "2025-04", "A", "Again")


def export(study, hours, last_of_april=100):
    """Write hourly readings of 100 Nm³/h from 1 April."""
    flows = [last_of_april if hour == 719 else 100 + hour % 2 for hour in range(hours)]
    lines = [f"{datetime(2025, 4, 1) + timedelta(hours=hour)},{flow}" for hour, flow in enumerate(flows)]
    study.with_name("meter.csv").write_text("\n".join(["time,FT1 [Nm3/h]", *lines]))
    study.write_text('kind = "flaring"\nmeters.readings = "meter.csv"\ngas.composition = { methane = 100 }\n')


@pytest.mark.parametrize(("hours", "is_told"), [(721, False), (700, True)])
def test_an_export_that_grows_changes_a_month_only_by_what_it_had_missed(study, hours, is_told):
    export(study, hours)
    book.issue(study, "2025-04", "A")
    export(study, 800)
    assert bool(changed(run(study, "2025-05"))) == is_told


def test_closing_the_last_hour_is_said_in_a_line_and_calls_for_no_restatement(study):
    export(study, 720)  # the hour that is missing holds 100 Nm³, of 72,000
    issued = book.issue(study, "2025-04", "A").report()["figures"]["flared_volume"]["value"]
    export(study, 800)
    may = run(study, "2025-05")
    notes = [line for section in presentation(may).sections for line in section.paragraphs]
    assert (changed(may), any("April 2025 have moved by less than 0.2" in one for one in notes)) == ("", True)
    april = run(study, "2025-04")
    assert figure(april, "flared_volume") == pytest.approx(issued + 100)
    assert (figure(april, "status"), changed(april)) == ("issued", "")
    assert april.summary.endswith("moved by less than 0.2 %, which calls for no restatement.")
    assert figure(run(study, "2025-04", prices={"gas": "6 USD/MMBtu"}), "status") == "draft"
    add(study, CORRECTION.replace("-100", "1"))
    assert "Flared volume" in changed(run(study, "2025-05"))
