"""Whatever a table holds, the answer is a finite result or an input error."""

import contextlib
import json
from datetime import datetime

import pytest
from flaring.plant import log, meters, report, series, workbook
from hypothesis import given
from hypothesis import strategies as st

from flarekit import InputError
from flarekit.reports.json_text import as_json
from flarekit.tables.values.times import month_in, parse_stamp, spelt_duration

BY_HEAT = {"gross_heating_value": "40 MJ/Nm3", "normal_density": "0.8 kg/Nm3"}
LOGS = [
    "Date,Source,Volume (Nm3),Correction // 2024-01-13,A,10, // 2024-02-13,B,5, // ,Total,15,",
    "Start,End,Train,Rate (t/h),Hours // 2024-01-31 22:00,2024-02-01 02:00,T1,1,4 // 2024-03-31 01:00,,T2,2,3",
    "Date,Start time,End time,Category,Flow,Unit // 13/01/2024,0800,0930,routine,7,Sm3/h",
    "2024 in Nm3 // Source,Jan,Feb,Total // A,1,2,3 // B,4,8,12 // Total,5,10,15",
    "Year,Month,Day,HP flare (Nm3),LP flare (Nm3),Cumul // 2024,1,13,1,2,3 // 2024,1,14,1,2,6",
]
READINGS = [
    series([10, "Bad", 30, 40]),
    series([900, 990, 20, 0, 50], "Date,Time,FQ1 (Nm3)", "{t:%d/%m/%Y,%H:%M},{v}"),
    series([1, 2, 3], "Tag,Time,Value,Unit,Quality", "A,{t}Z,{v},kg/h,Good"),
]
STREAMS = "Month,Stream,Role,Quantity,GHV // 2024-01,F,feed,900 Nm3,40 MJ/Nm3 // 2024-01,L,product,20 GJ,"
WORDS = sorted(
    {cell for table in (*LOGS, *READINGS, STREAMS) for row in table.split(" // ") for cell in row.split(",")}
)
ODD = '0,-1,1e17,1e-300,24:00,2024,2199-12-31,1950-01,Q1,idem,n/a,Energy,stock,flare,Summary,Duration,Time,5 t,",;,%'
words = (
    st.sampled_from([*WORDS, *ODD.split(",")])
    | st.text(max_size=6)
    | st.text("0123456789.,:-/ hT+", max_size=17)
)
values = (
    st.floats(allow_nan=False, allow_infinity=False)
    | st.datetimes(datetime(1900, 1, 1))
    | st.times()
    | st.booleans()
)
settings = st.sampled_from(
    [{}, {}, {"span": "day"}, {"span": "month"}, {"day_first": False}, {"header_row": 2}]
)
zones = st.sampled_from([{}, {"time_zone": "Europe/Paris"}, {"period": "2024-01"}])


@st.composite
def spoilt(draw, tables, cells=words):
    """The rows of a good table, with a few cells changed, dropped or added."""
    rows = [row.split(",") for row in draw(st.sampled_from(tables)).split(" // ")]
    for _ in range(draw(st.integers(1, 4))):
        row = rows[draw(st.integers(0, len(rows) - 1))]
        at = draw(st.integers(0, len(row)))
        row[at : at + draw(st.sampled_from([1, 1, 1, 0, 2]))] = [draw(cells)]
    return rows


def as_csv(rows):
    return "\n".join(map(",".join, rows)).encode(errors="replace")


def answers(run, *arguments, **options):
    with contextlib.suppress(InputError):
        figures = json.loads(as_json(run(*arguments, **options)), parse_constant=int)["figures"]
        if "flared_volume" in figures:
            assert abs(figures["flared_volume"]["value"]) < 1e40
        else:
            assert figures["events_without_volume"]["value"] > 0


@given(words | st.floats(allow_nan=False, allow_infinity=False) | st.text(), st.none() | st.booleans())
@pytest.mark.slow
def test_dates_and_durations(cell, day_first):
    stamp, seconds = parse_stamp(cell, day_first), spelt_duration(cell)
    assert stamp is None or stamp.precision == "clock" or 1950 <= stamp.moment.year < 2200
    assert seconds is None or seconds >= 0
    assert (month := month_in(str(cell))) is None or month.precision == "month"


@given(spoilt(LOGS), settings, zones)
def test_logs(rows, settings, study):
    answers(log, as_csv(rows), study | {"gas": BY_HEAT}, **settings)


@given(spoilt(READINGS), zones, st.sampled_from([{}, {"interpolation": "linear", "max_gap": "2 h"}]))
def test_readings(rows, study, rules):
    answers(meters, as_csv(rows), study | {"gas": BY_HEAT}, event_threshold="15 Nm3/h", **rules)


@given(spoilt([STREAMS]))
@pytest.mark.slow
def test_streams(rows):
    files = {"l.csv": LOGS[0], "s.csv": as_csv(rows)}
    answers(report, files, log="l.csv", self_consumption={"streams": "s.csv"})


@given(spoilt(LOGS + READINGS, values), st.sampled_from([log, meters]))
@pytest.mark.slow
def test_workbooks(rows, run):
    answers(run, workbook({"Sheet": rows}), {"gas": BY_HEAT})


BOOK = workbook({"Sheet": [row.split(",") for row in LOGS[0].split(" // ")]})


@given(
    st.sampled_from([b"", b"PAR1", b"\xff\xfe", b"\xd0\xcf\x11\xe0", BOOK]), st.integers(0, 6000), st.binary()
)
def test_bytes(file, at, noise):
    answers(log, file[:at] + noise + file[at + len(noise) :] if at < len(file) else file + noise)
