"""Root finding for arrays of cases: the value at which each stops meeting its requirements."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from flarekit.core.constants import Array, Index
from flarekit.core.errors import NoSolutionError, finding
from flarekit.hydraulics.march import Cases, LineSolution

# Takes trial values and the indices of their cases. It is at least zero where a case meets its requirements.
Slack = Callable[[Array, Index], Array]
_MOST_STEPS = 300


class Edge(NamedTuple):
    """A bracket around a root: the value that meets the requirements, and the one that fails. NaN if none was found."""

    good: Array
    bad: Array


def pressure_slack(solution: LineSolution, inlet: Cases, least: Cases) -> Array:
    """Give the slack of the outlet pressure: at least zero where a case gets through and arrives with `least` Pa.

    It is (p₂² − least²) / p₁², which is nearly linear in the square of a gas's flow.
    """
    spare = (solution.pressure[-1] ** 2 - least**2) / np.maximum(inlet, least) ** 2
    return np.asarray(np.fmin(spare, solution.clearance))


def find_edge(
    slack: Slack, guess: Array, good_below: bool, low: Cases, high: Cases, tolerance: float = 1e-8
) -> Edge:
    """Find, for each case, the value between `low` and `high` at which the slack changes sign.

    The search widens from the guess, so a good guess saves marches but does not change the answer.
    `good_below` says that the slack is positive below the root, as it is for a flow.

    >>> find_edge(lambda x, cases: 2 - x**2, np.ones(1), True, 0.1, 10.0).good.round(6).tolist()
    [1.414214]
    """
    low, high = np.broadcast_to(low, guess.shape), np.broadcast_to(high, guess.shape)

    def finite_slack(values: Array, cases: Index) -> Array:
        return np.nan_to_num(slack(values, cases), nan=-1.0, posinf=1.0, neginf=-1.0)

    # A value and its slack on each side.
    good, bad = np.full((2, 2, len(guess)), np.nan)
    trial, cases, stride = np.clip(guess, low, high), np.arange(len(guess)), 1.05
    while len(cases):
        point = np.array([trial, finite_slack(trial, cases)])
        fine = point[1] >= 0
        good[:, cases[fine]], bad[:, cases[~fine]] = point[:, fine], point[:, ~fine]
        further = np.clip(trial * np.where(fine == good_below, stride, 1 / stride), low[cases], high[cases])
        open_ended = np.isnan(good[0, cases] + bad[0, cases]) & (np.abs(further - trial) > 0)
        trial, cases, stride = further[open_ended], cases[open_ended], min(stride**3, 30.0)
    _narrow(finite_slack, good, bad, tolerance)
    return Edge(good[0], bad[0])


def _narrow(slack: Slack, good: Array, bad: Array, tolerance: float) -> None:
    """Close each bracket in place, by inverse quadratic steps or else by halves (Chandrupatla, 1997).

    SciPy has the same method, but importing it takes longer than a whole study.
    """
    cases = np.flatnonzero(np.isfinite(good[0] + bad[0]))
    newest, opposite = good[:, cases], bad[:, cases]
    share = np.clip(newest[1] / (newest[1] - opposite[1]), 0.05, 0.95)
    for _ in range(_MOST_STEPS):
        if not len(cases):
            return
        trial = newest[0] + share * (opposite[0] - newest[0])
        point = np.array([trial, slack(trial, cases)])
        fine = point[1] >= 0
        good[:, cases[fine]], bad[:, cases[~fine]] = point[:, fine], point[:, ~fine]
        same_side = fine == (newest[1] >= 0)
        dropped, opposite = np.where(same_side, newest, opposite), np.where(same_side, opposite, newest)
        with np.errstate(all="ignore"):
            least = 0.5 * tolerance * np.abs(trial / (opposite[0] - trial))
            share = np.clip(_next_share(point, opposite, dropped), least, 1 - least)
        wide = least < 0.5
        cases, newest, opposite, share = cases[wide], point[:, wide], opposite[:, wide], share[wide]
    raise NoSolutionError(finding("not-converged", steps=_MOST_STEPS))


def _next_share(newest: Array, opposite: Array, dropped: Array) -> Array:
    """Choose how far from the newest point toward the opposite one to try next."""
    (a, fa), (b, fb), (c, fc) = newest, opposite, dropped
    along, up = (a - b) / (c - b), (fa - fb) / (fc - fb)
    smooth = (up**2 < along) & ((1 - up) ** 2 < 1 - along)
    quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return np.where(smooth, quadratic, 0.5)


def scalar_edge(
    slack: Callable[[float], float],
    guess: float,
    good_below: bool,
    low: float,
    high: float,
    tolerance: float = 2e-6,
) -> float:
    """Find the root of one slack, from the side on which it holds: a bound if it always does, NaN if it never does."""
    once = cache(slack)  # a warm-started solver need not repeat itself to the last digit

    def each(values: Array, _: object) -> Array:
        return np.array([once(value) for value in values.tolist()])

    return float(find_edge(each, np.array([float(guess)]), good_below, low, high, tolerance).good[0])
