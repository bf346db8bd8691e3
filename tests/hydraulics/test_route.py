"""Marching every piece at once must give what marching them one after another does."""

import numpy as np
import pytest
from pytest import approx

from flarekit.hydraulics.march import Physics, PipeSegment, Stop, march
from flarekit.hydraulics.roots import scalar_edge
from flarekit.hydraulics.route import march_route, march_to_pressure
from flarekit.properties.gas import SimpleGas

PHYSICS, INLET = Physics(SimpleGas(0.62), "exchange"), (70e5, 320.0)
RANDOM = np.random.default_rng(1)
PIECES = PipeSegment(RANDOM.uniform(1e3, 6e3, 40), 0.6, rise=RANDOM.normal(0, 150, 40), conductance=4.0)


def in_turn(flow):
    return march(PHYSICS, [PIECES.take(slice(at, at + 1)) for at in range(40)], flow, *INLET)


@pytest.mark.parametrize("flow", [2.0, 60.0, 100.0])
@pytest.mark.parametrize(
    "guess", [None, (np.linspace(60e5, 10e5, 20), np.full(20, 280.0))], ids=["cold", "bad guess"]
)
def test_follows_the_march(flow, guess):
    solution, marched = march_route(PHYSICS, PIECES, flow, INLET, 0.0, guess), in_turn(flow)
    assert solution.stop == Stop.NONE
    assert solution.pressure[1:] == approx(marched.pressure[:, 0], rel=2e-6)
    assert solution.temperature[1:] == approx(marched.temperature[:, 0], rel=2e-6)


def test_stops_in_the_piece_that_chokes():
    solution = march_route(PHYSICS, PIECES, 200.0, INLET, 0.0)
    assert solution.stop == Stop.CHOKED
    assert len(solution.inventory) == in_turn(200.0).stopped_in[0]


def test_finds_where_the_floor_is_met():
    solution = march_route(PHYSICS, PIECES, 100.0, INLET, 55e5)
    passed = len(solution.inventory)
    assert passed == (in_turn(100.0).pressure[:, 0] < 55e5).argmax()
    piece = PIECES.take(slice(passed, passed + 1))
    length = march_to_pressure(PHYSICS, piece, 100.0, solution, 55e5)[1]
    part = PipeSegment(length, 0.6, rise=piece.rise * length / piece.length, conductance=4.0)
    assert march(PHYSICS, [part], 100.0, solution.pressure[-1], solution.temperature[-1]).pressure[
        0, 0
    ] == approx(55e5, abs=1)


def test_the_scalar_search_ends_on_the_good_side():
    edge = scalar_edge(lambda value: 2 - value**2, 5.0, True, 0.1, 100.0)
    assert np.sqrt(2) * (1 - 3e-6) < edge <= np.sqrt(2)
    assert np.isnan(scalar_edge(lambda value: -1.0, 5.0, True, 0.1, 100.0))
