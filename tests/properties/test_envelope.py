import numpy as np
import pytest
from hydraulics.slow_line import direct_state
from properties.gases import LEAN, NIST_190, NIST_192, RICH, SOUR

from flarekit.properties.components import Composition
from flarekit.properties.envelope import envelope
from flarekit.properties.flash import vapour_fraction
from flarekit.properties.gerg import coolprop


def dew_point(amounts, bar):
    return envelope(Composition.of(amounts)).dew_point(np.array([bar * 1e5]))[0]


def splits(amounts, bar, temperature):
    """By CoolProp's own flash, which shares nothing with our trace but the equation of state."""
    state = direct_state(amounts)
    state.unspecify_phase()
    state.update(coolprop().PT_INPUTS, bar * 1e5, temperature)
    return state.phase() == coolprop().iphase_twophase


@pytest.mark.parametrize(
    ("amounts", "bar"),
    [(LEAN, 2), (LEAN, 43), (LEAN, 70), (RICH, 20), (RICH, 90), (SOUR, 50), (NIST_190, 30), (NIST_192, 150)],
)
def test_the_flash_splits_just_below_the_dew_point_and_not_above(amounts, bar):
    dew = dew_point(amounts, bar)
    assert splits(amounts, bar, dew - 0.15)
    assert not splits(amounts, bar, dew + 0.15)


@pytest.mark.parametrize(("name", "boiling"), [("methane", 111.67), ("propane", 231.04), ("nitrogen", 77.36)])
def test_a_pure_gas_condenses_at_its_normal_boiling_point(name, boiling):
    assert dew_point({name: 1}, 1.01325) == pytest.approx(boiling, abs=0.1)


def test_water_condenses_at_its_partial_pressure():
    # Steam tables: 2.339 kPa at 20 °C.
    assert dew_point({"methane": 97.661, "water": 2.339}, 1) == pytest.approx(293.15, abs=0.2)


def test_there_is_no_dew_point_above_the_cricondenbar():
    boundary = envelope(Composition.of(RICH))
    top = boundary.peak("pressure") / 1e5
    assert splits(RICH, top - 1, dew_point(RICH, top - 0.001))
    assert not splits(RICH, top + 1, dew_point(RICH, top - 0.001))
    assert boundary.margin(np.array([(top + 1) * 1e5]), np.array([250.0])) == np.inf


def test_a_dew_line_that_never_turns_claims_no_cricondenbar():
    boundary = envelope(Composition.of(NIST_192))
    assert 150e5 < boundary.known_to < 700e5
    assert np.isnan(boundary.peak("pressure"))


def test_less_is_vapour_as_the_gas_cools():
    dew = dew_point(RICH, 40)
    shares = [vapour_fraction(Composition.of(RICH), 40e5, dew - below) for below in (-1, 1, 20, 60, 120)]
    assert shares[0] == 1 > shares[1] > 0.98 > shares[2] > shares[3] > shares[4] == 0
