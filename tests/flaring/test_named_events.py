"""A synthetic meter at 100 Nm³/h, with two events of 900 Nm³/h more: three hours, and two."""

import pytest
from flaring.plant import by, doubts, flared, refused, report, series

FLOWS = [100] * 50 + [1000] * 3 + [100] * 50 + [1000] * 2 + [100] * 50
TRIP = {"start": "2024-01-15 02:00", "end": "2024-01-15 03:00", "source": "Trip", "comment": "K-101"}
LOGS = {
    "none": None,
    "its own columns, rows and dates": {
        "file": "log.csv",
        "columns": {"start": "Von", "end": "Bis", "source": "Grund"},
        "where": {"Werk": "Nord"},
        "day_first": False,
    },
}


def run(*named, log=None):
    files = {
        "meters.csv": series(FLOWS),
        "log.csv": "Von,Bis,Grund,Werk // 01/17/2024 07:00,01/17/2024 09:00,Start-up,Nord",
    }
    meters = {"readings": "meters.csv", "tags": {"FT1": {"flare": "HP"}}}
    return report(files, meters=meters, named_events=list(named), **{"log": log} if log else {})


@pytest.mark.parametrize("log", LOGS.values(), ids=LOGS)
def test_a_named_event_takes_its_whole_gas_and_changes_no_total(log):
    before, after = run(log=log), run(TRIP | {"flare": "HP flare", "train": "T1"}, log=log)
    assert flared(after) == 154 * 100 + 5 * 900
    assert by(after, "source").expected["Trip"] == pytest.approx(3 * 900)
    assert by(after, "train").expected["T1"] == pytest.approx(3 * 900)
    assert after.tables["events"].iloc[0][["source", "comment"]].tolist() == ["Trip", "K-101"]
    assert len(after.tables.get("unattributed_events", ())) == len(before.tables["unattributed_events"]) - 1
    assert "event-mismatch" not in doubts(after)


@pytest.mark.parametrize(
    "change", [{"flare": "LP"}, {"start": "2024-01-14 02:00", "end": "2024-01-14 03:00"}]
)
def test_a_cause_with_no_event_warns(change):
    result = run(TRIP | change)
    assert "event-mismatch" in doubts(result)
    assert list(result.tables["by_source"]["source"]) == ["Unattributed"]


def test_a_bad_time_names_its_place():
    assert "named_events[1].start" in refused(run, TRIP | {"start": "03/04/2024 02:00"})
    assert "after the start" in refused(run, TRIP | {"end": TRIP["start"]})
