"""Inverses of the march: where does a case stop being good enough?"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flarekit.constants import Array, Index
from flarekit.hydraulics.march import Cases, Marched

Slack = Callable[[Array, Index], Array]  # trial values and their cases -> at least zero where they will do


class Edge(NamedTuple):
    """The two sides of a boundary, a hair apart. A side that was never met is NaN."""

    good: Array
    bad: Array


def pressure_slack(marched: Marched, inlet: Cases, least: Cases) -> Array:
    """At least zero where a case passes and arrives with `least`. Squares make it nearly linear for a gas."""
    spare = (marched.pressure[-1] ** 2 - least**2) / np.maximum(inlet, least) ** 2
    return np.asarray(np.fmin(spare, marched.clearance))


def find_edge(
    slack: Slack, guess: Array, good_below: bool, low: Cases, high: Cases, tolerance: float = 1e-8
) -> Edge:
    """For each case, the value between `low` and `high` at which the slack changes sign.

    The search widens from the guess, so a good guess saves marches but does not change the answer.
    """
    from scipy.optimize.elementwise import find_root

    low, high = np.broadcast_to(low, guess.shape), np.broadcast_to(high, guess.shape)
    edge = Edge(np.full(guess.shape, np.nan), np.full(guess.shape, np.nan))
    trial, cases, stride = np.clip(guess, low, high), np.arange(len(guess)), 1.05
    while len(cases):
        fine = slack(trial, cases) >= 0
        edge.good[cases[fine]], edge.bad[cases[~fine]] = trial[fine], trial[~fine]
        further = np.clip(trial * np.where(fine == good_below, stride, 1 / stride), low[cases], high[cases])
        open_ended = np.isnan(edge.good[cases] + edge.bad[cases]) & (further != trial)
        trial, cases, stride = further[open_ended], cases[open_ended], min(stride**3, 30.0)
    cases = np.flatnonzero(np.isfinite(edge.good + edge.bad))
    if not len(cases):
        return edge

    def signed(values: Array, which: Array) -> Array:
        # Exactly zero would end the search with a wide bracket.
        slacks = np.nan_to_num(slack(values, which.astype(np.intp)), nan=-1.0, posinf=1.0, neginf=-1.0)
        return np.where(slacks == 0, 1e-300, slacks)

    bracket = np.minimum(edge.good, edge.bad)[cases], np.maximum(edge.good, edge.bad)[cases]
    with np.errstate(all="ignore"):
        found = find_root(signed, bracket, args=(cases,), tolerances={"xrtol": tolerance, "fatol": 0.0})
    if not found.success.all():
        raise ArithmeticError("a bracketed root search did not converge")
    first_is_good = found.f_bracket[0] > 0
    edge.good[cases] = np.where(first_is_good, *found.bracket)
    edge.bad[cases] = np.where(first_is_good, *found.bracket[::-1])
    return edge
