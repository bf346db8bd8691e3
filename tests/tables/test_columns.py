"""Which column is the flared gas, in which unit, and what its cells are worth."""

import pytest
from flaring.plant import GAS, HEAD, SCF, SM3, by, doubts, flared, log, refused


@pytest.mark.parametrize(
    ("header", "nm3"),
    [
        ("VOLUME TORCHÉ EN NM3", 1),
        ("flared_volume_sm3", SM3),
        ("Quantités (CM³)", SM3 / 1.01325),
        ("Quantity flared [mcf]", 1e3 * SCF),
        ("Flare (MMSCF)", 1e6 * SCF),
        ("Volume (10³ Nm³)", 1e3),
        ("Volume (Nm3 x 1000)", 1e3),
        ("Volume ('000 Nm3)", 1e3),
        ("Volume (E3M3)", 1e3 * SM3),
        ("Volume (m3 @ 15°C)", SM3),
        ("Volume (m³ à 0 °C)", 1),
        ("Volume (Nm3/mois)", 1),
        ("Total (Nm3)", 1),
    ],
)
def test_the_unit_in_the_header(header, nm3):
    result = log(f"Date,Source,{header} // 2024-01-13,A,1")
    assert (flared(result), doubts(result)) == (nm3, set())


@pytest.mark.parametrize(
    "table",
    [
        "Volumes in thousands of Nm3 // Source,Volume // A,2",
        "Source,Volume // A,2 //  // All volumes in kNm3",
        "Source,Volume // ,kNm3 // A,2",
        "Source,Volume // A,1 kNm3 // B,1000 Nm3",
        "Source,Volume,Unit // A,1,kNm3 // B,1000,Nm3",
        "Source,Volume (Nm3),Unit // A,2000,U200",
        "Nm3 // Source,2024-01,2024-02 // Trip,400,600 // Purge (kNm3),0.5,0.5 // % of feed,1.2,1.3",
        "Volume,Volume unit,Rate,Rate unit,Duration,Duration unit // 1,kNm3,,,, // ,,2,kNm3/h,30,min",
        "Source,Quantity,Unit,Volume (Nm3) // A,2,kNm3,2000",
        "Source,Volume,Unit,Rate (Nm3/h),Hours // A,1,kNm3,, // B,,kNm3,500,2",
    ],
)
def test_the_unit_elsewhere(table):
    assert flared(log(table)) == 2000


@pytest.mark.parametrize(
    ("table", "says"),
    [
        ("Source,Volume // A,1", "no unit is given"),
        ("Source,Volume (Mm3) // A,1", "e3m3"),
        ("Source,Flared (tons) // A,1", "ambiguous"),
        ("Source,Volume x 1000 (Nm3) // A,1", "scale"),
        ("Source,Volume (Nm3),Unit // A,1,Sm3", "the row says Sm3 and the header Nm3"),
        ("Source,Flared (t) // A,1", "no density"),
        ("Source,Measured (Nm3),Estimated (Nm3) // A,1,2", 'columns = { volume = "..." }'),
        ("Source,CO2 emissions (t) // A,2", "needs a column for the volume"),
        ("Source,Events,Volume per event (Nm3) // A,3,1000", "needs a column for the volume"),
        (
            "Date,Start reading (Nm3),End reading (Nm3) // 2024-01-31,1000,1200",
            "needs a column for the volume",
        ),
        (
            "Month,Activity,Volume (Nm3) // 2024-01,FLARE,1 // 2024-01,FUEL,9",
            'where = { "Activity" = "FLARE" }',
        ),
        ("Source,Type,Volume (Nm3) // A,Actual,1 // A,Budget,2", 'where = { "Type" = "Actual" }'),
        ("Item,Unit,2024-01,2024-02 // Feed gas,Nm3,90,90 // Flared gas,Nm3,1,2", "rows of 'Feed gas'"),
        ("Source;Volume (Nm3) // A;1.250 // B;800", "may be 1.25 or 1250. Set decimal"),
        ('Source,Volume (Nm3) // A,"1,250" // B,800', "may be 1250 or 1.25. Set decimal"),
    ],
)
def test_two_readings_stop_and_name_the_setting(table, says):
    assert says in refused(log, table)


@pytest.mark.parametrize(
    ("table", "nm3", "code"),
    [
        ("Source,Volume (m3) // A,1", SM3, "assumed-basis"),
        ("Source,Volume at 20 °C (Sm3) // A,1", SM3, "unit-remark"),
        ("In thousands // Source,Volume (Nm3) // A,1", 1, "unit-remark"),
        ("Source,Volume (Nm3),Estimated volume (Nm3) // A,1, // B,,2", 1, "column-not-read"),
        ("Date,HP flare (Nm3),LP flare (Nm3),Cold vent (Nm3) // 2024-01-13,1,2,4", 3, "column-not-read"),
        (
            "Date,Oil (m3),Water (m3),Gas (Nm3),Flare (Nm3),Fuel (Nm3) // 2024-01-13,9,9,99,1,9",
            1,
            "column-not-read",
        ),
        ("Date,Opening (Nm3),Closing (Nm3),Difference (Nm3) // 2024-01-13,90,97,7", 7, "column-not-read"),
        ("Date,HP (Nm3),LP (Nm3),Fuel gas (Nm3) // 2024-01-13,1,2,4", 7, "columns-assumed"),
        ("Source;Volume (Nm3) // A;12,50 // B;1,250 // C;2,500", 16.25, "decimal-mark"),
        ("Source,Volume (Nm3),Comment // A,1,250 // B,2,", 3, "split-number"),
        ("Source,Volume (Nm3),Status // A,1,Cancelled // B,2,", 3, "cancelled-rows"),
        ("Nm3 // Source,2024-01,2024-02 // A,1,2 // LNG production,40,80", 123, "rows-assumed"),
        ("Source,Number of start-ups,Rate (Nm3/h),Hours // A,4,10,6", 60, "column-not-read"),
        ("Source,Volume (Nm3),Multiplier // A,5,1000", 5, "column-not-read"),
        ("Date,HP flow (Nm3/h),HP volume (Nm3),Last year (Nm3) // 2024-01-13,1,24,9", 24, "column-not-read"),
        ("Unité,Volume (Nm3),Libellé // Nm3,1,A", 1, "column-not-found"),
    ],
)
def test_an_assumption_brings_a_warning(table, nm3, code):
    result = log(table)
    assert (flared(result), code in doubts(result)) == (nm3, True)


@pytest.mark.parametrize(
    "table",
    [
        "Date of flaring,Cause of flaring,Quantity flared (Nm3) // 2024-01-13,A,10",
        "Journée;Équipement;Quantités torchées (Nm3) // 13/01/2024;A;10",
        "In Nm3 // Date,Source,Flare // 2024-01-13,A,10",
        "Date,Source,Morning (Nm3),Night (Nm3),Total (Nm3) // 2024-01-13,A,4,6,10",
    ],
)
def test_the_flared_gas_is_found_among_other_figures(table):
    result = log(table)
    assert (by(result, "source"), by(result, "month"), doubts(result)) == ({"A": 10}, {"2024-01": 10}, set())


@pytest.mark.parametrize(
    ("table", "unread"),
    [
        ("Date,Source,Oil (m3),Flare (Nm3) // 2024-01-13,A,100,10", ["Oil (m3)"]),
        ("Date,Source,Flare volume (Nm3),Vent volume (Nm3) // 2024-01-13,A,10,5", ["Vent volume (Nm3)"]),
        ("Date,Source,Gas (Nm3),CO2 (t),Amount (USD) // 2024-01-13,A,10,2,3", ["CO2 (t)", "Amount (USD)"]),
        ("Date,Source,Volume (Nm3),Peak rate (Nm3/h) // 2024-01-13,A,10,40", ["Peak rate (Nm3/h)"]),
    ],
)
def test_the_other_figures_are_named_until_a_setting_leaves_them_out(table, unread):
    result = log(table)
    (remedy,) = [one.remedies[0] for one in result.warnings if one.code == "column-not-read"]
    assert (by(result, "source"), remedy.key, remedy.value) == ({"A": 10}, "log.ignore", unread)
    assert doubts(log(table, ignore=unread)) == set()


def test_settings_settle_each_doubt():
    wide = "Date,HP flare (Nm3),Vent (Nm3) // 2024-01-13,1,2"
    for settings, nm3 in (({"include": ["Vent"]}, 3), ({"ignore": ["Vent"]}, 1)):
        assert (flared(log(wide, **settings)), doubts(log(wide, **settings))) == (nm3, set())
    foreign = "mes;Campo;Tipo;Queima // 03/04/2024;007;Q;1.250 // 03/04/2024;007;X;9"
    columns, units = {"date": "mes", "source": "Campo", "volume": "Queima"}, {"volume": "Nm3"}
    result = log(foreign, columns=columns, units=units, where={"Tipo": "q"}, day_first=False, decimal=",")
    assert (by(result, "source"), by(result, "month")) == ({"007": 1250}, {"2024-03": 1250})
    assert "Did you mean 'Campo'?" in refused(log, foreign, columns=columns | {"source": "Camp"})
    assert "`where` keeps no row" in refused(log, f"{HEAD}2024-01-13,A,1", where={"Source": "B"})


@pytest.mark.parametrize(
    ("cells", "nm3"),
    [
        (("1,250", "1,250,000"), 1_251_250),
        (("1,250", "0,5"), 1.75),
        (("8,600", "1,250", "20,000", "450"), 30_300),
    ],
)
def test_other_cells_show_the_decimal_mark(cells, nm3):
    assert flared(log("Source,Volume (Nm3) // " + " // ".join(f'A,"{cell}"' for cell in cells))) == nm3


def test_every_bad_cell_is_named_and_empty_ones_are_counted():
    bad = ["12O0", "<10", "-40", "(40)", "10-", "10 %", "NaN", "1e30"]
    message = refused(log, "Source,Volume (Nm3) // " + " // ".join(f"A,{cell}" for cell in bad))
    assert [line.split(",")[1] for line in message.split("\n")] == [f" row {n}" for n in range(2, 10)]
    result = log(HEAD + " // ".join(f"2024-01-13,{cells}" for cells in ("A,", "A,-", "A,NA", "A,n/a", ",5")))
    assert (by(result, "source"), result.tables["files"].empty_values[0]) == ({"Unspecified": 5}, 4)


def test_a_mass_is_turned_by_the_density():
    assert flared(log("Source,Mass (t) // A,1.6", {"gas": {"normal_density": "0.8 kg/Nm3"}})) == 2000
    assert log("Source,Mass (t) // A,1.6", {"gas": GAS}).figures["flared_mass"].value == pytest.approx(1.6)


@pytest.mark.parametrize(
    "table",
    [
        "Month,A (Nm3),B (Nm3),Total (Nm3) // 2024-01,1,2,3 // 2024-02,4,8,12 // Total,5,10,15",
        "Nm3 // Source,Jan-24,Feb-24,YTD,% // A,1,4,5,33 // B,2,8,10,67",
        "Torchage 2024 (Nm3) // Source;Janvier;Février;Moyenne // A;1;4;2,5 // B;2;8;5",
        "Month,A,,B, // ,Volume (Nm3),Time (h),Volume (Nm3),Time (h) // 2024-01,1,9,2,9 // 2024-02,4,9,8,9",
        "Source,Unit,2024-01,2024-02 // A,Nm3,1,4 // B,kNm3,0.002,0.008",
    ],
)
def test_wide_tables(table):
    result = log(table, ignore=["A Time", "B Time"])
    assert by(result, "source") == {"A": 5, "B": 10}
    assert (by(result, "month"), doubts(result)) == ({"2024-01": 3, "2024-02": 12}, set())


def test_a_column_a_train():
    assert by(log("Source,T100 (Nm3),T200 (Nm3) // A,1,2 // B,4,8"), "train") == {"T100": 5, "T200": 10}


def test_month_columns_must_be_told_apart():
    assert "2 columns are for" in refused(log, "Nm3 // Source,2024-01,Jan-24 // A,1,2")
    assert "year of the column 'Jan'" in refused(log, "2023, Nm3 // Source,Nov,Dec,Jan // A,1,2,3")


def test_a_row_without_the_unit_that_the_others_have_is_named():
    message = refused(log, "Date,Source,Volume,Unit // 2024-01-15,A,100,Nm3 // 2024-01-16,A,5,")
    assert "row 3, column 'Volume': this row has no unit" in message


def test_an_ambiguous_unit_is_given_no_remedy_to_copy_blindly():
    assert 'units = { volume = "..." }' in refused(log, "Date,Source,Volume (MSm3) // 2024-01-15,A,1.5")
