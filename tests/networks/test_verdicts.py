"""Which scenario, limit and cost the answer rests on."""

import numpy as np
import pytest
from support import codes, figure, row

from flarekit.core.errors import no_progress
from flarekit.jobs.network.calculate import calculate, search
from flarekit.studies import validate

WATER = {"density": "1000 kg/m3", "viscosity": "1 cP"}
NODES = "node,pressure [bara],demand [kg/s]\nS,9,\nA,,10"
MAIN = "name,from,to,length [m],bore [mm]\nmain,S,A,100,100"
SEASONS = [{"name": "summer", "load_factor": 0.5}, {"name": "winter", "load_factor": 2}]
WINTER_VELOCITY = 0.02 / (np.pi / 4 * 0.1**2)
SLOW_WATER = {"liquid": WATER, "limits": {"max_velocity": "2 m/s"}, "scenarios": SEASONS}


def test_the_largest_load_is_that_of_the_tightest_scenario(network):
    result = network(NODES, MAIN, **SLOW_WATER)
    assert figure(result, "max_load_factor") == pytest.approx(2 / WINTER_VELOCITY, rel=3e-4)


def test_a_size_must_serve_in_every_scenario(network):
    result = network(NODES, MAIN, alternatives={"main": ["105 mm", "120 mm"]}, **SLOW_WATER)
    assert figure(result, "recommended") == "main: 120 mm"
    assert result.tables["alternatives"]["breaches"].tolist() == [1, 1, 0]


@pytest.mark.parametrize(("existing", "before"), [(True, 0), (False, 100 * 10)])
def test_a_pipe_already_laid_cost_nothing_before_and_its_new_size_costs_in_full(network, existing, before):
    sizes = [{"pipe": f"{bore} mm", "price": f"{bore / 10} EUR/m"} for bore in (100, 120, 150)]
    result = network(NODES, MAIN, sizing={"free": "*", "sizes": sizes, "existing": existing}, **SLOW_WATER)
    assert result.tables["sizing"]["cost"].tolist() == pytest.approx([before, 100 * 12])
    assert "removes 1 breach" in result.summary


@pytest.mark.parametrize(("stated", "allowed"), [(0.6, 0.6), (1.5, 1.0)])
def test_a_valve_s_margin_is_to_the_lower_of_its_allowance_and_its_own_maximum(network, stated, allowed):
    nodes = f"""
        node,inflow [kg/s],pressure [barg],max pressure [barg],set pressure [barg],allowance [%]
        A,1,,{stated},10,10
        S,,0,,,
    """
    valve = row(network(nodes, MAIN), "nodes", node="A")
    assert valve["margin"] == pytest.approx(1.01325 + allowed - valve["pressure"])


@pytest.mark.parametrize(("mach", "warned"), [(0.68, False), (0.72, True)])
def test_a_header_is_warned_of_above_mach_0_7(network, mach, warned):
    flow = mach * 1e5 * (1.3 * 0.6 * 0.02896546 / (8.314462618 * 288.15)) ** 0.5 * np.pi / 4 * 0.1**2
    result = network(f"node,pressure [bara],inflow [kg/s]\nS,1,\nA,,{flow}", MAIN)
    assert figure(result, "max_mach") == pytest.approx(mach, rel=1e-3)
    assert ("mach-limit" in codes(result)) == warned


@pytest.mark.parametrize(("own", "diversity"), [({}, 0.7), ({"diversity": 0.5}, 0.5)])
def test_a_zone_s_own_diversity_replaces_the_household_s(network, own, diversity):
    household = {
        "gradient": "6 kWh/K/d",
        "indoor_temperature": "20 degC",
        "design_temperature": "0 degC",
        "heating_time": "12 h",
        "diversity": 0.7,
    }
    result = network(
        "node,pressure [barg]\nS,1",
        "from,to,length [m],bore [mm],zone\nS,A,100,100,z",
        gas={"relative_density": 0.6, "gross_heating_value": "10 kWh/Nm3"},
        household=household,
        zone_demand={"z": {"households": 100, **own}},
    )
    assert figure(result, "flow") == pytest.approx(100 * diversity * (6 * 20 / 12) / 10)


def test_an_outage_that_leaves_a_consumer_below_the_atmosphere_fails_with_no_limit_stated(network):
    # Alone, the thin pipe loses 48,600 × 0.6 × 100^1.82 / 38^4.82 = 3.1 of 4 bar², which leaves 0.95 bara.
    nodes = "node,pressure [bara],demand [Nm3/h]\nS,2,\nA,,100"
    pipes = "name,from,to,length [m],bore [mm]\nwide,S,A,1000,100\nthin,S,A,1000,38"
    outage = row(network(nodes, pipes, friction="renouard", outages=True), "outages", name="wide")
    assert outage[["feasible", "limit", "short"]].tolist() == [False, "pressure", "A"]


@pytest.mark.parametrize(
    ("limit", "value", "power"),
    [("max_velocity", "20 m/s", 1), ("max_rho_v2", "2 kPa", 1), ("max_erosional_ratio", "30 %", 2)],
)
def test_sizing_knows_at_which_pressure_a_pipe_would_just_keep_a_limit(tmp_path, limit, value, power):
    """In an ideal gas v and ρv² go as 1/p, and the erosional ratio as 1/√p."""
    (tmp_path / "nodes.csv").write_text(NODES.replace(",10", ",1"))
    (tmp_path / "pipes.csv").write_text(MAIN)
    keys = {"kind": "network", "nodes": "nodes.csv", "pipes": "pipes.csv", "temperature": "15 degC"}
    study = validate(keys | {"gas": {"relative_density": 0.6, "z": 1.0}, "limits": {limit: value}}, tmp_path)
    state = calculate(study, no_progress).governing
    medium = state.plan.physics.medium(20e5)
    needed = medium.at(search._least_potential(state, medium, np.array([0.1]), np.array([0]))).pressure
    share = state.extremes[limit] / study.limits.stated[limit]
    assert needed == pytest.approx(state.pressure[1] * share**power, rel=1e-4)
