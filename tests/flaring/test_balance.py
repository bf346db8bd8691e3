import pytest
from flaring.plant import GAS, by, doubts, refused, report
from support import figure, row

HEAD = "Month,Stream,Role,Quantity,GHV // "
PLANT = (
    f"{HEAD}2024-01,Feed,feed,25000 Nm3,40 MJ/Nm3 // 2024-01,LNG,product,34 m3,25 GJ/m3"  # 1,000 and 850 GJ
)
FUEL = " // 2024-01,Boilers,fuel,2 t,50 MJ/kg"


def balance(streams, study=None, **keys):
    files = {"s.csv": streams, "l.csv": "Month,Source,Volume (Nm3) // 2024-01,Trip,1000 // 2024-02,Trip,0"}
    study = {"gas": GAS | {"gross_heating_value": "40 MJ/Nm3"}, "period": "2024-01"} | (study or {})
    study = {name: value for name, value in study.items() if value}
    return report(files, log="l.csv", self_consumption={"streams": "s.csv", **keys}, **study)


def points(result):
    frame = result.tables["self_consumption"]
    return pytest.approx(dict(zip(frame["item"], frame["share"], strict=True)))


def test_self_consumption_is_broken_down_in_points_of_feed():
    result = balance(PLANT + FUEL, design="12 %")
    names = ("self_consumption", "self_consumption_gap", "flaring_share_of_feed")
    assert [figure(result, name) for name in names] == pytest.approx([15, 3, 4])
    assert (points(result), doubts(result)) == ({"Boilers": 10, "Trip": 4, "Unaccounted": 1}, set())
    assert doubts(balance(PLANT)) == {"unaccounted"}


@pytest.mark.parametrize(
    "table",
    [
        "Mois;Flux;Sens;Énergie (GJ) // janv-24;GN;Entrée;1 000 // "
        "janv-24;GNL;Sortie;850 // janv-24;Fuel gaz;Sortie;100",
        "Stream,Role,Unit,2024-01,2024-02 // Feed,feed,GJ,1000,9 // LNG,product,GJ,850,8 // Boilers,fuel,TJ,0.1,0",
        "Stream,Role,Quantity,Unit,Energy (GJ) // Feed,feed,9,Nm3,1000 // LNG,product,7,t,850 // B,fuel,1,t,100",
        PLANT.replace("40 MJ/Nm3", "") + FUEL,
        PLANT + FUEL + " // 2024-01,Gaz torché,pertes,1000 Nm3,",
    ],
)
def test_the_same_balance_as_plants_keep_it(table):
    result = balance(table)
    assert [figure(result, name) for name in ("self_consumption", "unaccounted")] == pytest.approx([15, 1])
    assert doubts(result) == ({"undated"} if table.startswith("Stream,Role,Quantity") else set())


def test_flaring_among_the_streams_is_compared_with_the_log():
    assert doubts(balance(PLANT + FUEL + " // 2024-01,Flare,flare,50 GJ,")) == {"total-mismatch"}


@pytest.mark.parametrize(
    ("rows", "energy_in", "energy_out"),
    [
        ("Tanks,stock,-30 GJ,", 1000, 820),
        ("Opening stock,stock,500 GJ, // 2024-01,Closing stock,stock,520 GJ,", 1000, 870),
        ("Grid,import,10 MWh,", 1036, 850),
        ("Ship,return,500 Nm3,36 MJ/Nm3", 1018, 850),
    ],
)
def test_further_roles(rows, energy_in, energy_out):
    result = balance(f"{PLANT} // 2024-01,{rows}")
    assert figure(result, "self_consumption") == pytest.approx(100 * (1 - energy_out / energy_in))
    assert result.tables["self_consumption"].energy.sum() == pytest.approx(energy_in - energy_out)


def test_a_longer_period_and_its_design_are_weighted_by_energy():
    table = f"{PLANT} // 2024-02,Feed,feed,3000 GJ, // 2024-02,LNG,product,2850 GJ,"
    result = balance(table, {"period": None}, design={"2024-01": "20 %", "2024-02": "10 %"})
    assert by(result, "month", "self_consumption") == {"2024-01": 15, "2024-02": 5}
    assert [figure(result, f"{n}self_consumption") for n in ("", "design_")] == pytest.approx([7.5, 12.5])
    assert "balance-months" in doubts(balance(PLANT, {"period": None}))


def test_with_no_gas_the_flare_takes_the_feeds_heating_value():
    assert row(balance(PLANT, {"gas": None}), "self_consumption", item="Trip").energy == pytest.approx(40)


@pytest.mark.parametrize(
    ("table", "says"),
    [
        (PLANT.replace("34 m3", "44 m3"), "the products in 2024-01 hold 1,100 GJ, more than the 1,000 GJ"),
        (
            PLANT.replace("25 GJ/m3", "50 MJ/kg"),
            "row 3: the quantity is in m3 but the heating value in MJ/kg",
        ),
        (PLANT.replace("25 GJ/m3", ""), "'LNG' has no gross heating value"),
        (PLANT.replace("GHV", "LHV"), "a net one will not do"),
        (PLANT.replace("34 m3", "-34 m3"), "is negative"),
        (PLANT.replace("product", "cargo"), "'cargo' is not a role"),
        (PLANT.replace("product", "fuel"), "needs a feed above zero and a product"),
        (f"{PLANT} // 2024-01,Tank level,stock,20 GJ,", "seems to be a level"),
        (f"{PLANT} // 2024-01,Opening stock,stock,20 GJ,", "needs a closing one"),
    ],
    ids=range(9),
)
def test_a_balance_that_cannot_hold_is_refused(table, says):
    assert says in refused(balance, table, {"gas": GAS})
