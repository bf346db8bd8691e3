"""Walls, costs and trucks, against sums done by hand."""

import numpy as np
import pytest
from pipelines.cases import ANNUITY, COSTS, GAS, OIL, TRUCKS, write_route
from pytest import approx
from support import codes, figure, row, run_example

from flarekit import studies

DESIGNED = OIL | {"mainline": {}, "design": {"sizes": ["16 in", "20 in", "24 in"], "grades": ["X52", "X70"]}}
TONNES = 800 * 0.85 * 8760


def test_each_zone_gets_barlows_wall_rounded_up(run, tmp_path):
    rows = [(0, 0, "open"), (100, 0, "Town"), (120, 0, ""), (150, 0, "open"), (300, 0, "")]
    design = {
        "sizes": "DN500",
        "grades": "API 5L x60",
        "pressure": "80 barg",
        "wall_tolerance": "10 %",
        "corrosion_allowance": "1.5 mm",
        "zones": {"open": {"yield_factor": 0.72}, "town": {"yield_factor": 0.6, "tensile_factor": 0.4}},
    }
    route = write_route(tmp_path / "r.csv", rows, "distance [km],elevation [m],zone")
    sections = run(DESIGNED, {"route": route, "design": design}).tables["sections"]
    needed = [8 * 508 / (2 * stress) * 1.1 + 1.5 for stress in (0.72 * 415, 0.4 * 520, 0.72 * 415)]
    assert sections["end"].tolist() == [100, 150, 300]
    assert sections["required_wall"].tolist() == approx(needed)
    assert sections["wall"].tolist() == approx([9.5, 12.7, 9.5])
    assert sections["steel"][1] == approx(np.pi * 0.4953 * 0.0127 * 50e3 * 7.85)


def test_a_wall_has_no_tolerance_or_corrosion_allowance_unless_the_study_gives_one(run):
    design = {"sizes": "24 in", "grades": "X60", "pressure": "80 barg"}
    bare = run(DESIGNED, {"design": design}).tables["sections"]
    allowed = run(DESIGNED, {"design": design | {"corrosion_allowance": "3 mm"}}).tables["sections"]
    barlow = 8 * 609.6 / (2 * 0.72 * 415)
    assert [bare["required_wall"][0], allowed["required_wall"][0]] == approx([barlow, barlow + 3])
    assert [bare["wall"][0], allowed["wall"][0]] == approx([8.7, 11.9])


def test_a_size_that_is_listed_twice_is_compared_once(run):
    result = run(DESIGNED, {"design": {"sizes": ["24 in", "DN600", "16 in"], "grades": "X60"}})
    assert result.tables["designs"]["size"].tolist() == approx([24, 16])


@pytest.mark.parametrize(("typed", "inches"), [("DN80", 3), ("3 in", 3), ("400 mm", 16), ("NPS 16", 16)])
def test_a_size_may_be_a_dn_in_the_study_or_the_catalogue(run, tmp_path, typed, inches):
    rows = [(80, 88.9, 5.5), (400, 406.4, 7.1)]
    catalogue = write_route(tmp_path / "c.csv", rows, "DN (mm),OD (mm),WT (mm)")
    result = run(
        DESIGNED, {"flow": "10 m3/h", "design": {"sizes": typed, "grades": "X52", "catalogue": catalogue}}
    )
    assert figure(result, "size") == approx(inches)


def test_an_own_steel_has_its_strength_and_price(run):
    steel = {"yield_strength": "690 MPa", "tensile_strength": "760 MPa", "price_factor": 1.5}
    costs = COSTS | {"investment": {"pipe": {"price": "1000 USD/t", "per": "steel"}}}
    result = run(
        DESIGNED, {"design": {"sizes": "24 in", "grades": "X100", "steels": {"X100": steel}}, "costs": costs}
    )
    assert result.tables["sections"]["required_wall"][0] == approx(
        (7.1 - 0.101325) * 609.6 / (2 * 0.72 * 690)
    )
    assert figure(result, "investment") == approx(1500 * figure(result, "steel"))


def test_with_no_design_pressure_the_wall_holds_the_deepest_valley(run):
    result = run(DESIGNED, {"route": "hills.csv"})
    highest = max(figure(result, "max_pressure"), figure(result, "shut_in_pressure"))
    assert 100 < highest <= figure(result, "design_pressure") < highest + 2


def test_no_feasible_design_is_an_answer_with_each_reason(run):
    limits = {
        "design.sizes": ["6 in", "16 in", "20 in", "48 in"],
        "design.grades": "B",
        "design.pressure": "110 barg",
    }
    result = run(DESIGNED, limits | {"stations.max_count": 2, "limits.max_velocity": "1 m/s", "costs": COSTS})
    designs = result.tables["designs"]
    assert designs["limit"].tolist() == ["max_count", "max_count", "max_velocity", "wall"]
    assert designs["reason"].notna().all()
    assert not figure(result, "feasible")
    assert "unit_cost" not in result.figures
    assert studies.charts(result) == {}


def test_alternative_routes_stand_side_by_side(run, tmp_path):
    detour = write_route(tmp_path / "detour.csv", [(0, 0), (360, 0)])
    result = run(OIL, {"alternative_routes": {"detour": detour, "short": "summit.csv"}, "costs": COSTS})
    assert result.tables["routes"]["investment"].tolist() == approx([150e6, 180e6, 50e6])
    assert figure(result, "route") == "short"


def test_the_cheapest_design_wins_on_every_item(run):
    costs = COSTS | {
        "operating_time": "330 d/yr",
        "investment": {
            "pipe": {"price": "1400 USD/t", "per": "steel"},
            "laying": {"price": "8 USD/in/m", "per": "nominal_size_and_length"},
            "stations": {"price": "5e6 USD", "per": "station"},
            "pumps": {"price": "1e6 USD", "per": "unit"},
        },
        "operating": {
            "power": {"price": "90 USD/MWh", "per": "electricity"},
            "additive": {"price": "0.2 USD/m3", "per": "carried"},
            "upkeep": {"share": "2 %", "of": ["pipe", "stations"]},
        },
    }
    result = run(DESIGNED, {"costs": costs, "stations.unit_power": "500 kW"})
    stations, pipe = result.tables["stations"], 1400 * figure(result, "steel")
    units = (np.ceil(stations["power"] / 500) + 1).sum()
    investment = pipe + 8 * figure(result, "size") * 300e3 + 5e6 * len(stations) + 1e6 * units
    operating = 7920 * (0.09 * stations["power"].sum() + 0.2 * 800) + 0.02 * (pipe + 5e6 * len(stations))
    assert figure(result, "unit_cost") == approx((investment / ANNUITY + operating) / (680 * 7920))
    assert figure(result, "unit_cost") == result.tables["designs"]["unit_cost"].min()


def test_a_build_up_runs_the_line_at_each_years_flow(run):
    costs = COSTS | {
        "build_up": ["0 %", "50 %"],
        "operating": {"power": {"price": "100 USD/MWh", "per": "electricity"}},
    }
    result, half = run(OIL, {"costs": costs}), run(OIL, {"flow": "400 m3/h"})
    shares, discount = np.array([0, 0.5] + [1] * 18), 1.08 ** -np.arange(1.0, 21)
    bills = 876 * np.array([0, figure(half, "power")] + [figure(result, "power")] * 18)
    assert result.tables["years"]["operating_cost"][1:].tolist() == approx(bills.tolist())
    assert figure(result, "unit_cost") == approx((150e6 + bills @ discount) / (TONNES * shares @ discount))


@pytest.mark.slow
def test_a_gas_build_up_burns_the_fuel_of_each_years_flow(run):
    sites = {"stations.at": ["60 km", "120 km", "180 km", "240 km"]}
    items = {"fuel": {"price": "0.2 USD/Nm3", "per": "fuel"}, "carbon": {"price": "50 USD/t", "per": "co2"}}
    years = run(GAS, sites | {"costs": COSTS | {"build_up": ["40 %", "80 %"], "operating": items}}).tables[
        "years"
    ]
    for year, flow in enumerate((34, 68, 85), 1):
        alone = run(GAS, sites | {"flow": f"{flow} kg/s"})
        bill = 0.2 * 8760 * figure(alone, "fuel") + 50 * figure(alone, "co2")
        assert years["operating_cost"][year] == approx(bill, rel=1e-3)
        assert years["quantity"][year] == approx(8760 * figure(alone, "delivered_flow"), rel=1e-5)


def test_the_years_add_up_to_the_unit_cost_and_the_tariff_to_a_zero_npv(run):
    finance = {
        "tax_rate": "30 %",
        "depreciation": "10 yr",
        "loan": {"share": "60 %", "term": "8 yr", "interest": "5 %"},
    }
    result = run(OIL, {"costs": COSTS | finance | {"operating": {"staff": "2e6 USD/yr"}}})
    years = result.tables["years"]
    worth = {
        name: years[name] @ years["discount_factor"] for name in ("capital", "operating_cost", "quantity")
    }
    assert years["capital"][:3].tolist() == approx(
        [60e6, 11.25e6 + 4.5e6 - 4.5e6, 11.25e6 + 3.9375e6 - 4.5e6]
    )
    assert figure(result, "unit_cost") == approx(
        (worth["capital"] + worth["operating_cost"]) / (0.7 * worth["quantity"])
    )
    profit = figure(result, "break_even_tariff") * worth["quantity"] - worth["operating_cost"]
    assert 0.7 * profit == approx(worth["capital"])
    assert len(result.tables["sensitivity"]) == 10


def test_the_fleet_follows_from_speed_and_loading_times(run):
    result = run(OIL, {"flow": "50 m3/h", "costs": COSTS, "trucking": TRUCKS})
    # 40 loads a day, and 18 h / 15 h = 1.2 round trips.
    assert [figure(result, "trucks_needed"), figure(result, "trucks")] == [34, 38]
    assert figure(result, "trucking_unit_cost") == approx(
        (38 * 2e5 / ANNUITY + 40 * 365 * 720 * 1.5) / (TONNES / 16)
    )


def test_the_pipeline_wins_just_above_the_break_even_flow_and_loses_below(run):
    def at(flow):
        return run(OIL, {"flow": f"{flow} m3/h", "costs": COSTS, "trucking": TRUCKS})

    even = figure(at(20), "break_even_flow")
    assert "so trucks win" in at(even * 0.99).summary
    assert "so the pipeline wins" in at(even * 1.01).summary


def test_against_trucks_each_flow_has_the_wall_that_it_needs_itself(run, tmp_path):
    # Only the fast flow takes the full discharge pressure down the first slope.
    study = DESIGNED | {
        "route": write_route(tmp_path / "r.csv", [(0, 400), (5, 0), (100, 0)]),
        "design": {"sizes": ["16 in"], "grades": ["X52"]},
        "costs": COSTS | {"investment": {"pipe": {"price": "1500 USD/t", "per": "steel"}}},
    }
    fast, slow = run(study, {"flow": "1000 m3/h", "trucking": TRUCKS}), run(study, {"flow": "250 m3/h"})
    assert figure(fast, "steel") > figure(slow, "steel")
    assert fast.tables["against_trucks"].iloc[4][["flow", "unit_cost"]].tolist() == approx(
        [250, figure(slow, "unit_cost")]
    )


@pytest.mark.parametrize(
    ("code", "study", "overrides"),
    [
        ("cost-left-out", DESIGNED, {"costs": COSTS}),
        (
            "cost-left-out",
            GAS,
            {
                "stations.driver": "electric",
                "costs": COSTS | {"operating": {"f": {"price": "5 USD/GJ", "per": "fuel"}}},
            },
        ),
        ("size-at-edge", DESIGNED, {"costs": COSTS}),
        ("yearly-flow", OIL, {"flow": "5e6 t/yr", "costs": COSTS | {"operating_time": "330 d/yr"}}),
        (
            "fixed-fleet-cost",
            OIL,
            {"costs": COSTS, "trucking": TRUCKS | {"investment": {"fleet": "1e6 USD"}}},
        ),
    ],
)
def test_each_warning_is_given(run, code, study, overrides):
    assert code in codes(run(study, overrides))


@pytest.mark.parametrize(
    ("example", "names"),
    [
        ("gr5", {"pressure", "temperature", "terrain", "cost", "sensitivity"}),
        ("oz1", {"gradient", "pressure"}),
        ("ras-toumb", {"gradient", "pressure", "cost", "sensitivity", "trucks"}),
    ],
)
@pytest.mark.slow
def test_the_examples_draw_their_charts(example, names):
    charts = studies.charts(run_example(example))
    assert set(charts) == names
    assert all(chart.spec()["datasets"] for chart in charts.values())


def test_the_chart_of_a_long_survey_keeps_its_peak(run, tmp_path):
    rows = [(number / 50, 30 if number == 3333 else 20 * np.sin(number / 40)) for number in range(5000)]
    result = run(OIL, {"route": write_route(tmp_path / "r.csv", rows)})
    points = max(studies.charts(result)["gradient"].spec()["datasets"].values(), key=len)
    assert len(points) < 5000
    assert row(result, "profile", elevation=30)["distance"] in {point["distance"] for point in points}
