"""What a design's row says besides its verdict."""

import pytest
from pipelines.cases import GAS, OIL
from pytest import approx
from support import codes, row

DESIGN = {"mainline": {}, "design": {"sizes": ["24 in"], "grades": ["X65"]}}


@pytest.mark.slow
def test_a_design_that_is_not_chosen_still_names_the_usual_limits_that_it_breaks(run):
    keys = {"design.sizes": ["16 in", "30 in"], "limits.min_pressure": "12 bara", "stations.trim_last": False}
    result = run(GAS | DESIGN, keys | {"stations.max_temperature": "200 degC"})
    small, large = (row(result, "designs", size=size) for size in (16, 30))
    assert small["feasible"] and large["best"]
    for words in ("above 30 m/s", "discharges at", "is as hot as"):
        assert words in small["caution"]
    assert not isinstance(large["caution"], str)
    assert not codes(result) & {"velocity-limit", "discharge-temperature", "hot-steel"}


def test_a_pump_with_no_suction_margin_warns(run):
    assert "pump-suction" not in codes(run(OIL))
    for keys in ({"limits.min_pressure": "0 barg"}, {"liquid.vapour_pressure": "2.8 bara"}):
        result = run(OIL, keys)
        assert "pump-suction" in codes(result)
        assert "pump station" in row(result, "designs")["caution"]


def test_a_mill_tolerance_divides_where_the_allowance_multiplies(run):
    keys = {
        "design.pressure": "80 barg",
        "design.corrosion_allowance": "1 mm",
        "design.mill_tolerance": "12.5 %",
    }
    result = run(OIL | DESIGN, keys | {"design.wall_tolerance": "10 %"})
    assert row(result, "sections")["required_wall"] == approx(
        (8 * 609.6 / (2 * 0.72 * 450) * 1.1 + 1) / 0.875
    )


def test_the_highest_design_factor_is_that_of_the_fluids_code(run):
    keys = {"design.zones": {"desert": {"yield_factor": 0.8}}}
    assert "design-factor" in codes(run(OIL | DESIGN, keys))
    assert "design-factor" not in codes(run(GAS | DESIGN, keys))


def test_walls_that_were_chosen_cold_warn_of_a_hot_gas(run):
    assert "hot-steel" in codes(run(GAS | DESIGN, {"temperature": "140 degC"}))
