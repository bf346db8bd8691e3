"""A name alone neither drops gas nor adds it. Every expected value is the arithmetic of its table."""

import pytest
from flaring.plant import GAS, HEAD, SM3, by, doubts, flared, log, meters, refused, report, series, workbook

MONTHLY = "Month,Source,Volume (Nm3) // "


def says(result, words):
    return any(words in one.message for one in result.warnings)


@pytest.mark.parametrize(
    "names",
    [
        ("K-102 [Nm3]", "K-103 [Nm3]"),
        ("FT_103 Nm3", "FT_106 Nm3"),
        ("Unit 1000 Nm3", "Unit 2000 Nm3"),
        ("Unit 1000 (Nm3)", "FT_1000 (Nm3)"),
        ("PSV-2001 (Nm3)", "PSV-2002 (Nm3)"),
        ("SEP-2001 (Nm3)", "SEP-2002 (Nm3)"),
        ("Well 2019 (Nm3)", "Well 2020 (Nm3)"),
    ],
)
def test_digits_in_a_name_are_neither_a_scale_nor_a_year(names):
    result = log(f"Month,{','.join(names)} // 2025-01,500,700")
    assert (by(result, "month"), doubts(result)) == ({"2025-01": 1200}, set())


def test_digits_in_a_title_are_neither():
    result = log("Unit 1000 and PSV-2001, 2025 (Nm3) // Month,Trip,Purge // Jan,500,700")
    assert (by(result, "month"), doubts(result)) == ({"2025-01": 1200}, set())


def test_a_number_that_may_be_a_scale_is_asked_about():
    assert flared(log("Month,Volume 1000 Nm3 // 2025-01,2")) == 2000
    assert "scale" in refused(log, "Month,Purge 1000 Nm3,Trip 1000 Nm3 // 2025-01,2,3")


@pytest.mark.parametrize("name", ["Max", "Min", "Average", "Sum tank", "Total power failure", "Arrêt total"])
@pytest.mark.slow
def test_a_source_named_like_a_summary_is_counted_aloud(name):
    rows = f"{MONTHLY}2025-01,Arrêt,510 // 2025-01,{name},230 // 2025-01,B,70 // ,Total,810"
    columns = f"Month,Arrêt (Nm3),{name} (Nm3),B (Nm3) // 2025-01,510,230,70"
    for table in (rows, columns):
        assert (flared(log(table)), doubts(log(table))) == (810, {"possible-total"})
        assert doubts(log(table, include=[name])) == set()


@pytest.mark.parametrize(
    ("name", "first", "second"), [("Max", 510, 90), ("Average", 290, 60), ("Sum tank", 580, 120)]
)
@pytest.mark.slow
def test_the_arithmetic_shows_a_summary(name, first, second):
    rows = "".join(
        f"{month},A,{a} // {month},B,{b} // {month},{name},{own} // "
        for month, a, b, own in (("2025-01", 510, 70, first), ("2025-02", 30, 90, second))
    )
    columns = f"Month,A (Nm3),B (Nm3),{name} (Nm3) // 2025-01,510,70,{first} // 2025-02,30,90,{second}"
    for table in (MONTHLY + rows, columns):
        assert (flared(log(table)), doubts(log(table))) == (700, set())


def test_a_true_average_may_cover_a_source_named_like_a_total():
    result = log(f"{MONTHLY}2025-01,A,500 // 2025-01,Sum tank,30 // 2025-01,B,70 // 2025-01,Average,200")
    assert by(result, "source") == {"A": 500, "Sum tank": 30, "B": 70}


@pytest.mark.parametrize("label", ["Total", "Total January", "Total A", "A Total", "Total flared volume"])
def test_a_plain_total_that_disagrees_is_never_counted(label):
    result = log(f"{HEAD}2025-01-13,A,510 // 2025-01-14,A,70 // 2025-01-31,{label},999")
    assert (flared(result), doubts(result)) == (580, {"total-mismatch"})


def test_no_remedy_counts_a_plain_total():
    result = log(f"{HEAD}2025-01-13,A,510 // 2025-01-14,A,70 // 2025-01-31,Total,999")
    assert [one.remedies for one in result.warnings if one.code == "total-mismatch"] == [()]


def test_a_purge_of_all_trains_is_no_total():
    assert (
        flared(log("Month,Train,Source,Volume (Nm3) // 2025-01,T1,Trip,510 // 2025-01,All,Purge,70")) == 580
    )


def test_a_column_that_sums_the_others_in_every_row_is_left_out_aloud():
    result = log("Month,A (Nm3),B (Nm3),Site (Nm3) // 2025-01,1,2,3 // 2025-02,4,8,12 // 2025-03,16,32,48")
    assert (flared(result), doubts(result)) == (63, {"assumed-total"})


OTHERS = [
    "Steam to flare (Nm3)", "Assist steam (t)", "Vapeur vers torche (t)", "N2 purge (Nm3)", "Purge azote (Nm3)",
    "Methane (Nm3)", "CH4 in flare gas (t)", "Vessel volume (m3)", "Latitude", "Work order", "Cause code", "Wind",
]  # fmt: skip


@pytest.mark.parametrize("other", OTHERS)
@pytest.mark.parametrize(
    ("table", "settings"),
    [
        ("Month,Trip (Nm3),Purge (Nm3),{} // 2025-01,510,70,33", {}),
        ("Flaring (Nm3) // Month,Trip,Purge,{} // 2025-01,510,70,33", {}),
        ("Month,Site,Flaring vol,{} // 2025-01,A,580,33", {"units": {"volume": "Nm3"}}),
        ("Month,Cause,HP flare (Nm3),LP flare (Nm3),{} // 2025-01,A,510,70,33", {}),
    ],
)
def test_what_is_not_flared_gas_is_named_and_not_added(table, settings, other):
    result = log(table.format(other), {"gas": GAS}, **settings)
    assert (flared(result), says(result, other)) == (580, True)


def test_a_vessels_own_volume_yields_to_the_gas():
    assert flared(log("Date,Source,Volume (m3),Quantity flared (Nm3) // 2025-01-13,V-101,12,580")) == 580


def test_a_source_may_be_named_after_a_substance():
    result = log("Month,Trip (Nm3),Steam cracker (Nm3) // 2025-01,510,70")
    assert (flared(result), doubts(result)) == (580, {"columns-assumed"})


def test_a_row_of_steam_under_a_column_a_month():
    result = log("Nm3 // Source,2025-01,2025-02 // Trip,510,70 // N2 purge,9,9")
    assert (flared(result), says(result, "N2 purge")) == (580, True)


def test_a_setting_turns_no_other_column_into_gas():
    result = log("Month,Trip (m3),Purge (m3),Roof // 2025-01,510,70,33", units={"volume": "Nm3"})
    assert (flared(result), says(result, "Roof")) == (580, True)


def test_a_total_shows_that_a_column_with_no_unit_belongs():
    table = "Month,Trip (Nm3),Purge,Total (Nm3) // 2025-01,510,70,580"
    assert "column 'Purge': no unit" in refused(log, table)
    assert flared(log(table, units={"Purge": "Nm3"})) == 580


def test_a_setting_never_overrides_a_header_in_silence():
    own, none = "Month,Volume (kNm3) // 2025-01,2", "Month,Volume // 2025-02,30"
    alone = log(own, units={"volume": "Nm3"})
    both = report({"a.csv": own, "b.csv": none}, log={"file": "*.csv", "units": {"volume": "Nm3"}})
    assert (flared(alone), flared(both)) == (2, 2030)
    assert doubts(alone) == doubts(both) == {"unit-overridden"}


@pytest.mark.parametrize("merged", [True, False])
@pytest.mark.parametrize(
    "header",
    [
        [["Date", "Cause", "Volume (Nm3)", None, None], [None, None, "HP flare", "LP flare", "Total"]],
        [[None, None, "Volume (Nm3)", None, None], ["Date", "Cause", "HP flare", "LP flare", "Total"]],
        [
            ["Date", "Cause", "Flared", None, None],
            [None, None, "HP flare", "LP flare", "Total"],
            [None, None, *["Nm3"] * 3],
        ],
    ],
)
def test_a_header_of_two_rows_with_a_column_a_flare(header, merged):
    rows = [*header, ["2025-01-13", "Trip", 500, 10, 510], ["2025-01-14", "Purge", 30, 40, 70]]
    result = log(workbook({"Log": rows}, lambda book: merged and book.active.merge_cells("C1:E1")))
    assert (by(result, "flare"), doubts(result)) == ({"HP flare": 530, "LP flare": 50}, set())
    assert by(result, "source") == {"Trip": 510, "Purge": 70}


@pytest.mark.parametrize(
    ("title", "warns"),
    [
        ("Flow rates at 20 °C", True), ("Reference: 20C, 1 atm", True), ("Base 68 deg F", True),
        ("Tref = 293.15 K", True),
        ("Conditions : 25 degrés", True), ("Standard temperature: 20", True), ("At 15 °C and 100 kPa", True),
        ("At actual conditions", True), ("At 15 °C and 1.01325 bar", False), ("Drum V-20C, 35 barg", False),
    ],
)  # fmt: skip
def test_other_reference_conditions_warn_in_logs_and_meters(title, warns):
    by_log = log(f'"{title}" // Month,Volume (Sm3) // 2025-01,1')
    by_meter = meters(f'"{title}" // ' + series([1, 1], "time,FT1 (Sm3/h)"))
    assert (flared(by_log), flared(by_meter)) == (SM3, SM3)
    assert doubts(by_log) == doubts(by_meter) == ({"unit-remark"} if warns else set())


@pytest.mark.parametrize("header", ["IP_TREND_QSTATUS", "Flag", "FT1 Confidence"])
@pytest.mark.parametrize(
    ("good", "bad"), [("Good", "Comm Fail"), ("GoodLocalOverride", "Bad"), (216, 24), (192, 0)]
)
def test_a_quality_column_is_known_by_what_it_holds(header, good, bad):
    values = [f"10,{good}", f"999,{bad}", f"30,{good}", f"30,{good}"]
    wide, long = (
        series(values, f"time,FT1 (Nm3/h),{header}"),
        series(values, f"tag,time,value (Nm3/h),{header}", "FT1,{t},{v}"),
    )
    assert (flared(meters(wide)), flared(meters(long))) == (60, 60)


def test_a_quality_speaks_only_for_its_own_tag():
    table = series(
        ["10,2,Good", "10,2,Bad", "40,2,Good", "40,2,Good"], "time,FT1 (Nm3/h),PT1 (barg),PT1 quality"
    )
    assert flared(meters(table)) == 60


def test_a_column_beside_readings_is_named():
    table = series(["10,1", "10,3", "10,1"], "time,FT1 (Nm3/h),Check")
    assert says(meters(table), "Check")
    assert says(meters(table, tags={"FT1": {}}), "Check")
    assert doubts(meters(table, readings={"ignore": ["Check"]})) == set()


def test_a_tag_is_known_by_its_description():
    header = "time,FT1,FT2 // ,Main flare,N2 purge // ,Nm3/h,Nm3/h"
    result = meters(series(["10,4"] * 3, header))
    assert (flared(result), says(result, "FT2")) == (20, True)


def test_tags_in_rows_under_an_unknown_header():
    table = series([10] * 4, "time,Where,Flow (Nm3/h)", "{t},North,{v} // {t},South,1")
    assert by(meters(table), "flare") == {"North": 30, "South": 3}


@pytest.mark.parametrize("title", ["Base pressure 14.73 psia", "Base temperature 20 °C"])
def test_conditions_that_differ_by_a_little_still_warn(title):
    assert doubts(log(f"{title} // Month,Volume (Sm3) // 2025-01,1")) == {"unit-remark"}


def test_an_uncertain_opc_quality_is_not_good():
    table = series(["10,192", "999,64", "30,192", "30,192"], "time,FT1 (Nm3/h),Quality")
    assert flared(meters(table)) == 10 + 20 + 30


def test_a_reading_below_the_meters_range_counts_as_zero():
    result = meters(series([10, "<5", 30, 30]))
    assert (flared(result), "meter-below-range" in doubts(result)) == (40, True)
