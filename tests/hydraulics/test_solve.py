import numpy as np
import pytest

from flarekit.hydraulics.roots import find_edge


@pytest.mark.parametrize("shape", [np.tanh, np.sign, lambda x: x**3, lambda x: np.where(x < 0, np.nan, x)])
def test_finds_each_edge_from_a_poor_guess_however_the_slack_behaves(shape):
    edges = np.geomspace(1e-4, 1e4, 9)
    found = find_edge(lambda x, cases: shape(1 - x / edges[cases]), np.full(9, 3.0), True, 1e-6, 1e6)
    assert (found.good <= edges).all()
    assert (found.bad > edges).all()
    assert found.bad == pytest.approx(found.good, rel=2e-8)


def test_a_side_that_is_never_met_is_marked():
    edges = np.array([0.1, 5.0, 50.0])
    found = find_edge(lambda x, cases: x - edges[cases], np.full(3, 3.0), False, 1.0, 10.0)
    np.testing.assert_allclose(found.good, [1, 5, np.nan])
    np.testing.assert_allclose(found.bad, [np.nan, 5, 10])
