import pytest
from pipelines.cases import GAS, RICH, write_route
from pytest import approx
from support import codes, figure, row

import flarekit


def test_stations_stand_at_the_minimum_and_only_the_last_is_trimmed(run):
    result = run(GAS, {"delivery_pressure": "50 bara"})
    stations = result.tables["stations"]
    assert stations["suction_pressure"].tolist() == approx([45, 45])
    assert stations["discharge_pressure"][0] == approx(70)
    assert figure(result, "arrival_pressure") == approx(50, abs=1e-3)
    untrimmed = run(GAS, {"delivery_pressure": "50 bara", "stations.trim_last": False})
    assert untrimmed.tables["stations"]["discharge_pressure"].tolist() == approx([70, 70])


def test_stating_the_automatic_places_gives_the_same_line(run):
    placed = run(GAS, {"route": "rolling.csv"})
    stated = run(
        GAS,
        {
            "route": "rolling.csv",
            "stations.at": [f"{at - 1e-3} km" for at in placed.tables["stations"]["distance"]],
        },
    )
    assert figure(stated, "power") == approx(figure(placed, "power"), rel=2e-4)
    assert figure(stated, "feasible")


def test_stations_that_the_line_does_not_need_stand_idle(run):
    result = run(GAS, {"stations.at": [f"{at} km" for at in (50, 100, 190, 250, 280, 300)]})
    assert result.tables["stations"]["running"].tolist() == [True, True, True, False, False, False]
    assert figure(result, "arrival_pressure") == approx(45, abs=1e-3)


def test_a_delivery_above_what_arrives_gets_a_station_at_the_end(run):
    result = run(GAS, {"flow": "50 kg/s", "delivery_pressure": "65 bara"})
    assert result.tables["stations"]["distance"].tolist() == [300]
    assert result.tables["profile"]["pressure"].iloc[-1] == approx(65, abs=1e-3)
    assert result.tables["profile"]["z"].notna().all()


def test_a_low_inlet_pressure_gets_a_station_at_the_start(run):
    assert row(run(GAS, {"inlet_pressure": "30 bara"}), "stations", station=1)["distance"] == 0


def test_an_isothermal_line_keeps_its_temperature_through_stations(run):
    result = run(GAS, {"ground": None, "thermal": "isothermal", "stations.max_temperature": None})
    assert result.tables["profile"]["temperature"].tolist() == approx([30] * len(result.tables["profile"]))
    assert figure(result, "cooler_duty") > 0


def test_an_electric_station_takes_no_fuel(run):
    result = run(GAS, {"stations.driver": "electric"})
    assert figure(result, "delivered_flow") == approx(figure(result, "flow"))
    assert not {"fuel", "co2", "iso_power"} & set(result.figures)


def test_at_its_capacity_the_line_just_keeps_its_minimum(run):
    fixed = {"stations.at": ["100 km", "200 km"], "stations.trim_last": False}
    full = run(GAS, fixed | {"flow": f"{figure(run(GAS, fixed), 'max_flow')} Nm3/h"})
    assert full.tables["profile"]["pressure"].min() == approx(45, abs=0.01)
    assert figure(full, "max_flow_limit") == "pressure"


def test_capacity_keeps_the_suction_that_placed_the_stations(run):
    result = run(GAS, {"limits": None, "delivery_pressure": "50 bara"})
    assert figure(result, "max_flow") == approx(figure(result, "flow"), rel=2e-4)


def test_a_velocity_limit_fails_the_line_and_caps_its_capacity(run):
    result = run(GAS, {"limits.max_velocity": "5 m/s"})
    assert "velocity-limit" in codes(result)
    assert not figure(result, "feasible")
    assert figure(result, "max_flow_limit") == "max_velocity"


def test_a_line_that_cannot_carry_its_flow_names_the_place_and_the_most(run):
    with pytest.raises(flarekit.NoSolutionError, match=r"chokes after \d+ km. The most that it can carry is"):
        run(GAS, {"stations": None})


def test_more_stations_than_the_bound_is_refused(run):
    with pytest.raises(
        flarekit.NoSolutionError, match=r"more than 100 stations. With one station at its start"
    ):
        run(GAS, {"limits.min_pressure": "69.9 bara"})


def test_an_offtake_that_the_fuel_leaves_short_is_reported(run):
    result = run(GAS, {"offtakes": [{"name": "City", "at": "290 km", "flow": "85 kg/s"}]})
    assert "offtake-short" in codes(result)
    assert -row(result, "ties", name="City")["flow"] == approx(
        figure(result, "flow") - figure(result, "fuel")
    )
    assert figure(result, "arrival_temperature") == approx(15, abs=0.01)


def test_the_route_may_change_the_bore(run, tmp_path):
    route = write_route(
        tmp_path / "r.csv",
        [(0, 0, 600), (100, 0, 500), (150, 0, "")],
        "distance [km],elevation [m],bore [mm]",
    )
    whole = run(GAS, {"route": route, "stations": None, "flow": "50 kg/s"})
    joint = row(whole, "profile", distance=100)
    rest = {
        "route": write_route(tmp_path / "rest.csv", [(100, 0), (150, 0)]),
        "mainline": {"bore": "500 mm", "outside_diameter": "520 mm"},
        "inlet_pressure": f"{joint['pressure']} bara",
        "temperature": f"{joint['temperature']} degC",
    }
    alone = run(GAS, rest | {"stations": None, "flow": "50 kg/s"})
    assert figure(whole, "arrival_pressure") == approx(figure(alone, "arrival_pressure"), abs=1e-3)


def test_a_gas_near_or_past_its_dew_point_is_flagged(run):
    def at(celsius):
        held = {"ground": None, "thermal": "isothermal", "stations": None, "flow": "20 kg/s"}
        return run(GAS, held | {"gas.composition": RICH, "temperature": f"{celsius} degC"})

    dry = at(50)
    dew_point = 50 - figure(dry, "dew_margin")
    assert not codes(dry)
    assert codes(at(dew_point + 3)) == {"near-dew-point"}
    assert codes(at(dew_point - 3)) == {"two-phase"}


@pytest.mark.parametrize(
    ("code", "overrides"),
    [
        ("no-ground", {"ground": None}),
        ("no-heating-value", {"gas": {"relative_density": 0.6}}),
        ("discharge-temperature", {"inlet_pressure": "12 bara"}),
        ("station-limit", {"stations.max_count": 1}),
        ("pressure-limit", {"route": "descent.csv", "flow": "10 kg/s"}),
        ("pressure-limit", {"stations.at": ["170 km"]}),
    ],
)
def test_each_warning_is_given(run, code, overrides):
    assert code in codes(run(GAS, overrides))


def test_field_units_give_the_same_answer_and_are_shown(run, tmp_path):
    field = {
        "route": write_route(
            tmp_path / "r.csv", [(0, 0), (300 / 1.609344, 0)], "Milepost (mi),Elevation (ft)"
        ),
        "flow": f"{85 * 3600 / 0.45359237} lb/h",
        "temperature": "86 degF",
        "inlet_pressure": f"{70 / 0.0689475729} psia",
        "mainline": {"bore": f"{600 / 25.4} in", "outside_diameter": f"{620 / 25.4} in"},
        "ground": {"temperature": "59 degF", "heat_transfer": f"{2 / 5.678263} Btu/h/ft2/degF"},
    }
    result = run(GAS, field)
    assert result.tables["stations"]["distance"].tolist() == approx(
        run(GAS).tables["stations"]["distance"].tolist(), rel=1e-5
    )
    assert "186.41 mi" in result.summary
    assert " hp" in result.summary


def test_an_injection_blends_with_what_the_fuel_has_left(run):
    heavy = {"relative_density": 0.9, "gross_heating_value": "55 MJ/Nm3", "z": 0.9}
    overrides = {
        "gas": {"relative_density": 0.6, "gross_heating_value": "40 MJ/Nm3", "z": 0.9},
        "flow": "300000 Nm3/h",
        "inlet_pressure": "30 bara",
        "offtakes": [{"at": "50 km", "flow": "295000 Nm3/h"}, {"at": "200 km", "flow": "4000 Nm3/h"}],
        "injections": [{"at": "100 km", "flow": "5000 Nm3/h", "gas": heavy}],
    }
    result = run(GAS, overrides)
    left, mixed = 5000 - figure(result, "fuel"), row(result, "ties", name="injection 1")
    assert 0 < left < 4000
    assert mixed["line_flow"] == approx(left + 5000, rel=1e-3)
    assert mixed["gross_heating_value"] == approx((40 * left + 55 * 5000) / (left + 5000), rel=1e-3)
    assert row(result, "ties", name="offtake 2")["flow"] == approx(-4000)


def test_no_station_is_placed_where_the_gas_stands_still(run, tmp_path):
    overrides = {
        "route": write_route(tmp_path / "r.csv", [(0, 0), (10, 0), (40, 2000)]),
        "inlet_pressure": "50 bara",
        "offtakes": [{"at": "10 km", "flow": "85 kg/s"}],
    }
    result = run(GAS, overrides)
    assert figure(result, "stations") == 0
    assert row(result, "designs", route="main")["limit"] == "min_pressure"
    assert "at 40 km, below 45 bara" in result.summary


def test_a_pipe_that_carries_nothing_has_no_capacity_to_report(run):
    result = run(GAS, {"offtakes": [{"at": "0 km", "flow": "85 kg/s"}]})
    assert figure(result, "delivered_flow") == 0
    assert "max_flow" not in result.figures


def test_the_last_station_is_trimmed_no_further_than_the_velocity_allows(run):
    stated = {"flow": "70 kg/s", "stations.at": ["100 km", "200 km"]}
    assert figure(run(GAS, stated), "max_velocity") > 6.2
    result = run(GAS, stated | {"limits.max_velocity": "6 m/s"})
    assert figure(result, "feasible")
    assert result.tables["profile"]["velocity"].iloc[-1] == approx(6, rel=1e-4)
    assert result.tables["stations"]["discharge_pressure"].iloc[-1] < 69


@pytest.mark.parametrize("at", [150, 200, 230, 270])
def test_the_profile_has_one_row_at_an_offtake_after_a_trimmed_station(run, at):
    result = run(
        GAS,
        {"stations.at": ["100 km"], "flow": "70 kg/s", "offtakes": [{"at": f"{at} km", "flow": "20 kg/s"}]},
    )
    distance = result.tables["profile"]["distance"]
    assert distance[distance.duplicated()].tolist() == [100]
