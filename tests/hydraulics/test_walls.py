import pytest
from pytest import approx

from flarekit.hydraulics.pipes import line_pipe_walls
from flarekit.hydraulics.walls import GRADES, barlow_wall, process_pipe_wall

PSI, INCH = 6894.757, 0.0254


def test_barlows_wall_gives_the_allowed_hoop_stress():
    wall = barlow_wall(1000 * PSI, 30 * INCH, 0.72 * 60_000 * PSI)
    assert 1000 * 30 / (2 * wall / INCH) == approx(0.72 * 60_000)


def test_the_tolerance_does_not_multiply_the_corrosion_allowance():
    assert barlow_wall(100e5, 0.5, 250e6, 0.1, 0.002) == approx(0.013)


def test_process_pipe_holds_its_pressure_once_milled_thin_and_corroded():
    left = process_pipe_wall(80e5, 0.2191, 138e6, 0.003) * 0.875 - 0.003
    assert 2 * 138e6 * left / (0.2191 - 0.8 * left) == approx(80e5)


@pytest.mark.parametrize("grade", [name for name in GRADES if name.startswith("X")])
def test_a_grades_name_is_its_yield_strength_in_ksi(grade):
    assert GRADES[grade][0] / PSI / 1e3 == approx(int(grade[1:]), abs=0.6)


def test_walls_suit_the_diameter():
    assert line_pipe_walls(0.0603)[0] == 0.0021
    assert max(line_pipe_walls(0.0603)) < 0.0603 / 4
    assert {0.0143, 0.0159, 0.0175, 0.0191, 0.0206, 0.0222} < set(line_pipe_walls(1.524))
