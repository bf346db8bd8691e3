import numpy as np
import pytest

from flarekit.core.builder import ResultBuilder
from flarekit.core.display import Display
from flarekit.hydraulics.march import Physics, Segment, march
from flarekit.inputs.limits import FlowLimits, extremes, in_words, slacks, warn_of_limits
from flarekit.properties.fluid import Liquid

PIPE = Segment(10.0, 0.1)


def flowing(*velocities, density=1000.0):
    flows = density * PIPE.area * np.array(velocities)
    return march(Physics(Liquid(density, 1e-3), "isothermal"), [PIPE], flows, 50e5, 300.0)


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
    draft = ResultBuilder(Display())
    warn_of_limits(
        draft, FlowLimits(**stated), flowing(36, 40, 90, density=1.0), np.array([True, True, False])
    )
    (warning,) = draft.finish("line", [], {}).warnings
    assert "reaches 40 m/s" in warning.message
    assert words in warning.message


def test_a_list_reads_as_a_sentence():
    assert [Display().say(in_words(list("abc")[:count])) for count in (1, 2, 3)] == [
        "a",
        "a and b",
        "a, b and c",
    ]
