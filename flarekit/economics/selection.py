"""Choosing among investments whose gains overlap, exactly, by branch and bound.

A set is a row of booleans, with a column for each investment. Many sets are worked on at once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flarekit.core.constants import Array, Index, Mask

# Gives what each set is worth, and for each investment a gain: adding any of them to that set raises its worth by
# no more than the sum of their gains.
Worth = Callable[[Mask], tuple[Array, Array]]

_BATCH, _BEAM = 256, 4
_TIE = 1e-9  # of the sums at stake
MOST_TRIED = 300_000  # sets, after which a search stops unproven


@dataclass(frozen=True)
class Choices:
    investment: Array  # what counts against the budget
    cost: Array  # present value of all that each costs; 0 for one that is given
    brings: Mask  # [i, j]: taking i means taking j. It holds i itself, and what j brings
    excludes: Mask  # symmetric
    given: Mask  # in every set

    def allows(self, sets: Mask) -> Mask:
        return np.asarray(~((sets @ self.excludes) & sets).any(axis=-1))


class Selection(NamedTuple):
    chosen: Mask
    is_proven: bool


class _Nodes(NamedTuple):
    chosen: Mask
    undecided: Mask
    worth: Array
    gains: Array

    def take(self, rows: Index | Mask | slice) -> "_Nodes":
        return _Nodes(self.chosen[rows], self.undecided[rows], self.worth[rows], self.gains[rows])


def closure(needs: Mask) -> Mask:
    """Extend direct needs to all that each investment brings with it.

    >>> closure(np.array([[0, 1, 0], [0, 0, 1], [0, 0, 0]], bool))[0].tolist()
    [True, True, True]
    """
    brings = needs | np.eye(len(needs), dtype=bool)
    for _ in range(len(needs).bit_length()):
        brings = brings @ brings
    return brings


def most_valuable(choices: Choices, worth: Worth, budget: float = math.inf) -> Selection:
    """Find the set within the budget whose worth less its cost is highest."""

    def score(chosen: Mask, value: Array) -> Array:
        return np.asarray(value - chosen @ choices.cost)

    def bound(nodes: _Nodes, room: Array) -> tuple[Array, Array]:
        net = np.maximum(nodes.gains - choices.cost, 0.0) * nodes.undecided
        return score(nodes.chosen, nodes.worth) + _filled(net, choices.investment, room), net

    found = _search(choices, worth, budget, score, bound)
    assert found is not None
    return found


def cheapest_reaching(
    choices: Choices, worth: Worth, goal: float, budget: float = math.inf, ceiling: Worth | None = None
) -> Selection | None:
    """Find the set of least cost within the budget that is worth the goal; None if none is.

    If adding an investment can lower `worth`, give a `ceiling` to it that adding one never lowers.
    """

    def score(chosen: Mask, value: Array) -> Array:
        return np.where(value >= goal, -(chosen @ choices.cost), -np.inf)

    def bound(nodes: _Nodes, room: Array) -> tuple[Array, Array]:
        lacking = goal - nodes.worth
        gains = np.minimum(nodes.gains, np.maximum(lacking, 0.0)[:, None]) * nodes.undecided
        can = (lacking > 0) & (_filled(gains, choices.investment, room) >= lacking * (1 - _TIE))
        can[can] = (ceiling or worth)((nodes.chosen | nodes.undecided)[can])[0] >= goal
        # The least that covers what is lacking is all, less the dearest that the surplus lets go.
        costs = choices.cost * (gains > 0)
        least = costs.sum(axis=1) - _filled(costs, gains, np.maximum(gains.sum(axis=1) - lacking, 0.0))
        return np.where(can, -(nodes.chosen @ choices.cost) - least, -np.inf), gains

    return _search(choices, worth, budget, score, bound)


def _filled(values: Array, sizes: Array, room: Array) -> Array:
    """Fill each row's room with the most value for its size, the last item in part: Dantzig's bound."""
    sizes = np.broadcast_to(sizes, values.shape)
    order = np.argsort(np.divide(sizes, values, out=np.full(values.shape, np.inf), where=values > 0), axis=1)
    values, sizes = (np.take_along_axis(one, order, axis=1) for one in (values, sizes))
    left = room[:, None] - (np.cumsum(sizes, axis=1) - sizes)
    parts = np.divide(left, sizes, out=np.ones(values.shape), where=sizes > 0)
    return np.asarray((values * np.clip(parts, 0.0, 1.0)).sum(axis=1))


def _spendable(investment: Array, budget: float) -> float:
    """Round a budget down to what round sums can add up to, which spares a search among equal investments."""
    whole = np.round(investment)
    step = math.gcd(*map(int, whole)) if (whole == investment).all() else 0
    budget *= 1 + 1e-12
    return budget // step * step if step and math.isfinite(budget) else budget


def _search(
    choices: Choices,
    worth: Worth,
    budget: float,
    score: Callable[[Mask, Array], Array],
    bound: Callable[[_Nodes, Array], tuple[Array, Array]],
) -> Selection | None:
    """Find the set of highest score. `bound` gives the most that a node can come to, and how telling each choice is."""
    budget, start = _spendable(choices.investment, budget), choices.given[None, :]
    bars = choices.brings @ choices.excludes @ choices.brings.T
    root = _Nodes(start, ~start & ~bars.diagonal() & ~(start @ bars), *worth(start))
    best, highest, tried = choices.given, float(score(start, root.worth)[0]), 0
    tie = _TIE * max(choices.cost.max(initial=0.0), root.gains.max(initial=0.0))
    # A narrow first pass finds a good set, against which the full one can rule out most others.
    for width in (_BEAM, _BATCH):
        stack = [root]
        while stack and tried < MOST_TRIED:
            nodes = stack.pop()
            room = budget - nodes.chosen @ choices.investment
            outlay = (~nodes.chosen * choices.investment) @ choices.brings.T
            nodes = nodes._replace(undecided=nodes.undecided & (outlay <= room[:, None]))
            ceilings, merits = bound(nodes, room)
            alive = np.flatnonzero((ceilings > highest + tie) & (merits > 0).any(axis=1))
            alive = alive[np.argsort(-ceilings[alive], kind="stable")]
            if width == _BATCH and len(alive) > width:
                stack.append(nodes.take(alive[width:]))
            if not len(alive):
                continue
            nodes, pick = nodes.take(alive[:width]), merits[alive[:width]].argmax(axis=1)
            chosen = nodes.chosen | choices.brings[pick]
            taken = _Nodes(chosen, nodes.undecided & ~chosen & ~bars[pick], *worth(chosen))
            left = nodes._replace(undecided=nodes.undecided & ~choices.brings.T[pick])
            scores, tried = score(chosen, taken.worth), tried + len(chosen)
            if scores.max() > highest + tie:
                best, highest = chosen[scores.argmax()], float(scores.max())
            stack.append(_Nodes._make(map(np.concatenate, zip(taken, left, strict=True))))
    return Selection(best, not stack) if highest > -math.inf else None
