import math
from datetime import datetime

import pandas as pd
import pytest
from flaring.plant import GAS, SM3, by, doubts, flared, meters, refused, report, series, workbook
from support import codes, figure, row

from flarekit import bounds

RAMP = [10, 20, 30, 40]
COUNT = "time,FQ1 (Nm3)"
TAG = {"tags": {"FT1": {"unit": "Nm3/h"}}}
OSLO = {"time_zone": "Europe/Oslo"}


@pytest.mark.parametrize(
    ("header", "spelling", "rules"),
    [
        ("Timestamp,FT1 // ,Main flare // ,Nm3/h", "{t:%d-%b-%y %H:%M:%S},{v}", {}),
        (",FT1", "{t},{v}", TAG),
        ("NAME,IP_TREND_TIME,IP_TREND_VALUE", "FT1,{t:%d-%b-%y %H:%M:%S}.0,{v} // PT1,{t},9", TAG),
        ("Tag,Time,Value,Unit", "FT1,{t:%m/%d/%Y %I:%M:%S %p},{v},Nm3/h // PT1,{t},9,bar", {}),
        ("Date;Heure;Débit (Nm³/h);Pression (bar)", "{t:%d/%m/%Y;%H:%M};{v},0;1,2", {}),
        ("Date,Hour,FT1 (Nm3/h)", "{t:%Y-%m-%d},{t.hour},{v}", {}),
        ("Date,Time,FT1 (Nm3/h)", "{t:%Y-%m-%d,%H%M},{v}", {}),
        ("Record,Logged at,FT1 (Nm3/h)", "{v},{t:%Y-%m-%dT%H:%M:%S}.000Z,{v}", {}),
    ],
)
def test_historians_layouts(header, spelling, rules):
    result = meters(series(RAMP, header, spelling), **rules)
    assert (by(result, "month"), doubts(result)) == ({"2024-01": 60}, set())


def test_workbook_parquet_and_a_date_written_once():
    frame = pd.DataFrame({"time": pd.date_range("2024-01-13", periods=4, freq="h"), "FT1 (Nm3/h)": RAMP})
    book = workbook({"PI": [list(frame), *frame.to_numpy().tolist()]})
    once = "Date,Time,FT1 (Nm3/h) // 2024-01-13,22:00,10 // ,23:00,20 // 2024-01-14,00:00,30 // ,01:00,40"
    assert [flared(meters(table)) for table in (book, frame.to_parquet(), once)] == [60, 60, 60]


@pytest.mark.parametrize(
    ("rules", "nm3"),
    [
        ({}, 60),
        ({"interpolation": "linear"}, 75),
        ({"cutoff": "20 Nm3/h"}, 50),
        ({"readings": {"span": "hour"}}, 100),
    ],
)
def test_rules(rules, nm3):
    assert flared(meters(series(RAMP), **rules)) == nm3


def test_units_of_volume_and_mass():
    assert flared(meters(series(RAMP, "time,FT1 (e3m3/d)", hours=24))) == 60e3 * SM3
    by_mass = meters(series(RAMP, "time,FT1 (kg/h)"), {"gas": {"normal_density": "0.8 kg/Nm3"}})
    assert flared(by_mass) == 75


@pytest.mark.parametrize("bad", ["I/O Timeout", "", "#N/A", "NaN", "-9999", "3.4e38"])
def test_a_bad_reading_is_the_mean_of_its_neighbours_and_is_listed(bad):
    result = meters(series([10, bad, bad, 30, 30]))
    assert (flared(result), doubts(result)) == (80, {"meter-gap"})
    assert figure(result, "meter_availability") == pytest.approx(50)
    listed = row(result, "substitutions")
    assert (listed.start, listed.end, listed.volume) == (
        "2024-01-13 01:00",
        "2024-01-13 03:00",
        pytest.approx(40),
    )


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [("Quality", "Good", "Bad"), ("Quality", 192, 0), ("Confidence", 100, 0), ("Questionable", False, True)],
)
def test_a_quality_column(header, good, bad):
    table = series([f"10,{good}", f"999,{bad}", f"30,{good}"], f"time,FT1 (Nm3/h),{header}")
    assert flared(meters(table)) == 30


def test_a_status_after_each_tag():
    table = series(
        ["1,Good,10,Good", "1,Good,999,Bad", "1,Good,30,Good"], "time,A (Nm3/h),Status,B (Nm3/h),Status"
    )
    assert by(meters(table), "flare") == {"A": 2, "B": 30}


def test_a_gap_is_held_unless_it_is_too_long():
    table = series([10] * 10) + " // 2024-01-13 19:00,30"
    assert (flared(meters(table)), doubts(meters(table))) == (190, {"meter-hole"})
    limited = meters(table, max_gap="2 h")
    assert (flared(limited), figure(limited, "substituted_volume")) == (290, pytest.approx(200))


def test_blanks_that_mean_unchanged():
    table = series([10, "", "", 20, "", ""])
    assert 'blank = "unchanged"' in refused(meters, table)
    assert flared(meters(table, blank="unchanged")) == 70


@pytest.mark.parametrize(
    ("counts", "tag", "nm3", "warned"),
    [
        ([100, 150, 150, 400], {}, 300, set()),
        ([900, 980, 60, 100], {"rollover": 1000}, 200, set()),
        ([900, 980, 20, 50], {}, 130, {"meter-reset", "meter-gap"}),
        ([900, 910, 0, 0, 930], {}, 30, {"meter-dropout", "meter-gap"}),
        ([900, 910, 999999, 930, 940], {}, 40, {"meter-dropout", "meter-gap"}),
        ([900, 910, "Bad", 930], {}, 30, {"meter-gap"}),
        ([10, 20, 30, 10, 20, 30, 10], {"resets": True}, 60, set()),
        ([0, 10, 20, 0, 10, 20, 0], {"resets": True}, 60, {"meter-gap"}),
    ],
)
def test_totalisers(counts, tag, nm3, warned):
    result = meters(series(counts, COUNT), tags={"FQ1": tag})
    assert (flared(result), doubts(result)) == (nm3, warned)


def test_a_totalisers_rise_is_shared_between_months():
    table = f"{COUNT} // 2024-01-31 23:00,100 // 2024-02-01 03:00,500"
    assert by(meters(table), "month") == {"2024-01": 100, "2024-02": 300}


def test_order_and_repeats():
    header, *rows = series(RAMP).split(" // ")
    for order, warned in (
        ([3, 2, 1, 0], set()),
        ([1, 0, 3, 2], {"meter-unsorted"}),
        ([0, 1, 1, 2, 3], {"meter-repeated"}),
    ):
        result = meters(" // ".join([header, *(rows[n] for n in order)]))
        assert (flared(result), doubts(result)) == (60, warned)


def test_clock_changes():
    autumn = "time,FT1 (Nm3/h) // " + " // ".join(
        f"2024-10-27 {hour:02}:00,{rate}" for hour, rate in ((1, 1), (2, 2), (2, 4), (3, 8), (4, 0))
    )
    assert (flared(meters(autumn, OSLO)), doubts(meters(autumn, OSLO))) == (15, set())
    assert "time_zone" in next(w.message for w in meters(autumn).warnings if w.code == "meter-repeated")
    assert flared(meters("time,FT1 (Nm3/h) // 2024-03-31 00:00,1 // 2024-04-01 00:00,1", OSLO)) == 23
    assert "does not exist" in refused(meters, series(RAMP, start=datetime(2024, 3, 31)), OSLO)
    in_utc = "Time zone: UTC // time,FT1 (Nm3/h) // 2024-01-31 22:00,1 // 2024-02-01 02:00,1"
    assert by(meters(in_utc, OSLO), "month") == {"2024-01": 1, "2024-02": 3}


def test_events_above_a_threshold():
    table, rules = series([0, 100, 300, 0, 0, 100, 0]), {"event_threshold": "50 Nm3/h"}
    held = meters(table, **rules).tables["meter_events"]
    assert held[["duration", "volume", "peak_flow"]].round(6).to_numpy().tolist() == [
        [2, 400, 300],
        [1, 100, 100],
    ]
    last = meters(table, interpolation="linear", **rules).tables["meter_events"].iloc[-1]
    assert (last.start, last.end, last.volume) == ("2024-01-13 04:30", "2024-01-13 05:30", pytest.approx(75))


WAVERING = [round(100 + math.sin(n), 2) for n in range(60)]


@pytest.mark.parametrize(
    ("table", "code"),
    [
        (series([*WAVERING, *[512.3] * 30, 100]), "meter-frozen"),
        (series([10, 11, 999999, 12]), "meter-jump"),
        (series(range(1000, 1030)), "looks-cumulative"),
        (series([10, -5, 10]), "meter-negative"),
        (series([*range(10), 20], COUNT).replace("13 10:00", "19 10:00"), "meter-hole"),
        (series(RAMP, "time,A (Nm3/h),B (Nm3/h)", "{t},{v},1"), "meters-assumed"),
        (series(RAMP, "time,A avg (Nm3/h),A max (Nm3/h),Steam (t/h)", "{t},{v},99,1"), "column-not-read"),
    ],
    ids=range(7),
)
def test_doubtful_readings_are_said_aloud(table, code):
    assert doubts(meters(table)) == {code}


def test_a_steady_purge_or_an_idle_flare_is_not_frozen():
    assert doubts(meters(series([450] * 100))) == doubts(meters(series([*WAVERING, *[0] * 40]))) == set()


@pytest.mark.parametrize(
    ("table", "says"),
    [
        (series(RAMP, "time,FT1"), "Name the meters"),
        (series(RAMP, "time,Flow (Sm3/h),Mass flow (kg/h)", "{t},{v},{v}"), "the same gas twice"),
        (series(RAMP, "time,Std (Sm3/h),Actual (m3/h)", "{t},{v},{v}"), "the same gas twice"),
        (series([0, 0, 500, 700, 300, *[0] * 12, 100, 0, 0], COUNT), "give the table as the `log`"),
        ("Month,FQ1 (Nm3) // 2024-01,100 // 2024-02,200", "as the `log`"),
        (series(RAMP) + " // 2042-01-13 04:00,10", "no reading from 2024-01-13 03:00 to 2042"),
        (series(RAMP) + " // 2024-01-32 04:00,10", "row 6: '2024-01-32 04:00' is not a date"),
        (series(RAMP, row="{t:%m/%d/%Y %H:%M},{v}", start=datetime(2024, 3, 4)), "day_first"),
        (series(RAMP, "time,FT1 (Nm3/h),Quality", "{t},{v},0"), "good_quality"),
        (series(["Bad"] * 3), "too few good readings"),
    ],
    ids=range(10),
)
def test_what_cannot_be_settled_is_refused(table, says):
    assert says in refused(meters, table, {"gas": GAS})


def both(log_rows, **tags):
    files = {"m.csv": series(RAMP), "l.csv": f"Start,End,Source,Flare,Volume (Nm3) // {log_rows}"}
    return report(files, log="l.csv", meters={"readings": "m.csv", "tags": {"FT1": tags}})


def test_meters_give_the_total_and_the_log_the_causes():
    event = "2024-01-13 00:00,2024-01-13 01:00,Trip,HP,"
    result = both(f"{event}5", flare="HP")
    assert by(result, "source") == {"Trip": 5, "Unattributed": 55}
    assert "meter-coverage" in codes(result)
    assert (flared(over := both(f"{event}70")), doubts(over)) == (60, {"log-exceeds-meters"})
    for outside in ("2024-01-20 00:00,2024-01-20 01:00,Trip,HP,7", event.replace("HP", "LP") + "7"):
        result = both(f"{event}5 // {outside}", flare="HP")
        assert (flared(result), doubts(result)) == (67, {"log-outside-meters"})


LONG = [n % 97 for n in range(30_000)]


@pytest.mark.parametrize("spelling", ["{t},{v}.5", "{t:%d/%m/%Y %H:%M};{v},5", "{t:%m/%d/%Y %I:%M %p},{v}.5"])
def test_a_file_too_large_to_hold_is_streamed_to_the_same_total(spelling, monkeypatch):
    monkeypatch.setattr(bounds, "FILE_BYTES", 1000)
    header = "time;FT1 (Nm3/h)" if ";" in spelling else "time,FT1 (Nm3/h)"
    table = series(LONG, header, spelling, start=datetime(2024, 1, 1), hours=1 / 60)
    result = meters(table + " // End of report")
    assert flared(result) == sum(value + 0.5 for value in LONG[:-1]) / 60
    assert (row(result, "files").rows_used, doubts(result)) == (30_000, set())


def test_files_out_of_order_are_sorted_up_to_a_bound(monkeypatch):
    files = {"a.csv": series(LONG, start=datetime(2024, 2, 1), hours=1 / 60), "b.csv": series([0, 0])}
    assert flared(report(files, meters={"readings": "*.csv"})) == sum(LONG[:-1]) / 60
    monkeypatch.setattr(bounds, "UNSORTED_READINGS", 30_001)
    assert "Export them oldest first" in refused(report, files, meters={"readings": "*.csv"})


def test_a_flapping_meter_is_refused_past_a_bound(monkeypatch):
    monkeypatch.setattr(bounds, "INTERVALS", 2)
    assert "Raise event_threshold" in refused(meters, series([1, 9] * 4), event_threshold="5 Nm3/h")
    assert "missing intervals" in refused(meters, series([1, "Bad"] * 4))
