import numpy as np
import pytest

from flarekit.core.display import Display, code_of
from flarekit.hydraulics.march import Physics, PipeSegment, march
from flarekit.inputs.limits import FlowLimits, check_limits, extremes, slacks
from flarekit.properties.fluid import LiquidModel

PIPE = PipeSegment(10.0, 0.1)


def flowing(*velocities, density=1000.0):
    flows = density * PIPE.area * np.array(velocities)
    return march(Physics(LiquidModel(density, 1e-3), "isothermal"), [PIPE], flows, 50e5, 300.0)


def test_the_erosional_velocity_is_that_of_api_14e():
    # 100 / √(lb/ft³) in ft/s.
    velocity = 0.3048 * 100 / np.sqrt(50 / 16.01846)
    assert extremes(flowing(velocity, density=50.0))["max_erosional_ratio"] == pytest.approx(1, rel=1e-4)


def test_only_stated_limits_decide():
    marched = flowing(2, 40)
    assert slacks(FlowLimits(), marched) == {}
    assert slacks(FlowLimits(max_velocity="4 m/s"), marched)["max_velocity"] == pytest.approx([0.5, -9])


@pytest.mark.parametrize(
    ("stated", "words"),
    [({}, "the usual limit is 30 m/s"), ({"max_velocity": "35 m/s"}, "above limits.max_velocity of 35 m/s")],
)
def test_a_breach_is_told_with_the_worst_of_the_chosen_cases(stated, words):
    chosen = extremes(flowing(36, 40, 90, density=1.0), np.array([True, True, False]))
    (warning,) = map(Display().sentence, check_limits(FlowLimits(**stated), {"": chosen}))
    assert "reaches 40 m/s" in warning
    assert words in warning


@pytest.mark.parametrize(
    ("name", "usual", "code"),
    [
        ("max_velocity", 30.0, "velocity-limit"),
        ("max_mach", 0.5, "mach-limit"),
        ("max_rho_v2", 200e3, "rho-v2-limit"),
        ("max_erosional_ratio", 1.0, "erosion-limit"),
        ("min_temperature", 244.15, "temperature-limit"),
        ("min_dew_margin", 3.0, "near-dew-point"),
    ],
)
def test_each_usual_limit_is_the_one_in_the_manual(name, usual, code):
    def codes(*values):
        return [code_of(found) for found in check_limits(FlowLimits(), {"": {name: np.array(values)}})]

    step = 0.001 if name.startswith("max") else -0.001
    assert codes(usual * (1 - step), usual) == []
    assert codes(usual * (1 + step)) == [code]


def test_a_lower_limit_is_told_with_the_coldest_value():
    (warning,) = check_limits(FlowLimits(), {"": {"min_temperature": np.array([240.0, 230.0, 300.0])}})
    assert warning.values["found"] == [230.0]


def test_below_the_dew_point_only_a_stated_margin_adds_a_warning():
    wet = {"": {"min_dew_margin": np.array([-2.0])}}
    assert check_limits(FlowLimits(), wet) == []
    assert [found.name for found in check_limits(FlowLimits(min_dew_margin="1 K"), wet)] == ["near-dew-point"]
