import numpy as np
import pytest
from fluids.compressible import isothermal_gas
from hydraulics.slow_line import SlowLine
from properties.gases import HYDROGEN_BLEND, LEAN, RICH, SOUR, mixture
from scipy.optimize import brentq

from flarekit.core.constants import AIR_MOLAR_MASS, GAS_CONSTANT, GRAVITY
from flarekit.hydraulics.march import Physics, PipeSegment, Stop, in_pieces, march
from flarekit.hydraulics.roots import find_edge
from flarekit.properties.fluid import LiquidModel
from flarekit.properties.gas import SimpleGas

AIR = SimpleGas(1.0, fixed_z=1.0, viscosity=1.8e-5, heat_capacity_ratio=1.4)
AIR_CONSTANT = GAS_CONSTANT / AIR_MOLAR_MASS
GASES = ((LEAN, 250), (RICH, 330), (SOUR, 300), (HYDROGEN_BLEND, 230))  # each with the coldest inlet


def random_line(random, heated):
    bore, segments = random.uniform(0.05, 0.5), []
    for _ in range(3):
        length = bore * 10 ** random.uniform(1, 3.3)
        segment = {"length": length, "bore": bore * random.uniform(0.85, 1.2), "k": random.uniform(0, 4)}
        segment |= {"roughness": 10 ** random.uniform(-5.5, -3.5), "rise": length * random.uniform(-0.1, 0.1)}
        segments.append(
            segment | ({"conductance": random.uniform(5, 500), "ambient": 310.0} if heated else {})
        )
    return segments


@pytest.mark.parametrize("seed", range(36))
def test_agrees_with_a_slow_integration_on_direct_calls(seed):
    random, thermal = np.random.default_rng(seed), ("adiabatic", "isothermal", "exchange")[seed % 3]
    amounts, coldest = GASES[seed % 4]
    pressure, temperature = 10 ** random.uniform(5.3, 7), coldest + random.uniform(0, 50)
    line = random_line(random, thermal == "exchange")
    physics, segments = Physics(mixture(amounts), thermal), [PipeSegment(**segment) for segment in line]
    wanted = (0.5, 0.5, 0.3, 0.1, 0.03)[seed % 5]

    def run(flow):
        return march(physics, segments, flow, pressure, temperature)

    guess = np.array([2e-4 * pressure * segments[0].area])
    flow = find_edge(
        lambda flow, _: wanted - run(flow).max_mach.max(axis=0), guess, True, 1e-4, 1e5, 1e-3
    ).good[0]
    marched = run(flow)
    outlet, cooled, _ = SlowLine(amounts, thermal == "isothermal").run(line, flow, pressure, temperature)
    assert marched.max_mach.max() == pytest.approx(wanted, rel=0.1)
    assert pressure - marched.pressure[-1, 0] == pytest.approx(pressure - outlet, rel=1e-3)
    assert marched.temperature[-1, 0] == pytest.approx(cooled, abs=0.03)


def test_follows_dense_carbon_dioxide_toward_its_critical_point():
    line, gas = {"length": 500.0, "bore": 0.1}, {"carbon_dioxide": 1}
    marched = march(Physics(mixture(gas)), [PipeSegment(**line)], 30.0, 100e5, 318.0)
    outlet = SlowLine(gas).run([line], 30.0, 100e5, 318.0)[0]
    assert 100e5 - marched.pressure[0, 0] == pytest.approx(100e5 - outlet, rel=1e-3)


def test_a_fluid_that_boils_is_stopped_and_not_called_choked():
    marched = march(Physics(mixture({"propane": 1})), [PipeSegment(500.0, 0.1)], 40.0, 20e5, 293.0)
    assert marched.stop[0] == Stop.OUT_OF_RANGE


def test_a_gas_that_expands_to_the_limit_of_its_phase_is_stopped_in_few_steps():
    gas, asked = mixture(LEAN), []

    class Counted:
        def state(self, pressure, temperature):
            asked.append(pressure)
            return gas.state(pressure, temperature)

    marched = march(Physics(Counted()), [PipeSegment(400.0, 0.154)], 200.0, 129e5, 233.15)
    assert marched.stop[0] == Stop.OUT_OF_RANGE
    assert len(asked) < 1000


def fanno_heads(mach):
    """f L / D from a Mach number to the choke, for a ratio of 1.4."""
    return (1 - mach**2) / (1.4 * mach**2) + 2.4 / 2.8 * np.log(2.4 * mach**2 / (2 + 0.4 * mach**2))


@pytest.mark.parametrize("heads", [0.5, 5, 200])
def test_chokes_where_fanno_flow_does(heads):
    segment = PipeSegment(heads * 0.1 / 0.02, 0.1, friction_factor=0.02)
    mach = brentq(lambda mach: fanno_heads(mach) - heads, 0.01, 1)
    flow = segment.area * mach * 10e5 * np.sqrt(1.4 / (AIR_CONSTANT * 300))
    marched = march(Physics(AIR), [segment], flow * np.array([0.9998, 1.0002]), 10e5, 300.0)
    assert marched.stop.tolist() == [Stop.NONE, Stop.CHOKED]
    assert marched.stopped_in.tolist() == [1, 0]


def test_an_isothermal_ideal_gas_follows_the_closed_form():
    flow = isothermal_gas(rho=50e5 / (AIR_CONSTANT * 300), fd=0.015, P1=50e5, P2=15e5, L=5e3, D=0.2)
    marched = march(
        Physics(AIR, "isothermal"), [PipeSegment(5e3, 0.2, friction_factor=0.015)], flow, 50e5, 300.0
    )
    assert marched.pressure[0, 0] == pytest.approx(15e5, rel=1e-4)


def test_a_gas_at_rest_follows_the_barometric_formula():
    marched = march(Physics(AIR, "isothermal"), [PipeSegment(3e3, 0.2, rise=3e3)], 0.0, 50e5, 280.0)
    assert marched.pressure[0, 0] == pytest.approx(50e5 * np.exp(-GRAVITY * 3e3 / (AIR_CONSTANT * 280)))


def test_a_laminar_liquid_follows_poiseuille():
    marched = march(
        Physics(LiquidModel(900.0, 0.5), "isothermal"), [PipeSegment(100.0, 0.1, rise=-7.0)], 2.0, 5e5, 300.0
    )
    friction = 128 * 0.5 * 100 * (2 / 900) / (np.pi * 0.1**4)
    assert marched.friction_loss[0, 0] == pytest.approx(friction)
    assert marched.pressure[0, 0] == pytest.approx(5e5 - friction + 900 * GRAVITY * 7)


def test_a_liquid_cools_exponentially_toward_its_surroundings():
    segment = PipeSegment(2e3, 0.5, conductance=3.0, ambient=280.0)
    marched = march(Physics(LiquidModel(900.0, 0.01, 2000.0), "exchange"), [segment], 2.0, 5e5, 340.0)
    assert marched.temperature[0, 0] == pytest.approx(280 + 60 * np.exp(-3 * 2e3 / (2 * 2000)), abs=0.02)


def test_a_slow_gas_settles_at_the_temperature_of_its_surroundings():
    line = {"length": 20e3, "bore": 0.1, "conductance": 12.0, "ambient": 285.0}
    marched = march(Physics(mixture(LEAN), "exchange"), [PipeSegment(**line)], 1.0, 50e5, 340.0)
    outlet, cooled, _ = SlowLine(LEAN).run([line], 1.0, 50e5, 340.0)
    assert 50e5 - marched.pressure[0, 0] == pytest.approx(50e5 - outlet, rel=1e-4)
    assert marched.temperature[0, 0] == pytest.approx(cooled, abs=0.002)


def test_cutting_a_segment_changes_nothing():
    physics, segment = Physics(mixture(LEAN)), PipeSegment(900.0, 0.15, k=12.0, rise=40.0)
    whole, cut = (march(physics, parts, 20.0, 60e5, 290.0) for parts in ([segment], in_pieces(segment, 9)))
    assert cut.pressure[-1] == pytest.approx(whole.pressure[-1], rel=1e-6)
    assert cut.fitting_loss.sum() == pytest.approx(whole.fitting_loss.sum(), rel=1e-5)


def test_each_case_of_a_large_sweep_equals_that_case_alone():
    random, physics, count = np.random.default_rng(0), Physics(mixture(LEAN)), 8400
    flows, bores = random.uniform(1, 12, count), random.uniform(0.08, 0.3, count)

    def run(cases):
        segments = [PipeSegment(10.0, 0.1, k=3.0), PipeSegment(300.0, bores[cases], rise=20.0)]
        return march(physics, segments, flows[cases], 25e5, 300.0)

    swept = run(slice(None))
    for case in (*np.flatnonzero(~swept.passed)[[0, -1]], *np.flatnonzero(swept.passed)[[0, 1, -1]]):
        for in_sweep, alone in zip(swept, run([case]), strict=True):
            np.testing.assert_allclose(in_sweep[..., case], alone[..., 0], rtol=1e-12)
