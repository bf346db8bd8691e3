"""Meter exports as historians and flow computers lay them out. A rate is held until the next reading."""

from datetime import datetime, timedelta

import pytest
from flaring.plant import SCF, SM3, by, doubts, flared, log, meters, refused, report, series, workbook

RAMP = [10, 20, 30, 40]
TENFOLD = [10 * rate for rate in RAMP]


def listed(*names):
    return {"tags": {name: {} for name in names}}


def of_files(files, **rules):
    return report(files, meters={"readings": {"file": list(files)}, **rules})


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("FT-101 (Nm3/h),Quality,FT-102 (Nm3/h),Quality", "{a},{q},{b},Good"),
        ("Quality,FT-101 (Nm3/h),Quality,FT-102 (Nm3/h)", "{q},{a},Good,{b}"),
        ("Q1,FT-101 (Nm3/h),Q2,FT-102 (Nm3/h)", "{q},{a},Good,{b}"),
        ("FT-101 (Nm3/h),Quality,FT-102 (Nm3/h)", "{a},{q},{b}"),
        ("FT-101 (Nm3/h),FT-102 (Nm3/h),FT-101 Status,FT-102 Status", "{a},{b},{q},Good"),
        ("FT-1 (Nm3/h),FT-10 (Nm3/h),FT-10.Q,FT-1.Q", "{a},{b},Good,{q}"),
        ("HP flare (Nm3/h),LP flare (Nm3/h),LP quality,HP quality", "{a},{b},Good,{q}"),
        ("FT101.PV (Nm3/h),FT102.PV (Nm3/h),FT101.STS,FT102.STS", "{a},{b},{q},Good"),
    ],
)
def test_a_quality_column_speaks_only_for_its_own_tag(header, row):
    cells = [(100, "Good", 50), (0, "Bad", 90), (100, "Good", 50), (100, "Good", 50)]
    result = meters(series([row.format(a=a, q=q, b=b) for a, q, b in cells], f"Time,{header}"))
    assert (flared(result), doubts(result)) == (3 * 100 + 50 + 90 + 50, {"meters-assumed", "meter-gap"})


@pytest.mark.parametrize("header", ["Pilot status", "Analyser quality", "AT-101 Status", "Steam quality"])
def test_the_quality_of_another_instrument_spoils_no_reading(header):
    result = meters(series(["10,Good", "20,Bad", "30,Good", "40,Good"], f"Time,FT-101 (Nm3/h),{header}"))
    assert (flared(result), doubts(result)) == (60, {"column-not-read"})


@pytest.mark.parametrize(
    ("code", "is_good"),
    [(256 + 192, True), (2**18 + 192, True)]
    + [(code, False) for code in (257, 500, 515, 516, 768, 32768, 65535, 2**18 + 24, 2**31)],
)
def test_of_a_quality_code_above_255_the_low_byte_decides(code, is_good):
    result = meters(series(["100,192", f"70,{code}", "100,192", "100,192"], "Time,FT1 (Nm3/h),Quality"))
    assert (flared(result), doubts(result)) == ((270, set()) if is_good else (300, {"meter-gap"}))


def test_a_column_of_units_belongs_to_the_readings_before_it():
    table = series(RAMP, "Time,FT1,Unit,FT2,Unit", "{t},{v},Nm3/h,{v},kNm3/h")
    result = meters(table, **listed("FT1", "FT2"))
    assert (flared(result), doubts(result)) == (60 + 60_000, set())


def test_a_column_of_units_is_compared_with_the_unit_in_use():
    result = meters(series(RAMP, "Time,FT1,Unit", "{t},{v},kNm3/h"), tags={"FT1": {"unit": "Nm3/h"}})
    assert (flared(result), doubts(result)) == (60, {"unit-overridden"})
    changing = series(["1000,Nm3/h", "1,kNm3/h", "1,kNm3/h"], "Time,FT1 (Nm3/h),Unit")
    assert "some of its readings are in kNm3/h" in refused(meters, changing)


def test_two_series_under_one_tag_must_be_told_apart():
    rows = "{t},North,FT1,{v},Nm3/h // {t},South,FT1,{v}0,Nm3/h"
    table = series(RAMP, "Time,Site,Tag,Value,Unit", rows)
    assert "4 times have two different readings" in refused(meters, table)
    assert flared(meters(table, readings={"where": {"Site": "South"}})) == 600


def test_of_two_readings_at_one_time_the_later_row_is_used_and_said_aloud():
    result = meters(series(RAMP) + " // 2024-01-13 01:00:00,25")
    assert (flared(result), "meter-repeated" in doubts(result)) == (10 + 25 + 30, True)
    assert any("two different readings" in warning.message for warning in result.warnings)


def test_files_that_interleave_under_one_header_are_said_aloud():
    later = series(TENFOLD, start=datetime(2024, 1, 13, 0, 0, 7))
    assert "tables-overlap" in doubts(of_files({"a.csv": series(RAMP), "b.csv": later}))


@pytest.mark.parametrize("volumes", [[100, 120, 110, 150], [2400] * 4, [2401, 2402, 2403, 2404]])
def test_daily_volumes_are_a_log_and_no_totaliser(volumes):
    table = series(volumes, "Date,Daily volume (Nm3)", "{t:%Y-%m-%d},{v}", hours=24)
    for rules in ({}, {"tags": {"Daily volume": {"resets": True}}}):
        assert "the gas of each hour or day" in refused(meters, table, **rules)
    assert flared(log(table)) == sum(volumes)


def test_a_plain_volume_is_read_as_a_totaliser_and_said_aloud():
    table = series([100, 120, 150, 190], "Time,Volume (Nm3)")
    assert (flared(result := meters(table)), doubts(result)) == (190 - 100, {"meters-assumed"})
    assert doubts(meters(table, **listed("Volume"))) == set()


@pytest.mark.parametrize(
    ("counts", "codes"),
    [
        ([5000, 5100, 5200, 805_300, 805_400, 805_500], {"meter-jump"}),
        ([0, 500_100, 500_200, 500_300, 500_400], {"meter-jump"}),
        ([5000 + 100 * hour + 80_000 * (hour > 9) for hour in range(20)], {"meter-jump"}),
        ([5000, 5100, 5200, 5900, 6000, 6100], set()),
    ],
)
def test_a_jump_of_a_totaliser_is_said_aloud(counts, codes):
    assert doubts(meters(series(counts, "Time,FQ1 (Nm3)"))) == codes


@pytest.mark.parametrize("study", [{}, {"time_zone": "Africa/Algiers"}])
@pytest.mark.parametrize(
    ("ranges", "hours"),
    [(["00:00-01:00", "01:00-02:00", "02:00-03:00"], 1), (["06:00-14:00", "14:00-22:00", "22:00-06:00"], 8)],
)
def test_a_range_of_hours_is_a_start_and_no_utc_offset(ranges, hours, study):
    rows = (f"2024-01-13,{one},{rate}" for one, rate in zip(ranges, (10, 20, 30), strict=True))
    result = meters(" // ".join(["Date,Time,FT1 (Nm3/h)", *rows]), study, {"span": f"{hours} h"})
    assert (flared(result), doubts(result)) == (60 * hours, set())


@pytest.mark.parametrize(
    ("title", "unit", "nm3", "codes"),
    [
        ("Base conditions: 20 degC", "Sm3/h", SM3, {"unit-remark"}),
        ("Base temperature (°C),20", "Sm3/h", SM3, {"unit-remark"}),
        ("Tref = 293.15 K", "Sm3/h", SM3, {"unit-remark"}),
        ("Pressure Base: 15.025", "scf/h", SCF, {"unit-remark"}),
        ("Base pressure (psia),15.025", "scf/h", SCF, {"unit-remark"}),
        ("Base temperature (°C),15", "Sm3/h", SM3, set()),
        ("Pressure Base: 14.696", "scf/h", SCF, set()),
    ],
)
def test_base_conditions_in_a_title_are_compared_with_those_of_the_unit(title, unit, nm3, codes):
    result = meters(series(RAMP, f"{title} // Time,FT1 ({unit})"))
    assert (flared(result), doubts(result)) == (60 * nm3, codes)


@pytest.mark.parametrize(
    ("header", "hour"),
    [
        ("Time (UTC)", 21),
        ("Time (GMT)", 21),
        ("TimestampUTC", 21),
        ("Heure TU", 21),
        ("Time zone: UTC // Time", 21),
        ("Time (UTC+1)", 22),
        ("Time (UTC+3)", 24),
        ("Exported 2024-02-02 08:00 UTC // Time", 22),
    ],
)
def test_a_header_may_say_that_the_times_are_in_utc(header, hour):
    start = datetime(2024, 1, 31) + timedelta(hours=hour)  # 22:00 at the plant
    result = meters(series(RAMP, f"{header},FT1 (Nm3/h)", start=start), {"time_zone": "Africa/Algiers"})
    assert (by(result, "month"), doubts(result)) == ({"2024-01": 10 + 20, "2024-02": 30}, set())


@pytest.mark.parametrize(
    ("cell", "codes"),
    [("<10", {"meter-below-range"}), ("< 0.5", {"meter-below-range"}), ("nil", set()), ("Néant", set())],
)
def test_below_the_range_and_nil_are_zero_and_no_gap(cell, codes):
    result = meters(series([100, cell, cell, 120, 110]))
    assert (flared(result), doubts(result)) == (100 + 120, codes)


def test_the_small_hours_of_a_gas_day_are_on_the_next_date():
    table = (
        "Gas day,Time,FT1 (Nm3/h) // 2024-01-31,06:00,10 // 2024-01-31,14:00,20 // 2024-01-31,22:00,30 // "
        "2024-01-31,02:00,40 // 2024-02-01,06:00,50 // 2024-02-01,14:00,60"
    )
    result = meters(table, {"day_start": "06:00"})
    assert by(result, "month") == {"2024-01": 8 * (10 + 20) + 4 * (30 + 40), "2024-02": 8 * 50}
    assert doubts(result) == set()


def test_the_year_month_day_and_hour_may_each_have_a_column():
    row = "{t.year},{t.month},{t.day},{t.hour},{v}"
    result = meters(series(RAMP, "Year,Month,Day,Hour,FT1 (Nm3/h)", row, datetime(2024, 1, 31, 22)))
    assert (by(result, "month"), doubts(result)) == ({"2024-01": 10 + 20, "2024-02": 30}, set())


def _sheet(rates):
    return [["Time", "Flow (Nm3/h)"], *([datetime(2024, 1, 13, n), rate] for n, rate in enumerate(rates))]


@pytest.mark.parametrize("named_by", ["file", "sheet", "title"])
def test_meters_under_one_header_are_known_by_their_file_sheet_or_title(named_by):
    head, rates = "Time,Flow (Nm3/h)", {"FT-101": RAMP, "FT-102": TENFOLD}
    files = {
        "file": {f"{tag}.csv": series(own, head) for tag, own in rates.items()},
        "sheet": {"meters.xlsx": workbook({tag: _sheet(own) for tag, own in rates.items()})},
        "title": {f"{own[0]}.csv": series(own, f"Meter: {tag} // {head}") for tag, own in rates.items()},
    }[named_by]
    assert "two different readings" in refused(of_files, files)
    result = of_files(files, **listed(*rates))
    assert (flared(result), doubts(result)) == (60 + 600, set())
    assert flared(of_files(files, **listed("FT-102"))) == 600


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Tag,FI1,FI2 // Descriptor,HP flare gas,Nitrogen purge // Eng Units,Nm3/h,Nm3/h", "{t},{v},{v}0"),
        (
            "Tag,Description,Time,Value,Unit",
            "FI1,HP flare gas,{t},{v},Nm3/h // FI2,Smokeless steam to flare,{t},{v}0,Nm3/h",
        ),
    ],
)
def test_a_description_shows_that_a_tag_is_no_flared_gas(header, row):
    table = series(RAMP, header, row)
    assert (flared(result := meters(table)), doubts(result)) == (60, {"column-not-read"})
    assert flared(meters(table, **listed("FI1", "FI2"))) == 60 + 600


@pytest.mark.parametrize("header", ["FT1 Status", "Status", "FT1 Statut"])
def test_a_status_of_zeros_and_ones_is_a_quality_whose_good_value_must_be_stated(header):
    rows = ["00:00,100,0", "01:00,0,1", "02:00,100,0", "03:00,100,0"]
    table = " // ".join([f"time,FT1 (Nm3/h),{header}", *(f"2024-01-13 {row}" for row in rows)])
    assert "good_quality" in refused(meters, table)
    assert flared(meters(table, good_quality=["0"])) == 3 * 100
