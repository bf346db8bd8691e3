"""Synthetic tables in the habits of refineries, platforms, batteries and French-speaking plants."""

import pytest
from flaring.plant import GAS, SCF, SM3, by, doubts, flared, log, meters, refused, report, series, workbook
from support import figure

from flarekit.studies import run_document

MSCF = 1e3 * SCF


def beside_the_flare(header):
    return f"Date,HP flare (Nm3),{header} (Nm3) // 2024-01-14,100,7 // 2024-01-15,200,7"


@pytest.mark.parametrize(
    "header",
    [
        "Flare consent", "Daily permit", "Flare last year", "Torche N-1", "Flare 7 day avg", "Prévu",
        "Gas to FGRU", "Recovered", "Gas import", "Gas prod", "GN entrée", "Autoconsommation",
    ],
)  # fmt: skip
def test_a_column_of_other_gas_is_left_out_and_named(header):
    result = log(beside_the_flare(header))
    assert (flared(result), doubts(result)) == (300, {"column-not-read"})


@pytest.mark.parametrize(
    "table",
    [
        "Date,Flare (Nm3),Flare cum (Nm3) // 2024-01-14,100,100 // 2024-01-15,200,300",
        "Date,HP flare (Nm3),LP flare (Nm3),Combined flare (Nm3) // 2024-01-14,280,20,300",
    ],
)
def test_sums_beside_the_flares_are_not_gas(table):
    result = log(table)
    assert (flared(result), doubts(result)) == (300, set())


def test_a_flare_given_by_volume_and_by_mass_counts_once():
    table = "Date,HP volume (Nm3),HP mass (kg),LP volume (Nm3),LP mass (kg) // 2024-01-14,100,80,20,19"
    assert by(log(table, {"gas": GAS}), "source") == {"HP": 100, "LP": 20}


@pytest.mark.parametrize(
    ("one", "other"),
    [("Flare gross", "Flare net"), ("Flare metered", "Flare allocated"), ("Flare 2024", "Flare 2023")],
)
def test_two_figures_for_one_flare_need_a_choice(one, other):
    table = f"Date,{one} (Nm3),{other} (Nm3) // 2024-01-14,100,90"
    assert "two figures for the same gas" in refused(log, table)
    assert (flared(log(table, ignore=[other])), flared(log(table, include=[one, other]))) == (100, 190)


def test_a_column_that_qualifies_a_flare_is_counted_with_a_warning():
    result = log(beside_the_flare("HP flare whatever"))
    assert (flared(result), doubts(result)) == (314, {"columns-assumed"})


@pytest.mark.parametrize(
    ("burnt", "other"), [("Flared", "Recovered"), ("HP flare", "Cold vent"), ("Actual", "Plan")]
)
def test_rows_of_gas_that_was_not_burnt_need_a_filter(burnt, other):
    table = f"Date,Cause,Volume (Nm3),Route // 2024-01-14,Trip,100,{burnt} // 2024-01-15,Trip,7,{other}"
    assert f'where = {{ "Route" = "{burnt}" }}' in refused(log, table)
    assert flared(log(table, where={"Route": burnt})) == 100


def test_the_filter_that_is_advised_keeps_every_flare():
    table = "Cause,Volume (Nm3),Route // A,1,HP flare // A,2,LP flare // A,4,Cold vent"
    assert '= ["HP flare", "LP flare"] }' in refused(log, table)


@pytest.mark.parametrize("parts", ["Days,Hours", "Hrs,Mins", "Duration (h),Min"])
def test_a_duration_in_two_columns_is_not_cut_silently(parts):
    result = log(f"Date,Cause,Rate (Nm3/h),{parts} // 2024-01-14,Trip,100,1,20")
    assert any("a part of the duration" in one.message for one in result.warnings)


def test_a_gravity_beside_a_mass_is_not_dropped_silently():
    for unit, matters in (("lb", True), ("scf", False)):
        result = log(f"Date,Cause,Flared ({unit}),SG // 2024-01-14,Trip,100,1.5", {"gas": GAS})
        assert any("mass becomes volume" in one.message for one in result.warnings) == matters


@pytest.mark.parametrize(
    ("base", "codes"), [("15.025", {"unit-remark"}), ("14.65", {"unit-remark"}), ("14.7", set())]
)
def test_another_pressure_base(base, codes):
    assert doubts(log(f"At {base} psia and 60 F // Date,Cause,Volume (Mscf) // 2024-01-14,Trip,1")) == codes


def test_a_few_meter_readings_in_a_log_look_cumulative():
    rows = " // 2024-01-14,1000 // 2024-01-15,1010 // 2024-01-16,1030"
    assert doubts(log(f"Date,Flare meter reading (Nm3){rows}")) == {"looks-cumulative"}
    assert doubts(log(f"Date,Flare (Nm3){rows}")) == set()


@pytest.mark.parametrize(
    ("unit", "shown_as", "codes"),
    [("kNm3", "#,##0,", {"unit-remark"}), ("kNm3", "#,##0.0", set()), ("Nm3", '0.0,"k"', set())],
)
def test_a_cell_format_in_thousands_under_a_header_in_thousands(unit, shown_as, codes):
    def touch(book):
        book["Log"]["C2"].number_format = shown_as

    book = workbook({"Log": [["Month", "Cause", f"Volume ({unit})"], ["2024-01", "Trip", 125000]]}, touch)
    assert doubts(report({"log.xlsx": book}, log="log.xlsx")) == codes


def test_the_advice_for_a_missing_unit_can_be_followed():
    table = "Date,Cause,Rate,Hours // 2024-01-14,Trip,10,2"
    assert 'units = { flow = "..." }' in refused(log, table)
    assert flared(log(table, units={"flow": "Nm3/h"})) == 20
    assert "'kegs' is not a known one" in refused(log, "Date,HP (kegs),LP (kegs) // 2024-01-14,1,2")


@pytest.mark.parametrize(
    ("table", "says"),
    [
        ("Flaring 2023/24 (Nm3) // Month,Trip // Jan,1 // Feb,2", "no year"),
        ("Flaring FY2024 (Nm3) // Source,Oct,Nov,Dec // Trip,1,2,3", "calendar year"),
        ("Flaring 2024 (Nm3) // Month,Trip // Nov,1 // Dec,2 // Jan,3", "row 5: January follows December"),
        ("Flaring 2024 // Source,Volume (Nm3) // December // A,1 // January // A,2", "January follows"),
        ("Date,Cause,Volume (Nm3) // 24-Jan-14,A,1 // 24-Jan-15,A,2", "the year or the day first"),
    ],
)
def test_months_are_not_put_in_a_year_that_may_be_wrong(table, says):
    assert says in refused(log, table)


def test_months_newest_first_take_the_year_of_the_title():
    result = log("Flaring 2024 (Nm3) // Month,Trip // Mar,1 // Feb,2 // Jan,3")
    assert by(result, "month") == {"2024-01": 3, "2024-02": 2, "2024-03": 1}


@pytest.mark.parametrize("study", [{"time_zone": "America/Chicago"}, {}])
def test_zone_letters_settle_the_repeated_hour(study):
    table = "Start,End,Cause,Rate (Mscf/h) // 2024-11-03 01:30 CDT,2024-11-03 01:45 CST,Trip,4"
    result = log(table, study)
    assert (flared(result), doubts(result)) == (5 * MSCF, set())  # an hour and a quarter


def test_zone_letters_must_suit_the_plant():
    readings, event = (
        series([10] * 4, row="{t} CST,{v}"),
        "Start,Cause,Volume (Nm3) // 2024-01-14 10:00 CST,A,1",
    )
    assert flared(meters(readings, {"time_zone": "America/Chicago"})) == 30
    for run, table in ((meters, readings), (log, event)):
        assert "CST has several meanings" in refused(run, table, {"time_zone": "Asia/Shanghai"})


@pytest.mark.parametrize(
    ("row", "says"), [("{t:%Y-%m-%d},{v}", "no time of day"), ("{t:%Y-%m-%d %I:%M},{v}", "no AM or PM")]
)
def test_times_that_were_cut_short_are_refused(row, says):
    assert says in refused(meters, series(range(48), row=row))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,FT1 (Nm3/h),FT2 (scf/shift)", "{t},{v},5"),
        ("time,FT1 (Nm3/h),LP flare", "{t},{v},5"),
        ("time,FT1 (Nm3/h),FT1 SP (Nm3/h)", "{t},{v},5"),
        ("time,tag,value,unit", "{t},FT1,{v},Nm3/h // {t},FT2,5,Sm3/dag"),
    ],
)
def test_a_tag_that_is_not_counted_is_named(header, row):
    result = meters(series([10] * 4, header, row))
    assert (flared(result), doubts(result)) == (30, {"column-not-read"})


def test_a_full_sixteen_bit_register_looks_like_a_spike():
    assert doubts(meters(series([100, 65535, 101, 65535, 102]))) == {"meter-jump"}


def balance(rows, head="Stream,Role,Energy (GJ) // Feed,feed,1000"):
    titles, *streams = f"{head} // {rows}".split(" // ")
    dated = " // ".join([f"Month,{titles}", *(f"2024-01,{row}" for row in streams)])
    files = {"s.csv": dated, "l.csv": "Month,Source,Volume (Nm3) // 2024-01,Trip,1"}
    return report(files, log="l.csv", self_consumption={"streams": "s.csv", "max_unaccounted": "100 %"})


@pytest.mark.parametrize(
    "rows",
    [
        "Sales,out,900 // Vent,out,10 // Shrinkage,out,10 // Metering difference,out,20 // Own use,out,60",
        "LNG,product,800 // Beginning inventory,stock,20 // Ending inventory,stock,120",
        "GNL,produit,800 // Stock d'ouverture,stock,20 // Stock de clôture,stock,120",
        "LNG,out,800 // Opening stock,in,20 // Closing stock,out,120",
        "LNG,product,950 // Stock draw,stock,50",
        "LNG,product,950 // Stock build/(draw),stock,-50",
    ],
)
def test_streams_as_accountants_name_them(rows):
    result = balance(rows)
    assert (figure(result, "self_consumption"), doubts(result)) == (pytest.approx(10), set())


def test_streams_that_may_be_read_two_ways():
    assert doubts(balance("LNG,out,800 // Unit 40,out,100")) == {"rows-assumed"}
    assert "risen or fallen" in refused(balance, "LNG,product,950 // Stock draw,stock,-50")
    net = "Stream,Role,Quantity (t),Heating value (LHV) // Feed,feed,10,50 MJ/kg"
    assert "net heating value" in refused(balance, "LNG,product,9,50 MJ/kg", net)


def test_a_heating_value_by_the_cubic_metre_beside_e3m3():
    result = balance("Sales,product,900,40", "Stream,Role,Quantity (e3m3),GHV (MJ/m3) // Inlet,feed,1000,40")
    assert (figure(result, "energy_in"), doubts(result)) == (pytest.approx(40_000), {"assumed-basis"})
    assert figure(result, "flaring_share_of_feed") == pytest.approx(100 / (1e6 * SM3))


@pytest.mark.parametrize(("energy", "codes"), [(36.1, set()), (3.6, {"row-inconsistent"})])
def test_an_energy_is_checked_against_its_quantity(energy, codes):
    head = "Stream,Role,Quantity (Nm3),GHV (MJ/Nm3),Energy (GJ) // Feed,feed,1000,40,40"
    assert doubts(balance(f"Sales,product,900,40,{energy}", head)) == codes


def test_rows_of_emissions_and_of_the_same_gas_as_a_rate():
    table = "Product,Unit,2024-01,2024-02 // flared gas,MMscf,31,29 // flared gas,Mscf/d,1000,1000"
    table += " // equivalent CO2 released monthly,t,1900,1800"
    assert "stand among those of 'flared gas'" in refused(log, table, {"gas": GAS})
    assert "duplicate-rows" in doubts(log(table, where={"Product": "flared gas"}))
    result = log(table, where={"Unit": "MMscf"})
    assert (flared(result), doubts(result)) == (60e6 * SCF, {"column-not-found"})


def test_a_doubtful_rate_stays_a_rate():
    table = "Month,Source,Flared (Mm3/d) // 2024-01,A,1"
    assert "Keep the time in the unit" in refused(log, table, units={"volume": "e3m3"})
    assert flared(log(table, units={"volume": "e3m3/d"})) == 31e3 * SM3


def test_only_a_long_log_shows_progress(tmp_path, monkeypatch):
    monkeypatch.setattr("flarekit.tables.formats.text.BLOCK_BYTES", 20_000)

    def shares(rows):
        (tmp_path / "log.csv").write_text("Source,Volume (Nm3)\n" + "A,1\n" * rows)
        seen = []
        study = {"kind": "flaring", "log": "log.csv"}
        result = run_document(study, tmp_path, False, lambda doing, share: seen.append((doing, share)))
        assert flared(result) == rows
        return [share for doing, share in seen if doing == "log.csv"]

    long = shares(30_000)
    assert (shares(10), long[-1]) == ([], 1)
    assert len(long) > 1
    assert long == sorted(long)
