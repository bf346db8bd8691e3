import numpy as np
import pytest
from fluids.compressible import isothermal_gas
from fluids.friction import friction_factor
from scipy.optimize import brentq
from support import codes, figure, refusal, row, run_example

from flarekit.examples import examples

R, OWN_MASS = 8.314462618, 0.6 * 0.02896546


def upstream(outlet, flow, length, bore, molar_mass=OWN_MASS, temperature=288.15):
    """bara, by the isothermal equation in fluids."""
    f = friction_factor(4 * flow / (np.pi * bore * 1.1e-5), 0.046e-3 / bore)

    def passes(inlet):
        return (
            isothermal_gas(inlet * molar_mass / (R * temperature), f, inlet, outlet * 1e5, length, bore)
            - flow
        )

    return brentq(passes, outlet * 1e5 + 1, outlet * 2.4e5) / 1e5


def test_sources_mix_by_flow_and_each_pipe_carries_its_own_gas(network):
    nodes = """
        node,inflow [kg/s],molar mass [kg/kmol],temperature [degC],pressure [bara]
        light,3,10,20,
        heavy,6,50,110,
        tip,,,,1.1
    """
    pipes = "from,to,length [m],bore [mm]\nlight,J,90,300\nheavy,J,90,250\nJ,tip,400,450"
    result = network(nodes, pipes)
    mixed = 9 / (3 / 0.010 + 6 / 0.050)
    junction = upstream(1.1, 9, 400, 0.45, mixed, 353.15)
    assert row(result, "nodes", node="J")[
        ["pressure", "molar_mass", "temperature"]
    ].tolist() == pytest.approx([junction, mixed * 1e3, 80], rel=1e-4)
    assert row(result, "nodes", node="light")["pressure"] == pytest.approx(
        upstream(junction, 3, 90, 0.3, 0.010, 293.15), 1e-4
    )


def test_a_choked_outlet_is_a_step(network):
    result = network(
        "node,inflow [kg/s],pressure [bara]\nPSV,8,\ntip,,1.05",
        "from,to,length [m],bore [mm]\nPSV,tip,20,100",
    )
    sonic = 8 / (np.pi / 4 * 0.01) * (R * 288.15 / OWN_MASS) ** 0.5 / 1e5
    pipe = result.tables["pipes"].iloc[0]
    assert "choked" in codes(result)
    assert pipe["choking_loss"] == pytest.approx(sonic - 1.05, rel=1e-4)
    assert pipe["mach"] == pytest.approx(1.3**-0.5, rel=1e-3)
    ratio = row(result, "nodes", node="PSV")["pressure"] / sonic
    heads = friction_factor(4 * 8 / (np.pi * 0.1 * 1.1e-5), 0.046e-2) * 200
    assert ratio**2 - 1 - 2 * np.log(ratio) == pytest.approx(heads, rel=1e-3)


@pytest.mark.parametrize("molar_mass", [4, 17, 60])
@pytest.mark.parametrize(("flow", "way"), [(0.4, "PSV,tip"), (8, "PSV,tip"), (8, "tip,PSV")])
def test_friction_is_the_fall_less_what_speeds_up_the_gas_whatever_its_weight(network, molar_mass, flow, way):
    nodes = f"node,inflow [kg/s],molar mass,pressure [bara]\nPSV,{flow},{molar_mass},\ntip,,,1.05"
    result = network(nodes, f"from,to,length [m],bore [mm]\n{way},20,100")
    flux, by_pressure = flow / (np.pi / 4 * 0.01), molar_mass * 1e-3 / (R * 288.15)
    inlet, outlet = row(result, "nodes", node="PSV")["pressure"] * 1e5, max(1.05e5, flux / by_pressure**0.5)
    speeding = flux**2 / by_pressure * (1 / outlet - 1 / inlet)
    found = result.tables["pipes"].iloc[0]["friction_loss"]
    assert found == pytest.approx((inlet - outlet - speeding) / 1e5, rel=1e-3)


def test_a_tip_loses_its_rated_drop_at_its_rated_flow(network):
    tip = {"node": "top", "pressure_drop": "0.3 bar", "flow": "10 kg/s"}
    result = network("node,inflow [kg/s]\nPSV,10", "from,to,length [m],bore [mm]\nPSV,top,50,400", tip=tip)
    assert row(result, "nodes", node="top")["pressure"] == pytest.approx(1.31325, rel=1e-6)


def test_an_allowance_is_a_share_of_the_gauge_set_pressure(network):
    nodes = "node,inflow [kg/s],pressure [barg],set pressure [barg],allowance [%]\nPSV,6,,10,10\ntip,,0,,"
    result = network(nodes, "from,to,length [m],bore [mm]\nPSV,tip,100,200")
    assert row(result, "nodes", node="PSV")["max_pressure"] == pytest.approx(2.01325)
    assert upstream(1.01325, 6, 100, 0.2) > 2.01325
    assert "pressure-limit" in codes(result)


def test_a_scenario_equals_its_own_study_and_the_tightest_is_shown(network):
    nodes = "node,inflow [kg/s],pressure [barg],max pressure [barg]\nA,{},,1\nB,{},,3\ntip,,0.1,"
    pipes = "from,to,length [m],bore [mm]\nA,J,20,200\nB,J,20,200\nJ,tip,200,300"
    scenarios = [{"name": "a", "relieving": ["A"]}, {"name": "b", "inflows": {"B": "9 kg/s"}}]
    result = network(nodes.format(2, 4), pipes, scenarios=scenarios)
    assert figure(result, "scenario") == "b"
    for name, flows in (("a", (2, 0)), ("b", (0, 9))):
        alone = network(nodes.format(*flows), pipes)
        assert (
            row(result, "scenario_nodes", scenario=name, node="A")["pressure"]
            == row(alone, "nodes", node="A")["pressure"]
        )


def test_each_alternative_equals_that_size_in_the_table(network):
    nodes = "node,inflow [kg/s],pressure [barg],max pressure [barg]\nPSV,9,,1\ntip,,0.1,"
    pipes = "name,from,to,length [m],pipe\nmain,PSV,tip,200,{}"
    result = network(
        nodes, pipes.format("10 in STD"), alternatives={"main": ["20 in STD", "12 in STD", "16 in STD"]}
    )
    for size in ("12 in STD", "16 in STD"):
        alone = network(nodes, pipes.format(size))
        compared = row(result, "alternatives", name=f"main: {size}")
        assert (compared["max_pressure"], compared["feasible"]) == (
            figure(alone, "max_pressure"),
            figure(alone, "feasible"),
        )
    assert upstream(1.11325, 9, 200, 0.3048) < 2.01325 < figure(result, "max_pressure")
    assert figure(result, "recommended") == "main: 12 in STD"


def test_the_example_says_that_it_only_screens():
    from flarekit.core.result import presentation

    assert "not validated against API 521" in str(presentation(run_example("flare-header")).sections)


def test_a_molecular_weight_needs_no_unit(network):
    nodes = "Tag,Relief rate (lb/h),MW,Pressure (psig)\nPSV,36000,44,\ntip,,,1"
    result = network(nodes, "from,to,length [ft],pipe\nPSV,tip,100,10 in STD")
    assert row(result, "nodes", node="PSV")[["molar_mass", "mass_inflow"]].tolist() == pytest.approx(
        [44, 4.5359237]
    )
    assert figure(result, "max_pressure_node") == "PSV"


@pytest.mark.parametrize(("name", "value"), [("molar_mass", "0.044 kg/kmol"), ("temperature", "10 K")])
def test_a_scenario_refuses_an_unreal_gas_as_the_nodes_table_does(name, value):
    key = f"scenarios[3].inflows.PSV-202.{name}"
    assert f"{key}: no gas enters" in refusal(examples()["flare-header"].study, {key: value})


def test_each_figure_is_the_worst_of_all_scenarios(network):
    nodes = "node,inflow [kg/s],pressure [barg],max pressure [barg]\nA,2,,0.2\nB,5,,9\ntip,,0.1,"
    pipes = "name,from,to,length [m],bore [mm]\na,A,J,60,200\nb,B,J,20,160\nmain,J,tip,100,400"
    result = network(nodes, pipes, scenarios=[{"name": n, "relieving": [n]} for n in "AB"])
    by_scenario = result.tables["scenarios"].set_index("scenario")
    assert figure(result, "scenario") == "A"
    for name in ("max_mach", "max_velocity", "max_pressure", "mass_flow"):
        assert figure(result, name) == by_scenario[name]["B"] > by_scenario[name]["A"]
    assert figure(result, "max_pressure_node") == "B"
    assert "in b in the scenario B" in result.summary


@pytest.mark.parametrize(
    ("size", "warns"),
    [("14 in", True), ("350 mm", True), ("14 in bore", False), ("13.25 in", False), ("14 in STD", False)],
)
def test_a_nominal_size_read_as_a_bore_warns(network, size, warns):
    nodes = "node,inflow [kg/s],pressure [barg],max pressure [barg]\nPSV,9,,1\ntip,,0.1,"
    pipes = "name,from,to,length [m],pipe\nmain,PSV,tip,200,10 in STD"
    for keys in ({"alternatives": {"main": size}}, {"sizing": {"sizes": [size], "free": "*"}}):
        assert ("size-as-bore" in codes(network(nodes, pipes, **keys))) == warns
