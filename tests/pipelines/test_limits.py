"""Each flow limit decides a pipeline's verdict, its choice of design and its capacity."""

import numpy as np
import pytest
from pipelines.cases import COSTS, GAS, OIL, RICH, eos
from pytest import approx
from support import codes, figure, row

from flarekit.inputs.limits import LIMITS

UNAIDED = GAS | {"flow": "50 kg/s", "stations": None}
COLD = UNAIDED | {"flow": "40 kg/s", "ground": None, "thermal": "adiabatic"}
EROSIONAL_C = 100 * 0.3048 * np.sqrt(16.018463)  # API RP 14E's 100 in ft/s and lb/ft³
OIL_VELOCITY = 800 / 3600 / (np.pi / 4 * 0.4**2)


def stated(name, value):
    typed = {
        "max_velocity": f"{value} m/s",
        "max_rho_v2": f"{value} Pa",
        "max_erosional_ratio": f"{100 * value} %",
        "min_temperature": f"{value} degC",
        "min_dew_margin": f"{value} K",
    }
    return {f"limits.{name}": typed.get(name, value)}


def at_the_end(result, flow):
    """What each limit bounds where a level gas line is worst, from direct calls of the equation of state."""
    state = eos(figure(result, "arrival_pressure"), figure(result, "arrival_temperature"))
    velocity = flow / state.rhomass() / (np.pi / 4 * 0.6**2)
    return {
        "max_velocity": velocity,
        "max_mach": velocity / state.speed_sound(),
        "max_rho_v2": state.rhomass() * velocity**2,
        "max_erosional_ratio": velocity * np.sqrt(state.rhomass()) / EROSIONAL_C,
    }


@pytest.mark.parametrize("name", ["max_velocity", "max_mach", "max_rho_v2", "max_erosional_ratio"])
def test_a_gas_limit_decides_at_the_value_that_the_line_reaches(run, name):
    reached = at_the_end(run(UNAIDED), 50)[name]
    within, beyond = (run(UNAIDED, stated(name, reached * share)) for share in (1.002, 0.998))
    assert figure(within, "feasible")
    assert not codes(within)
    assert figure(within, "max_flow_limit") == name
    assert figure(within, "max_flow") == approx(figure(within, "flow"), rel=2e-3)
    assert not figure(beyond, "feasible")
    assert row(beyond, "designs", route="main")["limit"] == name
    assert codes(beyond) == {LIMITS[name].code}


@pytest.mark.parametrize(
    ("name", "reached", "power"),
    [
        ("max_velocity", OIL_VELOCITY, 1),
        ("max_rho_v2", 850 * OIL_VELOCITY**2, 2),
        ("max_erosional_ratio", OIL_VELOCITY * np.sqrt(850) / EROSIONAL_C, 1),
    ],
)
def test_an_oil_limit_decides_at_the_value_that_the_line_reaches(run, name, reached, power):
    assert figure(run(OIL, stated(name, reached * 1.001)), "feasible")
    beyond = run(OIL, stated(name, reached * 0.999))
    assert row(beyond, "designs", route="main")["limit"] == figure(beyond, "max_flow_limit") == name
    assert figure(beyond, "max_flow") == approx(800 * 0.999 ** (1 / power), rel=2e-5)
    assert codes(beyond) == {LIMITS[name].code}


def test_an_oil_limit_holds_in_every_phase(run):
    limit = stated("max_rho_v2", 1.5 * 850 * OIL_VELOCITY**2)
    assert not figure(run(OIL, limit | {"phases": [{"name": "peak", "flow": "1000 m3/h"}]}), "feasible")


def test_a_minimum_temperature_caps_the_flow_that_expansion_cools(run):
    arrival = figure(run(COLD), "arrival_temperature")
    within, beyond = (run(COLD, stated("min_temperature", arrival + step)) for step in (-0.01, 0.01))
    assert figure(within, "feasible")
    assert figure(within, "max_flow_limit") == "min_temperature"
    assert figure(within, "max_flow") == approx(figure(within, "flow"), rel=2e-3)
    assert row(beyond, "designs", route="main")["limit"] == "min_temperature"
    assert codes(beyond) == {"temperature-limit"}
    assert "it cools to" in beyond.summary


def test_a_stated_dew_margin_decides_in_place_of_the_usual_warning(run):
    held = COLD | {"gas": {"composition": RICH}, "thermal": "isothermal", "flow": "20 kg/s"}
    dew_point = 30 - figure(run(held), "dew_margin")
    near = held | {"temperature": f"{dew_point + 2} degC"}
    within, beyond = (run(near, stated("min_dew_margin", margin)) for margin in (1.8, 2.2))
    assert figure(within, "feasible")
    assert not codes(within)
    assert row(beyond, "designs", route="main")["limit"] == "min_dew_margin"
    assert [one.code for one in beyond.warnings] == ["near-dew-point"]


def test_a_dew_margin_of_zero_fails_a_line_that_condenses(run):
    result = run(
        UNAIDED, {"gas.composition": RICH, "ground.temperature": "0 degC"} | stated("min_dew_margin", 0)
    )
    assert not figure(result, "feasible")
    assert "two-phase" in codes(result)


def test_a_limit_rules_out_the_cheapest_size(run):
    designed = UNAIDED | {
        "mainline": {},
        "design": {"sizes": ["24 in", "30 in"], "grades": "X60"},
        "costs": COSTS | {"investment": {"pipe": {"price": "1500 USD/t", "per": "steel"}}},
    }
    assert figure(run(designed), "size") == approx(24)
    limited = run(designed, {"limits.max_mach": 0.008})
    assert figure(limited, "size") == approx(30)
    assert limited.tables["designs"]["limit"][0] == "max_mach"


def test_the_last_station_is_trimmed_no_further_than_the_mach_number_allows(run):
    sites = {"flow": "70 kg/s", "stations.at": ["100 km", "200 km"], "stations.driver": "electric"}
    result = run(GAS, sites | {"limits.max_mach": 0.0155})
    assert at_the_end(run(GAS, sites), 70)["max_mach"] > 0.016
    assert at_the_end(result, 70)["max_mach"] == approx(0.0155, rel=1e-3)
    assert figure(result, "feasible")


def test_the_last_station_is_trimmed_no_further_than_the_temperature_allows(run):
    insulated = COLD | {
        "flow": "50 kg/s",
        "inlet_pressure": "50 bara",
        "stations": GAS["stations"] | {"at": ["0 km"]},
    }
    limit = figure(run(insulated), "arrival_temperature") + 0.4
    result = run(insulated, stated("min_temperature", limit))
    assert figure(result, "feasible")
    assert figure(result, "arrival_temperature") == approx(limit, abs=0.01)


def test_a_temperature_that_no_discharge_keeps_leaves_the_station_trimmed(run):
    result = run(GAS, stated("min_temperature", 46))
    assert not figure(result, "feasible")
    assert figure(result, "power") == approx(figure(run(GAS), "power"))


def test_every_breach_is_warned_of(run):
    result = run(GAS, {"stations.max_count": 1, "limits.max_mach": 0.01, "limits.max_pressure": "69 bara"})
    assert codes(result) == {"station-limit", "mach-limit", "pressure-limit"}
    assert row(result, "designs", route="main")["limit"] == "max_count"


@pytest.mark.parametrize(
    ("study", "overrides", "expected"),
    [
        (OIL, {"flow": "2000 m3/h"}, {"erosion-limit"}),
        (OIL, {"flow": "2400 m3/h"}, {"erosion-limit", "velocity-limit"}),
        (
            UNAIDED,
            {"ground.temperature": "-35 degC", "gas": {"relative_density": 0.6, "z": 0.9}},
            {"temperature-limit"},
        ),
    ],
)
def test_a_usual_value_warns_and_does_not_decide(run, study, overrides, expected):
    result = run(study, overrides)
    assert codes(result) == expected
    assert figure(result, "feasible")


@pytest.mark.parametrize(("limit", "design"), [(65, 90), (90, 65)])
def test_the_lower_of_the_limit_and_the_design_pressure_decides(run, limit, design):
    overrides = {
        "mainline": {},
        "design": {"sizes": "30 in", "grades": "X60", "pressure": f"{design} bara"},
        "limits.max_pressure": f"{limit} bara",
    }
    assert row(run(UNAIDED, overrides), "designs", route="main")["limit"] == "max_pressure"


def test_the_delivery_pressure_decides(run):
    arrival = figure(run(UNAIDED), "arrival_pressure")
    within, beyond = (run(UNAIDED, {"delivery_pressure": f"{arrival + step} bara"}) for step in (-0.01, 0.01))
    assert figure(within, "feasible")
    assert row(beyond, "designs", route="main")["limit"] == "pressure"
    assert codes(beyond) == {"pressure-limit"}
