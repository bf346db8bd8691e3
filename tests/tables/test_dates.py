from datetime import UTC, datetime

import pytest
from flaring.plant import HEAD, by, doubts, log, refused, workbook
from hypothesis import given
from hypothesis import strategies as st

from flarekit.tables.values.times import parse_stamp, spelt_duration

EVENING = datetime(2024, 1, 31, 22, 30)
FORMATS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S.000",
    "%Y/%m/%d %H:%M",
    "%d/%m/%Y %Hh%M",
    "%d.%m.%Y %H.%M.%S",
    "%d-%b-%Y %H:%M:%S",
    "%b %d, %Y %I:%M %p",
    "%A, %d %B %Y at %H:%M",
]


@given(st.datetimes(datetime(1950, 1, 1), datetime(2199, 1, 1)), st.sampled_from(FORMATS))
def test_any_usual_spelling_reads_back(moment, spelling):
    moment = moment.replace(second=0, microsecond=0)
    assert parse_stamp(moment.strftime(spelling), day_first=True) == (moment, "time")


@pytest.mark.parametrize(
    ("cell", "moment", "precision"),
    [
        ("mercredi 31 janvier 2024 à 22h30", EVENING, "time"),
        ("1/31/24 10:30 PM", EVENING, "time"),
        (45322.9375, EVENING, "time"),
        ("2024-01-31T23:30+01:00", EVENING.replace(tzinfo=UTC), "time"),
        ("31/01/2024 24:00", datetime(2024, 2, 1), "time"),
        ("2024-01-31 12:15 AM", datetime(2024, 1, 31, 0, 15), "time"),
        ("1er août 2024", datetime(2024, 8, 1), "day"),
        ("20240131", datetime(2024, 1, 31), "day"),
        ("févr.-24", datetime(2024, 2, 1), "month"),
        ("02/2024", datetime(2024, 2, 1), "month"),
        (202402.0, datetime(2024, 2, 1), "month"),
    ],
)
def test_dates_as_people_write_them(cell, moment, precision):
    assert parse_stamp(cell) == (moment, precision)


@pytest.mark.parametrize(
    "cell", ["03/04/2024", "2024-02-30", "2024-13", "2024-01-31 25:00", "0024-01-31", 12.5]
)
def test_what_is_no_date(cell):
    assert parse_stamp(cell) is None


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        ("1:30", 1.5),
        ("26:00:00", 26),
        ("1h30", 1.5),
        ("1 j 2 h", 26),
        ("PT90M", 1.5),
    ],
)
def test_durations(cell, hours):
    assert spelt_duration(cell) == hours * 3600


@pytest.mark.parametrize(
    ("dates", "months"),
    [
        (("03/04/2024", "13/05/2024"), {"2024-04": 1, "2024-05": 2}),
        (("03/04/2024", "05/13/2024"), {"2024-03": 1, "2024-05": 2}),
        (("03.04.2024", "05.06.2024"), {"2024-04": 1, "2024-06": 2}),
    ],
)
def test_the_whole_column_tells_day_from_month(dates, months):
    assert by(log(f"{HEAD}{dates[0]},A,1 // {dates[1]},A,2"), "month") == months


@pytest.mark.parametrize(
    ("dates", "advice"),
    [
        (("03/04/2024", "05/06/2024"), "day_first"),
        (("13/04/2024", "04/13/2024", "03/04/2024"), "day_first"),
        (("24/01/13", "24/01/14", "24/01/15"), "four digits"),
        (("Jan-05", "Jan-28"), "may be a month or a day"),
        (("2024-01-13", "31/02/2024"), "row 3, column 'Date': '31/02/2024' is not a date"),
        (("2024-01-13", "2024-01-14", ""), "row 4: this row has no date"),
    ],
)
def test_doubtful_dates_are_refused(dates, advice):
    assert advice in refused(log, HEAD + " // ".join(f"{date},A,{7**n}" for n, date in enumerate(dates)))


@pytest.mark.parametrize(
    "table",
    [
        "Year,Month,Day,Volume (Nm3) // 2024,2,13,10",
        "Année;Mois;Volume (Nm3) // 2024;Février;10",
        "Bilan de février 2024 // Source;Volume (Nm3) // A;10",
        "Flaring, February 2024 // Day,Volume (Nm3) // 13,10",
        "Jour;Date;Source;Volume (Nm3) // Mardi;13/02/2024;A;10",
        "Saisi le;Source;Volume (Nm3) // 13/02/2024;A;10",
    ],
)
def test_where_a_row_finds_its_month(table):
    assert by(log(table), "month") == {"2024-02": 10}


def test_a_date_written_once_applies_below_and_is_said():
    result = log(f"{HEAD}2024-01-13,A,1 // ,B,2 // 2024-02-13,A,4 // ,B,8")
    assert (by(result, "month"), doubts(result)) == ({"2024-01": 3, "2024-02": 12}, {"date-filled"})


def test_a_spreadsheet_that_swapped_day_and_month_is_noticed():
    rows = [["Date", "Volume (Nm3)"], [datetime(2024, 3, 1), 1], ["13/01/2024", 2]]
    assert "dates-swapped" in doubts(log(workbook({"Log": rows})))
