import numpy as np
import pytest
from fluids.control_valve import size_control_valve_g
from hydraulics.slow_line import SlowLine
from properties.gases import LEAN, mixture

from flarekit.core.constants import AIR_MOLAR_MASS, ATMOSPHERE, GAS_CONSTANT
from flarekit.hydraulics.machines import (
    compress,
    letdown_temperature,
    mixed_temperature,
    pump_head,
    sensible_heat,
    valve_kv,
)
from flarekit.properties.gas import SimpleGas


def arrays(*values):
    return np.array(values, float)[:, None]


def enthalpy(pressure, temperature):
    return SlowLine(LEAN).at(pressure, float(np.ravel(temperature)[0])).hmass()


def test_an_ideal_gas_follows_the_polytropic_formula():
    air = SimpleGas(1.0, fixed_z=1.0, heat_capacity_ratio=1.4)
    work, temperature = compress(air, *arrays(1e5, 300, 4e5), 0.75)
    assert temperature == pytest.approx(300 * 4 ** (0.4 / 1.4 / 0.75))
    assert work == pytest.approx(3.5 * GAS_CONSTANT / AIR_MOLAR_MASS * (temperature - 300))


def test_a_perfect_machine_keeps_the_entropy_of_a_real_gas():
    temperature = compress(mixture(LEAN), *arrays(40e5, 280, 120e5), 1.0).temperature[0]
    direct = SlowLine(LEAN)
    assert direct.at(120e5, temperature).smass() == pytest.approx(direct.at(40e5, 280).smass(), abs=0.1)


def test_work_and_heat_are_differences_of_enthalpy():
    gas = mixture(LEAN)
    work, hot = compress(gas, *arrays(40e5, 280, 120e5), 0.7)
    assert work == pytest.approx(enthalpy(120e5, hot) - enthalpy(40e5, 280), rel=2e-4)
    heat = sensible_heat(gas, *arrays(120e5, 310), hot)
    assert heat == pytest.approx(enthalpy(120e5, hot) - enthalpy(120e5, 310), rel=2e-4)


def test_a_valve_keeps_the_enthalpy():
    cooled = letdown_temperature(mixture(LEAN), *arrays(120e5, 300, 10e5))
    assert cooled < 255
    assert enthalpy(10e5, cooled) == pytest.approx(enthalpy(120e5, 300), abs=30)  # 0.015 K


@pytest.mark.parametrize("outlet", [39.5e5, 25e5, 5e5])
def test_valve_size_agrees_with_fluids_choked_or_not(outlet):
    density = 40e5 * 0.018 / (0.9 * GAS_CONSTANT * 290)
    normal_flow = 5 / (ATMOSPHERE * 0.018 / (GAS_CONSTANT * 273.15))
    peer = size_control_valve_g(290, 18, 1e-5, 1.3, 0.9, 40e5, outlet, normal_flow, xT=0.7)
    # The standard's constants for mass and for volume are each rounded to three figures.
    assert valve_kv(*arrays(5, 40e5, outlet, density, 1.3), 0.7) == pytest.approx(peer, rel=3e-3)


def test_mixing_keeps_the_enthalpy():
    gas = mixture(LEAN)
    mixed = mixed_temperature(120e5, [(gas, 3.0, 260.0), (gas, 1.0, 400.0)])
    assert 4 * enthalpy(120e5, mixed) == pytest.approx(
        3 * enthalpy(120e5, 260) + enthalpy(120e5, 400), abs=120
    )


def test_a_pump_gains_no_head_past_its_last_point_and_has_none_below_zero():
    assert pump_head([(0, 100), (1, 60), (2, 50)], 4.0) == pytest.approx(50)
    assert pump_head([(0, 100), (2, 60)], 4.0) == 0
