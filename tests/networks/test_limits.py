"""Every limit of the common table decides in a network."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from support import codes, figure, row, run_example

import flarekit
from flarekit.hydraulics.pipes import find_pipe

WATER = {"density": "1000 kg/m3", "viscosity": "1 cP"}
PROPANE = {"composition": {"propane": 100}}
HEADER_NODES = "node,inflow [kg/s],temperature [degC],pressure [bara]\ncold,1,-100,\nwarm,3,20,\ntip,,,1.1"
HEADER = "name,from,to,length [m],bore [mm]\nc,cold,J,20,200\nw,warm,J,20,200\nmain,J,tip,100,300"
MAIN_NODES = "node,pressure [bara],demand [kg/s]\nS,{},\nA,,{}"
MAIN = "name,from,to,length [m],bore [mm]\nmain,S,A,100,100"


def erosional_velocity(density):
    """API RP 14E in its own units: 100 / √(lb/ft³) ft/s."""
    return 100 / (density / 16.018463) ** 0.5 * 0.3048


@pytest.mark.parametrize(("limit", "feasible"), [(70, True), (60, False)])
def test_the_erosional_ratio_decides_for_a_liquid_and_caps_its_load(network, limit, feasible):
    ratio = 100 * 0.02 / (np.pi / 4 * 0.01) / erosional_velocity(1000)
    result = network(
        MAIN_NODES.format(9, 20), MAIN, liquid=WATER, limits={"max_erosional_ratio": f"{limit} %"}
    )
    assert figure(result, "max_erosional_ratio") == pytest.approx(ratio, rel=1e-4)
    assert figure(result, "max_load_factor") == pytest.approx(limit / ratio, rel=3e-4)
    assert figure(result, "max_load_limit") == "max_erosional_ratio"
    assert (figure(result, "feasible"), "erosion-limit" in codes(result)) == (feasible, not feasible)


def test_a_flare_header_is_held_to_its_erosional_ratio_in_every_scenario():
    result = run_example("flare-header", {"limits.max_erosional_ratio": "100 %"})
    scenarios = result.tables["scenarios"]
    expected = 100 * scenarios["max_rho_v2"] ** 0.5 / erosional_velocity(1)
    assert scenarios["max_erosional_ratio"].tolist() == pytest.approx(expected.tolist(), rel=1e-4)
    assert (expected > 100).any()
    assert not scenarios["feasible"][expected > 100].any()
    assert "of the erosional velocity" in result.summary
    assert sum(one.code == "erosion-limit" for one in result.warnings) == (expected > 100).sum()


@pytest.mark.parametrize("limit", [30, 60])
def test_sizing_takes_the_smallest_pipe_within_the_erosional_ratio(network, limit):
    sizes = [f"{size} in Sch 40" for size in (2, 3, 4, 6, 8, 10)]
    density = 20e5 * 0.6 * 0.02896546 / (8.314462618 * 288.15)
    velocities = [3 / density / (np.pi / 4 * find_pipe(size).bore ** 2) for size in sizes]
    smallest = sizes[np.argmax(np.array(velocities) < limit / 100 * erosional_velocity(density))]
    result = network(
        MAIN_NODES.format(20, 3),
        "from,to,length [m]\nS,A,1",
        limits={"max_erosional_ratio": f"{limit} %"},
        sizing={"free": "*", "sizes": sizes},
    )
    assert (result.tables["pipes"]["pipe"].item(), figure(result, "sizing")) == (smallest, "optimal")


@pytest.mark.parametrize(("limit", "too_cold"), [(-100, []), (-29, ["c"]), (-5, ["c", "main"])])
def test_the_minimum_temperature_is_on_the_mixture_in_each_pipe(network, limit, too_cold):
    result = network(HEADER_NODES, HEADER, limits={"min_temperature": f"{limit} degC"})
    pipes = result.tables["pipes"]
    assert pipes["temperature"].tolist() == pytest.approx([-100, 20, (-100 + 3 * 20) / 4])
    assert pipes["name"][~pipes["feasible"]].tolist() == too_cold
    assert figure(result, "min_temperature") == pytest.approx(-100)
    assert figure(result, "breaches") == len(too_cold)
    assert ("temperature-limit" in codes(result)) == bool(too_cold) != figure(result, "feasible")


def test_a_cold_pipe_is_named_and_no_smaller_load_mends_it(network):
    result = network(HEADER_NODES, HEADER, limits={"min_temperature": "-5 degC"})
    assert "2 pipes fall below -5 °C (down to -100 °C, in c)" in result.summary
    assert (figure(result, "max_load_factor"), figure(result, "max_load_limit")) == (0, "min_temperature")
    assert result.tables["breaches"]["temperature"].tolist() == pytest.approx([-100, -10])


def test_a_temperature_that_is_kept_puts_no_cap_on_a_header(network):
    assert "max_load_factor" not in network(HEADER_NODES, HEADER, limits={"min_temperature": "150 K"}).figures


def test_a_source_that_is_shut_or_closed_off_chills_nothing(network):
    scenarios = [
        {"name": "shut", "relieving": ["warm"]},
        {"name": "off", "relieving": ["warm"], "closed": ["c"]},
    ]
    result = network(HEADER_NODES, HEADER, limits={"min_temperature": "0 degC"}, scenarios=scenarios)
    assert result.tables["scenarios"]["min_temperature"].tolist() == pytest.approx([20, 20], abs=1e-3)


@pytest.mark.parametrize(("limit", "feasible"), [(10, True), (15, False)])
def test_the_dew_margin_is_taken_where_the_pressure_is_highest(network, limit, feasible):
    result = network(MAIN_NODES.format(5, 1.5), MAIN, gas=PROPANE, limits={"min_dew_margin": f"{limit} K"})
    margin = 288.15 - PropsSI("T", "P", 5e5, "Q", 1, "Propane")
    assert figure(result, "min_dew_margin") == pytest.approx(margin, abs=0.1)
    assert (figure(result, "feasible"), "near-dew-point" in codes(result)) == (feasible, not feasible)


def test_the_dew_margin_is_found_between_the_ends_of_a_pipe(network):
    gas = {"composition": {"methane": 90, "propane": 8, "n-pentane": 2}}
    keys = {"gas": gas, "temperature": "40 degC", "limits": {"min_dew_margin": "1 K"}}
    pipe = "from,to,length [m],bore [mm]\nS,A,50000,100"

    def margin(inlet, outlet):
        return figure(network(f"node,pressure [bara]\nS,{inlet}\nA,{outlet}", pipe, **keys), "min_dew_margin")

    at_rest = [margin(pressure, pressure) for pressure in (100, 70, 60, 20)]
    assert min(at_rest) < min(at_rest[0], at_rest[-1]) - 2
    assert margin(100, 20) == pytest.approx(min(at_rest), abs=0.3)


def test_a_dew_margin_that_cannot_be_checked_says_so(network):
    nodes = "node,inflow [kg/s],molar mass,pressure [bara]\nPSV,1,72,\ntip,,,1.1"
    result = network(nodes, MAIN.replace("S,A", "PSV,tip"), gas=PROPANE, limits={"min_dew_margin": "3 K"})
    assert "dew-point-unknown" in codes(result)
    assert "min_dew_margin" not in result.figures


@pytest.mark.parametrize(("limits", "warned"), [({"min_temperature": "0 degC"}, True), ({}, False)])
def test_a_limit_on_temperature_warns_that_a_regulator_s_cooling_is_left_out(network, limits, warned):
    pipes = "from,to,length [m],bore [mm],type,set pressure [bara]\nS,O,,,regulator,4\nO,A,10,100,,"
    assert (
        "cooling-not-counted" in codes(network(MAIN_NODES.format(60, 0.1), pipes, limits=limits))
    ) == warned


@pytest.mark.parametrize(
    ("keys", "limit", "value"),
    [
        ({}, "min_dew_margin", "3 K"),
        ({"liquid": WATER}, "min_dew_margin", "0 K"),
        ({"liquid": WATER}, "max_mach", 0.5),
        ({"liquid": WATER, "temperature": None}, "min_temperature", "0 degC"),
    ],
)
def test_a_limit_that_means_nothing_for_the_fluid_is_refused(network, keys, limit, value):
    with pytest.raises(flarekit.InputError) as caught:
        network(MAIN_NODES.format(5, 1), MAIN, limits={limit: value}, **keys)
    assert [fault.key for fault in caught.value.faults] == [f"limits.{limit}"]


def test_rho_v2_caps_the_load_by_its_square_root(network):
    result = network(MAIN_NODES.format(9, 20), MAIN, liquid=WATER, limits={"max_rho_v2": "4 kPa"})
    rho_v2 = 1000 * (0.02 / (np.pi / 4 * 0.01)) ** 2
    assert row(result, "breaches", name="main")["rho_v2"] == pytest.approx(rho_v2)
    assert figure(result, "max_load_factor") == pytest.approx((4e3 / rho_v2) ** 0.5, rel=3e-4)


def test_a_table_s_units_reach_the_summary_and_the_errors(network):
    nodes = "node,pressure [psig],demand [MMscf/d]\nS,60,\nA,,{}"
    assert "0.5 MMscf/d" in network(nodes.format(0.5), MAIN).summary
    with pytest.raises(flarekit.NoSolutionError, match="MMscf/d"):
        network(nodes.format(500), MAIN)
