import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from properties.gases import LEAN

from flarekit.properties.components import Composition
from flarekit.properties.hydrates import WetGas, by_gravity, hydrate_temperature
from flarekit.properties.water import saturated_water, water_dew_point

GAS = Composition.of(LEAN)
AT = np.array([40e5])


@pytest.mark.parametrize("temperature", [280.0, 320.0])
def test_at_low_pressure_water_follows_raoults_law(temperature):
    vapour_pressure = PropsSI("P", "T", temperature, "Q", 0, "Water")
    assert saturated_water(GAS, 1e5, temperature) == pytest.approx(vapour_pressure / 1e5, rel=0.01)


def test_below_freezing_the_gas_is_over_ice():
    # IAPWS gives ice 8.947 Pa at 230 K; supercooled water would give half as much again.
    assert saturated_water(GAS, 1e5, 230.0) == pytest.approx(8.947e-5, rel=0.02)


@pytest.mark.parametrize("temperature", [240.0, 300.0])
def test_a_saturated_gas_is_at_its_water_dew_point(temperature):
    water = saturated_water(GAS, AT[0], temperature)
    assert water_dew_point(GAS, water, AT)[0] == pytest.approx(temperature, abs=0.02)


def test_a_drier_gas_must_be_colder_to_form_hydrates_but_forms_them_before_it_sheds_water():
    with_free_water = hydrate_temperature(GAS, AT)[0]
    wet, dried, dry = (WetGas(GAS, water).formation_temperature(AT)[0] for water in (2e-3, 1e-4, 1e-5))
    assert wet == with_free_water > dried > dry
    assert dried > water_dew_point(GAS, 1e-4, AT)[0]


def test_without_water_or_without_formers_the_margin_has_no_end():
    cold = np.array([200.0])
    assert WetGas(GAS, 0.0).margin(AT, cold)[0] == np.inf
    assert WetGas(Composition.of({"hydrogen": 1}), None).margin(AT, cold)[0] == np.inf


def test_the_gravity_correlation_meets_the_measured_points_of_the_validation_record():
    found = by_gravity(0.596, np.array([16e5, 48.2e5, 105.01e5]))
    assert found == pytest.approx([277.7, 286.7, 292.1], abs=1)
