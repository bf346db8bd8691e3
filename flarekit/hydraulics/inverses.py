"""The inverses of a line: its largest flow, its least inlet pressure and its least bore, for arrays of cases.

Each takes a `slack(values, cases)`, which marches some of the cases (an array of their indices) at trial values,
and is at least zero where a case meets every requirement. `roots.pressure_slack` is the slack of the outlet
pressure; take the minimum of it and those of any other limits.
"""

from collections.abc import Sequence

import numpy as np

from flarekit.core.constants import Array, Index
from flarekit.hydraulics.march import Cases, PipeSegment
from flarekit.hydraulics.roots import Edge, Slack, find_edge
from flarekit.properties.table import MAX_PRESSURE

Range = tuple[Cases, Cases]

FLOW_RANGE = 1e-10, 1e6  # kg/s
PRESSURE_RANGE = 1.0, 0.999 * MAX_PRESSURE  # Pa
BORE_RANGE = 1e-3, 10.0  # m
_TRIAL_BORES = np.geomspace(0.01, 1.0, 160)


def small_flow(segments: Sequence[PipeSegment], pressure: Cases, density: Cases) -> Array:
    """Estimate the mass flow in kg/s that loses a hundredth of the inlet pressure, to start a search from.

    ṁ = √(0.02 p ρ / Σ((f L/D + K + 1) / A²)), with p in Pa, ρ in kg/m³ and a rough pipe's f of 0.03.

    >>> small_flow([PipeSegment(100.0, 0.1)], 10e5, 8.0).round(2).item()
    0.56
    """
    resistance = sum((0.03 * one.length / one.bore + one.k + 1) / one.area**2 for one in segments)
    return np.asarray(np.nan_to_num(np.sqrt(0.02 * pressure * density / resistance), nan=FLOW_RANGE[0]))


def max_flow(
    slack: Slack,
    guess: Array,
    second_guess: Array | None = None,
    *,
    within: Range = FLOW_RANGE,
    tolerance: float = 1e-8,
) -> Edge:
    """Find each case's largest mass flow in kg/s. `good` is NaN if no flow passes, and `bad` if every flow does.

    Where a flow can also be too small, the search may leap over those that pass. It then starts again from
    `second_guess`.

    >>> max_flow(lambda flow, cases: 4 - flow**2, np.ones(1)).good.round(6).tolist()
    [2.0]
    """
    edge = _search(slack, guess, True, within, tolerance)
    missed = np.flatnonzero(np.isnan(edge.good))
    if second_guess is not None and len(missed):
        again = _search(_among(slack, missed), second_guess[missed], True, within, tolerance)
        edge.good[missed], edge.bad[missed] = again
    return edge


def min_flow(slack: Slack, passing: Array, *, least: float = FLOW_RANGE[0], tolerance: float = 1e-8) -> Array:
    """Find each case's smallest mass flow in kg/s, below one that is `passing`. A slow gas can get too cold.

    >>> min_flow(lambda flow, cases: flow - 2, np.array([5.0])).round(6).tolist()
    [2.0]
    """
    return np.fmin(_search(slack, passing, False, (least, passing), tolerance).good, passing)


def min_inlet_pressure(
    slack: Slack, guess: Array, *, within: Range = PRESSURE_RANGE, tolerance: float = 1e-8
) -> Edge:
    """Find each case's least inlet pressure in Pa. `good` is NaN if none in the range is enough.

    >>> min_inlet_pressure(lambda pressure, cases: pressure / 5e5 - 1, np.array([1e5])).good.round().tolist()
    [500000.0]
    """
    return _search(slack, guess, False, within, tolerance)


def min_bore(
    slack: Slack,
    guess: Array,
    can_be_too_wide: bool = False,
    *,
    within: tuple[float, float] = BORE_RANGE,
    tolerance: float = 1e-8,
) -> Array:
    """Find each case's least bore in m; NaN if none in the range will do.

    With `can_be_too_wide`, the bores that serve may lie between one that loses too much pressure and one that
    loses too much heat, so bores of 10 mm to 1 m are scanned where neither the guess nor the widest serves.

    >>> min_bore(lambda bore, cases: bore / 0.15 - 1, np.array([0.1])).round(6).tolist()
    [0.15]
    """
    count = len(guess)
    tried = slack(np.append(guess, np.full(count, within[1])), np.tile(np.arange(count), 2))
    start = np.where((tried.reshape(2, -1) >= 0).any(axis=0), guess, np.nan)
    missed = np.flatnonzero(np.isnan(start))
    if can_be_too_wide and len(missed):
        serves = slack(np.tile(_TRIAL_BORES, len(missed)), np.repeat(missed, len(_TRIAL_BORES))) >= 0
        start[missed] = np.fmin.reduce(
            np.where(serves.reshape(len(missed), -1), _TRIAL_BORES, np.nan), axis=1
        )
    possible, bores = np.flatnonzero(np.isfinite(start)), np.full(count, np.nan)
    bores[possible] = _search(_among(slack, possible), start[possible], False, within, tolerance).good
    return bores


def _search(slack: Slack, guess: Array, good_below: bool, within: Range, tolerance: float) -> Edge:
    return find_edge(slack, np.where(np.isnan(guess), within[0], guess), good_below, *within, tolerance)


def _among(slack: Slack, cases: Index) -> Slack:
    return lambda values, which: slack(values, cases[which])
