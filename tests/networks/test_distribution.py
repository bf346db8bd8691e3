import numpy as np
import pytest
from scipy.optimize import brentq
from support import codes, figure, row, run_example

import flarekit

WATER = {"density": "1000 kg/m3", "viscosity": "1 cP"}
RING_NODES = """
    node,pressure [barg],demand [Nm3/h]
    S,4,
    A,,300
    B,,500
    C,,300
"""
RING = """
    name,from,to,length [m],bore [mm]
    sa,S,A,500,60
    ab,A,B,500,60
    bc,B,C,500,60
    cs,C,S,500,60
"""


def pressure(result, node):
    return row(result, "nodes", node=node)["pressure"]


def renouard_outlet(inlet, km, flow, bore):
    return (inlet**2 - 48_600 * 0.6 * km * flow**1.82 / bore**4.82) ** 0.5


@pytest.mark.parametrize(
    ("fluid", "inlet", "flow", "rise"),
    [
        ({"gas": {"composition": {"methane": 90, "ethane": 7, "nitrogen": 3}}}, 60, 9, 300),
        ({"gas": {"composition": {"methane": 100}}}, 8, 1.2, -150),
        ({"gas": {"relative_density": 0.7}}, 3, 0.45, 0),
        ({"gas": {"relative_density": 0.6}, "friction": "renouard"}, 5, 0.3, 0),
        ({"liquid": WATER}, 12, 10, 40),
    ],
)
def test_one_pipe_equals_the_line_study(network, fluid, inlet, flow, rise):
    result = network(
        f"node,pressure [bara],demand [kg/s],elevation [m]\nA,{inlet},,0\nB,,{flow},{rise}",
        "from,to,length [m],bore [mm],k\nA,B,800,100,4",
        **fluid,
    )
    segment = {"length": "800 m", "bore": "100 mm", "k": 4, "rise": f"{rise} m"}
    ends = {"inlet_pressure": f"{inlet} bara", "flow": f"{flow} kg/s", "temperature": "15 degC"}
    line = flarekit.run({"kind": "line", "thermal": "isothermal", "segments": [segment]} | ends | fluid)
    assert inlet - pressure(result, "B") == pytest.approx(figure(line, "pressure_drop"), rel=1e-3)


def test_a_symmetric_ring_splits_evenly_and_meets_opposite_the_supply(network):
    result = network(RING_NODES, RING, friction="renouard")
    assert result.tables["pipes"]["flow"].tolist() == pytest.approx([550, 250, -250, -550], rel=1e-6)
    expected = renouard_outlet(renouard_outlet(5.01325, 0.5, 550, 60), 0.5, 250, 60)
    assert pressure(result, "B") == pytest.approx(expected, rel=1e-6)
    assert result.tables["neutral_points"]["node"].tolist() == ["B"]
    assert (result.tables["pipes"]["pressure_drop"] > 0).all()


def test_two_supplies_each_feed_their_own_side(network):
    nodes = "node,pressure [barg],demand [Nm3/h]\nW,4,\nE,4,\nA,,100\nB,,400"
    pipes = "from,to,length [m],pipe,zone\nW,A,300,PE63,west\nA,B,2000,PE40,west\nB,E,300,PE90,east"
    result = network(nodes, pipes)
    supplies = result.tables["supplies"]
    assert supplies["flow"].sum() == pytest.approx(500)
    assert row(result, "nodes", node="A")["supply"] == "W"
    assert row(result, "nodes", node="B")["supply"] == "E"
    assert "east" in row(result, "supplies", node="E")["zones"]


def test_the_largest_load_factor_just_keeps_the_limits(network):
    limits = {"min_pressure": "3 barg"}
    factor = figure(network(RING_NODES, RING, friction="renouard", limits=limits), "max_load_factor")
    fall = 5.01325**2 - renouard_outlet(renouard_outlet(5.01325, 0.5, 550, 60), 0.5, 250, 60) ** 2
    assert factor == pytest.approx(((5.01325**2 - 4.01325**2) / fall) ** (1 / 1.82), rel=2e-4)
    for scale, feasible in ((1.0, True), (1.001, False)):
        loaded = network(RING_NODES, RING, friction="renouard", limits=limits, load_factor=factor * scale)
        assert figure(loaded, "feasible") is feasible
        assert figure(loaded, "max_load_factor") == pytest.approx(factor, rel=3e-4)


def test_an_overload_names_the_bottleneck_and_the_share_that_passes(network):
    nodes = "node,pressure [bara],demand [Nm3/h]\nS,2,\nB,,1000"
    pipes = "name,from,to,length [m],bore [mm]\nmain,S,A,1,300\nneck,A,B,1000,40"
    most = (4 * 40**4.82 / (48_600 * 0.6)) ** (1 / 1.82)
    with pytest.raises(flarekit.NoSolutionError, match=rf"at most {int(most) // 10}\.\d+ %.*pipe neck"):
        network(nodes, pipes, friction="renouard")


def test_zone_demand_goes_by_length_half_to_each_end(network):
    pipes = "from,to,length [m],bore [mm],zone\nS,A,100,100,z\nA,B,300,100,z"
    result = network("node,pressure [barg]\nS,1", pipes, zone_demand={"z": "80 Nm3/h"})
    assert result.tables["nodes"]["demand"].tolist() == pytest.approx([10, 40, 30])


def test_users_add_a_count_times_a_unit_demand_and_a_fixed_part(network):
    users = [{"name": "school", "count": 400, "unit_demand": "0.5 kW", "fixed_demand": "3 Nm3/h"}]
    gas = {"relative_density": 0.6, "gross_heating_value": "10 kWh/Nm3"}
    pipes = "from,to,length [m],bore [mm],zone\nS,A,100,100,z"
    result = network("node,pressure [barg]\nS,1", pipes, gas=gas, zone_demand={"z": {"users": users}})
    assert figure(result, "flow") == pytest.approx(23)


def test_a_standby_regulator_stays_shut_until_the_working_one_is_out(network):
    nodes = "node,pressure [barg],demand [Nm3/h]\nS,16,\nB,,500"
    pipes = """
        name,from,to,length [m],bore [mm],type,set pressure [barg]
        working,S,A,,,regulator,4
        standby,S,A,,,détendeur,3.8
        main,A,B,100,100,,
    """
    result = network(nodes, pipes, scenarios=[{"name": "usual"}, {"name": "out", "closed": ["working"]}])
    at_b = result.tables["scenario_nodes"].set_index("scenario")["pressure"]
    assert at_b["usual"] - at_b["out"] == pytest.approx(0.2, abs=1e-3)
    assert row(network(nodes, pipes), "devices", name="standby")["state"] == "shut"


def test_a_regulator_that_cannot_hold_its_setting_says_so(network):
    pipes = "from,to,length [m],bore [mm],type,set pressure [barg]\nS,A,100,100,,\nA,B,,,regulator,4"
    result = network("node,pressure [barg],demand [Nm3/h]\nS,3,\nB,,50", pipes)
    assert "regulator-open" in codes(result)
    assert pressure(result, "B") == pytest.approx(pressure(result, "A"))


@pytest.mark.parametrize("setting", [12.0, 1.3])
def test_a_regulator_passes_no_more_at_work_than_wide_open(network, setting):
    # Isothermal flow through K = 8, down to the setting or to where it chokes.
    ratio = min(17 / setting, brentq(lambda r: r * r - 1 - 2 * np.log(r) - 8, 1.1, 9))
    by_pressure = 0.6 * 0.02896546 / (8.314462618 * 288.15)
    flux = 17e5 * (by_pressure * (1 - ratio**-2) / (8 + 2 * np.log(ratio))) ** 0.5
    result = network(
        f"node,pressure [bara],demand [kg/s],min pressure [bara]\nS,17,,\nA,,0.1,{setting * 0.9999}",
        f"from,to,bore [mm],k,type,set pressure [bara]\nS,A,25,8,regulator,{setting}",
    )
    assert figure(result, "max_load_factor") * 0.1 == pytest.approx(flux * np.pi / 4 * 0.025**2, rel=1e-3)


def test_the_limits_on_speed_spare_a_regulator_s_own_bore(network):
    nodes = "node,pressure [bara],demand [Nm3/h]\nS,17,\nA,,1500"
    pipes = "from,to,length [m],bore [mm],k,type,set pressure [bara]\nS,O,,25,8,regulator,1.3\nO,A,1,200,,,"
    result = network(nodes, pipes, limits={"max_velocity": "20 m/s"})
    velocity = 1500 / 3600 * 1.01325 / 1.3 * 288.15 / 273.15 / (np.pi / 4 * 0.2**2)
    assert figure(result, "max_load_factor") == pytest.approx(20 / velocity, rel=1e-3)
    assert not codes(result)


@pytest.mark.parametrize(("unit", "load", "warned"), [("kW", 10_000, True), ("Nm3/h", 900, False)])
def test_a_blend_is_shared_by_volume_and_its_heat_is_doubted(network, unit, load, warned):
    nodes = (
        f"node,pressure [barg],demand [{unit}],inflow [Nm3/h],molar mass\nS,4,,,\nH2,,,180,2.016\nA,,{load},,"
    )
    pipes = "from,to,length [m],pipe\nS,H2,500,PE110\nH2,A,500,PE110"
    result = network(nodes, pipes, gas={"relative_density": 0.6, "gross_heating_value": "40 MJ/Nm3"})
    assert row(result, "supplies", node="H2")["share"] == pytest.approx(20, rel=1e-4)
    assert ("heating-value-assumed" in codes(result)) == warned


def test_a_compressor_takes_the_polytropic_power(network):
    pipes = "name,from,to,length [m],bore [mm],type,ratio\nK,S,A,,,compressor,2\nmain,A,B,10,300,,"
    result = network("node,pressure [bara],demand [kg/s]\nS,5,\nB,,1", pipes, efficiency="80 %")
    power = 8.314462618 / (0.6 * 0.02896546) * 288.15 * 1.3 / 0.3 * (2 ** (0.3 / 1.3 / 0.8) - 1)
    assert row(result, "devices", name="K")["power"] == pytest.approx(power / 1e3, rel=1e-3)
    assert pressure(result, "A") == pytest.approx(10, rel=1e-6)


def test_a_check_valve_keeps_a_low_supply_from_taking_flow_in(network):
    nodes = "node,pressure [barg],demand [m3/h]\nHigh,5,\nLow,3,\nA,,10"
    pipes = "name,from,to,length [m],bore [mm],type\nh,High,A,100,80,\nl,Low,A,100,80,{}"
    assert "reverse-supply" in codes(network(nodes, pipes.format("pipe"), liquid=WATER))
    assert network(nodes, pipes.format("check valve"), liquid=WATER).tables["pipes"][
        "flow"
    ].tolist() == pytest.approx([10, 0])


def test_a_check_valve_the_wrong_way_round_is_named(network):
    pipes = "name,from,to,length [m],bore [mm],type\nnrv,A,S,1,80,check valve"
    with pytest.raises(flarekit.NoSolutionError, match="backwards through nrv"):
        network("node,pressure [barg],demand [Nm3/h]\nS,3,\nA,,50", pipes)


def test_water_cannot_be_lifted_past_its_head(network):
    nodes = "node,pressure [barg],demand [m3/h],elevation [m]\nS,1,,0\nTower,,1,30"
    with pytest.raises(flarekit.NoSolutionError, match="lift the fluid to node Tower"):
        network(nodes, "from,to,length [m],bore [mm]\nS,Tower,50,80", liquid=WATER)


def test_light_gas_gains_gauge_pressure_uphill(network):
    nodes = "node,pressure [mbarg],elevation [m]\nS,21,0\nTop,,50"
    pipes = "from,to,length [m],bore [mm]\nS,Top,100,100"
    assert "gauge-height" in codes(network(nodes, pipes))
    gain = pressure(network(nodes, pipes, local_atmosphere=True), "Top") - 1.03425
    assert gain * 1e5 == pytest.approx(1.225 * (1 - 0.6 * 1.03425 / 1.01325) * 9.80665 * 50, rel=0.01)


@pytest.mark.parametrize("flow", np.geomspace(0.5, 30, 8))
def test_a_ring_converges_about_the_laminar_boundary(network, flow):
    result = network(f"node,pressure [mbarg],demand [Nm3/h]\nS,21,\nA,,{flow}", RING)
    assert row(result, "supplies", node="S")["flow"] == pytest.approx(flow)


def test_outages_list_who_falls_short(network):
    result = network(RING_NODES, RING, friction="renouard", limits={"min_pressure": "3 barg"}, outages=True)
    far = renouard_outlet(
        renouard_outlet(renouard_outlet(5.01325, 0.5, 1100, 60), 0.5, 800, 60), 0.5, 300, 60
    )
    assert row(result, "outages", name="sa")["min_pressure"] == pytest.approx(far, rel=1e-6)
    assert set(result.tables["shortfalls"].query("name == 'sa'")["node"]) == {"A", "B", "C"}
    assert renouard_outlet(renouard_outlet(5.01325, 0.5, 800, 60), 0.5, 500, 60) < 4.01325
    assert row(result, "outages", name="ab")["short"] == "B"
    assert figure(result, "outages") == 4


def test_an_outage_that_overloads_gives_the_share_that_passes(network):
    result = network(RING_NODES, RING, friction="renouard", outages=True, load_factor=1.8)
    fall = (
        5.01325**2
        - renouard_outlet(
            renouard_outlet(renouard_outlet(5.01325, 0.5, 1100, 60), 0.5, 800, 60), 0.5, 300, 60
        )
        ** 2
    )
    share = (5.01325**2 / fall) ** (1 / 1.82) / 1.8
    assert row(result, "outages", name="cs")["deliverable"] == pytest.approx(100 * share, rel=1e-3)


def test_a_rich_gas_is_checked_for_liquid(network):
    gas = {"composition": {"methane": 80, "propane": 10, "n-pentane": 10}}
    assert "two-phase" in codes(network(RING_NODES, RING, gas=gas))


def test_the_published_azazga_design_breaks_its_own_velocity_limit():
    result = run_example("azazga")
    assert codes(result) == {"velocity-limit"}
    assert set(result.tables["breaches"]["limit"]) == {"max_velocity"}


@pytest.mark.parametrize("law", ["weymouth", "panhandle-a", "panhandle-b"])
def test_parallel_mains_carry_what_a_transmission_law_says(network, law):
    from fluids import compressible

    formula = getattr(compressible, law.replace("-", "_").title())
    result = network(
        "node,pressure [bara]\nA,60\nB,50",
        "from,to,length [km],bore [mm]\nA,B,80,400\nA,B,60,250",
        friction=law,
        pipeline_efficiency="92 %",
        gas={"relative_density": 0.6, "z": 0.9},
    )
    same = {"SG": 0.6, "Tavg": 288.15, "P1": 60e5, "P2": 50e5, "Ts": 288.15, "Zavg": 0.9, "E": 0.92}
    flows = [
        formula(L=length, D=bore, **same) * 0.6 * 1.22502 for length, bore in ((80e3, 0.4), (60e3, 0.25))
    ]
    assert result.tables["pipes"]["mass_flow"].tolist() == pytest.approx(flows, rel=3e-4)


def test_the_machines_efficiency_is_not_taken_for_the_pipelines_in_silence(network):
    tables = "node,pressure [bara]\nA,60\nB,50", "from,to,length [km],bore [mm]\nA,B,80,400"
    assert "efficiency-unused" in codes(network(*tables, friction="weymouth", efficiency="92 %"))


def test_the_search_for_the_largest_load_can_be_turned_off():
    searched, plain = run_example("azazga"), run_example("azazga", {"largest_load": False})
    assert set(searched.figures) - set(plain.figures) == {"max_load_factor", "max_load_limit"}
    assert plain.tables["nodes"].equals(searched.tables["nodes"])


def test_a_total_row_among_many_nodes_is_no_node_but_a_node_may_be_called_max(network):
    names = [*(f"N{number}" for number in range(300)), "Max 12"]
    nodes = "node,pressure [barg],demand [kg/s]\nS,4,\n" + "".join(f"{name},,0.001\n" for name in names)
    pipes = "from,to,length [m],bore [mm]\n" + "".join(f"S,{name},10,50\n" for name in names)
    assert figure(network(nodes + "Total 2024,,0.301", pipes), "mass_flow") == pytest.approx(0.301)
