"""Gas lines against `fluids`, direct calls of the equation of state, closed forms and conservation."""

from itertools import pairwise

import numpy as np
import pytest
from fluids import compressible, friction
from pipelines.cases import COMPOSITION, GAS, ROUTES, eos, finer, write_route
from pytest import approx
from support import figure, row

G, R, AIR = 9.80665, 8.314462618, 0.0289655
LEAN = {"methane": 97, "ethane": 1, "propane": 0.2, "nitrogen": 1.3, "carbon_dioxide": 0.5}
IDEALISED = {
    "gas": {"relative_density": 0.6, "z": 0.9, "viscosity": "0.012 cP", "heat_capacity_ratio": 1.3},
    "flow": "5e6 Sm3/d",
    "stations": None,
    "limits": None,
}
ISOTHERMAL = IDEALISED | {"ground": None, "thermal": "isothermal"}
IDEALISED_FLOW = 5e6 / 86400 * 101325 * 0.6 * AIR / (R * 288.15)  # kg/s


@pytest.mark.parametrize("efficiency", [1.0, 0.9])
@pytest.mark.parametrize(
    ("law", "peer"),
    [
        ("weymouth", compressible.Weymouth),
        ("panhandle-a", compressible.Panhandle_A),
        ("panhandle-b", compressible.Panhandle_B),
    ],
)
def test_named_laws_agree_with_fluids(run, law, peer, efficiency):
    result = run(GAS, ISOTHERMAL | {"friction": law, "efficiency": f"{100 * efficiency} %"})
    arrival = figure(result, "arrival_pressure") * 1e5
    flow = peer(SG=0.6, Tavg=303.15, L=300e3, D=0.6, P1=70e5, P2=arrival, Ts=288.15, Zavg=0.9, E=efficiency)
    assert flow * 86400 == approx(5e6, rel=2e-4)


def test_colebrook_agrees_with_fluids(run):
    arrival = figure(run(GAS, ISOTHERMAL), "arrival_pressure") * 1e5
    factor = friction.Colebrook(4 * IDEALISED_FLOW / (np.pi * 0.6 * 1.2e-5), 0.046 / 600)
    density = 70e5 * 0.6 * AIR / (0.9 * R * 303.15)
    flow = compressible.isothermal_gas(density, factor, P1=70e5, P2=arrival, L=300e3, D=0.6)
    assert flow == approx(IDEALISED_FLOW, rel=1e-4)


def test_a_still_column_follows_the_barometric_law(run):
    result = run(GAS, ISOTHERMAL | {"route": "descent.csv", "flow": "10 Sm3/h"})
    assert figure(result, "arrival_pressure") == approx(
        70 * np.exp(G * 1500 * 0.6 * AIR / (0.9 * R * 303.15)), rel=1e-5
    )


def test_a_buried_line_cools_exponentially(run):
    ground = {
        "temperature": "10 degC",
        "depth": "1 m",
        "soil_conductivity": "1.2 W/m/K",
        "coating_thickness": "3 mm",
    }
    profile = run(GAS, IDEALISED | {"ground": ground}).tables["profile"]
    resistance = np.log(620 / 600) / 50 + np.log(626 / 620) / 0.35 + np.arccosh(1.313 / 0.313) / 1.2
    capacity = IDEALISED_FLOW * 0.9 * R / (0.6 * AIR) * 1.3 / 0.3
    expected = 10 + 20 * np.exp(-2 * np.pi / resistance * profile["distance"] * 1e3 / capacity)
    assert profile["temperature"].tolist() == approx(expected.tolist(), abs=0.01)


def test_joule_thomson_cooling_keeps_the_enthalpy(run):
    insulated = {"ground": None, "thermal": "adiabatic", "stations": None, "flow": "55 kg/s"}
    end = run(GAS, insulated).tables["profile"].iloc[-1]
    assert end["temperature"] < 22
    assert eos(end["pressure"], end["temperature"]).hmass() == approx(eos(70, 30).hmass(), abs=50)
    assert figure(run(GAS, insulated | {"joule_thomson": False}), "arrival_temperature") == approx(
        30, abs=0.02
    )


@pytest.fixture(scope="module")
def busy_line(run, routes):
    ties = {
        "injections": [{"at": "60 km", "flow": "20 kg/s", "temperature": "55 degC"}],
        "offtakes": [{"at": "210 km", "flow": "30 kg/s"}],
    }
    return run(GAS, ties | {"route": write_route(routes / "surveyed.csv", finer(ROUTES["rolling"], 100))})


def test_mass_balances_at_every_point(busy_line):
    profile, stations = busy_line.tables["profile"], busy_line.tables["stations"]
    density = eos(1.01325, 0).rhomass()
    assert len(stations) == 2
    for point in profile[~profile["distance"].isin(stations["distance"])].itertuples():
        burnt = stations["fuel"][stations["distance"] < point.distance].sum() / 3600 * density
        assert point.mass_flow == approx(
            85 + 20 * (point.distance >= 60) - 30 * (point.distance >= 210) - burnt
        )


def test_energy_balances_over_the_line(busy_line):
    profile, stations = busy_line.tables["profile"], busy_line.tables["stations"]
    density = eos(1.01325, 0).rhomass()

    def carried(flow, point, celsius=None):
        enthalpy = eos(point["pressure"], point["temperature"] if celsius is None else celsius).hmass()
        return flow * (enthalpy + point["velocity"] ** 2 / 2 + G * point["elevation"])

    injection, offtake = (profile[np.isclose(profile["distance"], at)].iloc[0] for at in (60, 210))
    entering = carried(85, profile.iloc[0]) + carried(20, injection, 55) + 1e3 * stations["power"].sum()
    suctions = [profile[profile["distance"] == at].iloc[0] for at in stations["distance"]]
    fuel = sum(
        carried(flow / 3600 * density, at) for flow, at in zip(stations["fuel"], suctions, strict=True)
    )
    to_ground = 2 * np.pi * 0.62 * np.trapezoid(profile["temperature"] - 15, 1e3 * profile["distance"])
    leaving = carried(profile["mass_flow"].iloc[-1], profile.iloc[-1]) + carried(30, offtake) + fuel
    assert to_ground > 10e6
    assert entering - leaving - 1e3 * stations["cooler_duty"].sum() == approx(to_ground, rel=1e-3)


def test_z_velocity_and_line_pack_follow_the_equation_of_state(busy_line):
    profile = busy_line.tables["profile"]
    states = [eos(point.pressure, point.temperature) for point in profile.itertuples()]
    density, area = np.array([state.rhomass() for state in states]), np.pi / 4 * 0.36
    assert profile["z"].tolist() == approx([state.compressibility_factor() for state in states], abs=1e-4)
    assert profile["velocity"].tolist() == approx((profile["mass_flow"] / density / area).tolist(), rel=2e-4)
    held = area * np.trapezoid(density, 1e3 * profile["distance"]) / eos(1.01325, 0).rhomass()
    assert figure(busy_line, "line_pack") == approx(held, rel=1e-4)


def test_a_station_agrees_with_small_steps_on_the_equation_of_state(run):
    extras = {
        "suction_loss": "1 bar",
        "discharge_loss": "0.5 bar",
        "ambient_temperature": "35 degC",
        "unit_power": "3 MW",
    }
    one = row(run(GAS, {"route": "rolling.csv", "stations": GAS["stations"] | extras}), "stations", station=1)
    celsius, pressures = one["suction_temperature"], np.geomspace(44, 70.5, 401)
    start = enthalpy = eos(44, celsius).hmass()
    for low, high in pairwise(pressures):
        enthalpy += (high - low) * 1e5 / eos(low, celsius).rhomass() / 0.8
        state = eos(high, celsius)
        celsius += (enthalpy - state.hmass()) / state.cpmass()
    normal = eos(1.01325, 0)
    flow = one["flow"] / 3600 * normal.rhomass()
    assert one["power"] * 1e3 == approx(flow * (enthalpy - start), rel=1e-3)
    assert one["discharge_temperature"] == approx(celsius, abs=0.1)
    assert one["cooler_duty"] * 1e3 == approx(
        flow * (eos(70.5, one["discharge_temperature"]).hmass() - eos(70.5, 45).hmass()), rel=1e-3
    )
    assert one["iso_power"] == approx(one["power"] / (0.8 * (1 - 0.000112 * one["elevation"])))
    assert one["units"] == np.ceil(one["iso_power"] / 3000) + 1
    moles = one["fuel"] / 3600 * normal.rhomolar()
    net_heat = 0.9 * 802.69 + 0.06 * 1428.84 + 0.015 * 2043.37  # kJ/mol, ISO 6976
    assert moles * net_heat * 0.33 == approx(one["power"], rel=1e-3)
    assert one["co2"] == approx(moles * (0.9 + 0.12 + 0.045 + 0.01) * 44.01e-6 * 365 * 86400, rel=1e-3)


def test_an_injection_of_another_gas_mixes_by_moles_and_enthalpy(run):
    lean = {"at": "0 km", "flow": "25 kg/s", "temperature": "70 degC", "gas": {"composition": LEAN}}
    start = run(GAS, {"flow": "30 kg/s", "injections": [lean]}).tables["profile"].iloc[0]
    own, other = eos(70, 30), eos(70, 70, LEAN)
    blend = {
        name: 30 / own.molar_mass() * COMPOSITION[name] + 25 / other.molar_mass() * LEAN[name]
        for name in LEAN
    }
    assert start["z"] == approx(eos(70, start["temperature"], blend).compressibility_factor(), abs=1e-4)
    given_up = 25 * (other.hmass() - eos(70, start["temperature"], LEAN).hmass())
    assert 30 * (eos(70, start["temperature"]).hmass() - own.hmass()) == approx(given_up, rel=1e-3)


@pytest.mark.parametrize("shape", ["rolling", "hills"])
def test_a_ten_times_finer_route_moves_no_station(run, tmp_path, shape):
    places = [
        run(GAS, {"route": write_route(tmp_path / f"{times}.csv", finer(ROUTES[shape], times))})
        .tables["stations"]["distance"]
        .tolist()
        for times in (1, 10, 100)
    ]
    assert len(places[0]) >= 2
    assert places[1] == approx(places[0], abs=0.01)
    assert places[2] == approx(places[0], abs=0.01)
