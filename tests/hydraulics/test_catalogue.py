import numpy as np
import pytest
from fluids import fittings

from flarekit.hydraulics.fittings import fitting_name, named_k
from flarekit.hydraulics.pipes import SCHEDULES, find_pipe, series, steel_per_length


@pytest.mark.parametrize(
    ("name", "millimetres"),
    [
        ("6 in Sch 40S", 154.08),
        ('8" sch40', 202.74),
        ("NPS 2 Schedule 80", 49.22),
        ("DN50 XS", 49.22),
        ("1-1/2 in Sch 40", 40.94),
        ("24 in STD", 590.94),
        ("PE63", 51.4),
        ("pe 110 sdr 17", 96.8),
    ],
)
def test_bores_are_those_of_the_standards(name, millimetres):
    assert 1e3 * find_pipe(name).bore == pytest.approx(millimetres, abs=0.01)


@pytest.mark.parametrize("name", [*SCHEDULES, "PE", "PE SDR17"])
def test_a_series_grows_and_each_pipe_is_found_by_its_name(name):
    pipes = series(name)
    assert (np.diff([pipe.bore for pipe in pipes]) > 0).all()
    assert tuple(find_pipe(pipe.name) for pipe in pipes) == pipes


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("7 in Sch 40", "6 in Sch 40 and 8 in Sch 40"),
        ("6 in", "size and schedule"),
        ("6 in Sch 45", "Use Sch"),
    ],
)
def test_an_unknown_pipe_gets_a_remedy(name, remedy):
    with pytest.raises(ValueError, match=remedy):
        find_pipe(name)


def test_steel_weighs_what_the_standard_lists():
    pipe = find_pipe("6 in Sch 40")
    assert steel_per_length(pipe.outside_diameter, pipe.wall) == pytest.approx(28.26, abs=0.02)


@pytest.mark.parametrize("bore", [0.0525, 0.2027, 0.3033])
@pytest.mark.parametrize(
    ("name", "peer"),
    [
        ("Gate Valve", lambda d: fittings.K_gate_valve_Crane(d, d, 0)),
        ("valve, globe", lambda d: fittings.K_globe_valve_Crane(d, d)),
        ("ball valve", lambda d: fittings.K_ball_valve_Crane(d, d, 0)),
        ("plug valve", lambda d: fittings.K_plug_valve_Crane(d, d, 0)),
        ("butterfly valve", fittings.K_butterfly_valve_Crane),
        ("swing check valve", fittings.K_swing_check_valve_Crane),
        ("foot valve", fittings.K_foot_valve_Crane),
    ],
)
def test_named_fittings_agree_with_fluids(name, peer, bore):
    # The two find Crane's fully turbulent friction factor in different ways.
    assert named_k(fitting_name(name), np.array([bore])) == pytest.approx(peer(bore), rel=0.03)


def test_a_change_of_bore_loses_the_same_whichever_side_lists_it():
    small, large = named_k("expander", np.array([0.1]), 0.2), named_k("expander", np.array([0.2]), 0.1)
    assert small == pytest.approx(0.75**2)  # Borda–Carnot
    assert large == pytest.approx(small * 2**4)
