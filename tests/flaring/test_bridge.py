"""The bridge on synthetic balances of 1,000 GJ, in which 10 GJ is a point."""

import pytest
from flaring.plant import GAS, doubts, refused, report
from support import figure, row

from flarekit.reports.export import render

HEAD = "Month,Stream,Role,Train,Quantity,GHV"
LOG = "Month,Source,Train,Volume (Nm3) // 2024-01,Trip,T1,250 // 2024-02,Trip,T1,750 // 2024-02,Purge,T2,250"
ITEMS = {"design": "12 %", "design_by_item": {"boilers": "9 %", "Torche": "1 %"}}


def month(name, fuel=100, tonnes=17, train=""):
    rows = ("Feed,feed,{},1000 GJ,", f"LNG,product,{{}},{tonnes} t,50 MJ/kg", f"Boilers,fuel,{{}},{fuel} GJ,")
    return "".join(f" // {name},{one.format(train)}" for one in rows)


def run(streams, study=None, log=LOG, **keys):
    study = {"gas": GAS | {"gross_heating_value": "40 MJ/Nm3"}, "period": "2024-02"} | (study or {})
    files = {"s.csv": HEAD + streams, "l.csv": log}
    return report(files, log="l.csv", self_consumption={"streams": "s.csv", **keys}, **study)


def column(result, table, name, label="item"):
    frame = result.tables[table]
    return pytest.approx(dict(zip(frame[label], frame[name], strict=True)), abs=1e-9, nan_ok=True)


def said(result, code):
    return " ".join(one.message for one in result.warnings if one.code == code)


def test_the_gap_is_split_by_item_and_the_rest_of_the_design_is_unaccounted():
    result = run(month("2024-02"), **ITEMS)
    assert column(result, "bridge", "design") == {"Boilers": 9, "Flare": 1, "Unaccounted": 2}
    assert column(result, "bridge", "gap") == {"Boilers": 1, "Flare": 3, "Unaccounted": -1}
    assert row(result, "bridge", item="Flare").gap_energy == pytest.approx(30)
    assert "The gap is 3 points; its largest part is Flare, with 3 points." in result.summary
    assert doubts(result) == set()


def test_the_waterfall_runs_from_the_design_to_the_actual():
    bars = run(month("2024-02"), **ITEMS).charts()["bridge"].layer[-1].data
    assert list(bars["after"]) == pytest.approx([12, 13, 16, 15, 15])
    assert list(bars["label"]) == ["12.00 %", "+1.00", "+3.00", "−1.00", "15.00 %"]


def test_a_source_of_flaring_may_have_its_own_design():
    result = run(month("2024-02"), design="12 %", design_by_item={"Boilers": "9 %", "Purge": "0.5 %"})
    assert column(result, "bridge", "gap") == {"Boilers": 1, "Flare": 3, "Purge": 0.5, "Unaccounted": -1.5}


def test_a_misspelt_item_is_named_and_the_bridge_still_closes():
    result = run(month("2024-02"), design="12 %", design_by_item={"Boiler": "9 %"})
    assert "'Boilers'?" in said(result, "unknown-item")
    assert result.tables["bridge"].gap.sum() == pytest.approx(3)


def test_items_need_a_design_that_holds_them():
    items = {"Boilers": "90 %"}
    assert "more than the design of 12 %" in refused(
        run, month("2024-02"), design="12 %", design_by_item=items
    )
    assert "needs the design as a whole" in refused(run, month("2024-02"), design_by_item=items)


def test_the_move_from_the_month_before_needs_no_design():
    result = run(month("2024-01", 90, 18) + month("2024-02"))
    assert column(result, "monthly_bridge", "change") == {"Boilers": 1, "Flare": 3, "Unaccounted": 1}
    assert "bridge" not in result.tables


def test_each_train_has_its_own_balance():
    streams = month("2024-02", train="T1") + month("2024-02", 80, 18, "t2") + " // 2024-02,Power,fuel,,10 GJ,"
    result = run(streams, **ITEMS)
    by_train = {"T1": 15, "t2": 10, "Unspecified": float("nan")}
    assert column(result, "balance_by_train", "self_consumption", "train") == by_train
    assert column(result, "balance_by_train", "flared", "train") == {"T1": 30, "t2": 10, "Unspecified": 0}
    assert row(result, "bridge_by_train", train="t2", item="Boilers").gap == pytest.approx(-1)
    assert figure(result, "self_consumption") == pytest.approx(12.5)


def test_a_train_that_makes_energy_is_named():
    streams = month("2024-02", train="T1") + month("2024-02", 80, 21, "T2")
    assert "of T2 hold" in said(run(streams), "trains-gain-energy")


def test_trains_with_only_fuel_have_their_share_of_the_plant():
    result = run(month("2024-02", 0) + " // 2024-02,GT,fuel,T1,60 GJ, // 2024-02,GT,fuel,T2,40 GJ,")
    assert column(result, "balance_by_train", "share", "train") == {"T1": 9, "T2": 5, "Unspecified": 0}


def test_a_plant_total_beside_its_trains_is_not_counted_in_silence():
    streams = (
        month("2024-02", train="T1") + month("2024-02", 80, 18, "T2") + " // 2024-02,Boilers,fuel,,181 GJ,"
    )
    assert "Boilers" in said(run(streams), "streams-beside-trains")


def test_energy_a_tonne_counts_the_stock_and_needs_every_mass():
    assert figure(run(month("2024-02")), "specific_energy") == pytest.approx(150 / 17)
    streams = month("2024-02") + " // 2024-02,Tank draw,stock,,2 m3,25 GJ/m3"
    assert "specific_energy" not in run(streams).figures
    weighed = run(streams, densities={"Tank draw": "500 kg/m3"})
    assert figure(weighed, "specific_energy") == pytest.approx(200 / 16)
    assert "does not fit its quantity" in refused(run, streams, densities={"Tank draw": "0.8 kg/Nm3"})


def test_the_year_to_date_names_the_months_of_its_ratios():
    log = LOG + " // 2024-04,Trip,T1,500"
    study = {"period": "2024-04", "targets": {"self_consumption": "20 %"}}
    result = run(month("2024-02") + month("2024-03") + month("2024-04"), study, log)
    to_date = result.tables["comparison"].iloc[-1]
    assert to_date.ratio_months == "February 2024 to April 2024"
    assert (
        "The ratios of the year to date cover February 2024 to April 2024."
        in render(result, ".html").decode()
    )
    assert to_date.flaring_share_of_feed == pytest.approx(
        3
    )  # March has no flaring data, so its feed is left out


@pytest.mark.parametrize(
    ("volume", "train", "codes"),
    [
        (-750, "T1", set()),
        (-800, "T1", {"negative-source"}),
        (-1, "T2", {"negative-source"}),
        (800, "T1", {"large-correction"}),
    ],
)
def test_a_correction_is_set_against_its_own_month_and_train(volume, train, codes):
    correction = {
        "month": "2024-02",
        "source": "Trip",
        "train": train,
        "volume": f"{volume} Nm3",
        "reason": "Test",
    }
    assert doubts(report({"l.csv": LOG}, log="l.csv", corrections=[correction])) == codes
