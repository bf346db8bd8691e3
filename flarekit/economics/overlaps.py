"""What several measures leave of the same gas.

The gas is in streams, each with a flow over the same steps of time. Measures without a capacity act first, and each
takes its share of what the others leave. Then each measure with a capacity, in their order, takes up to that much of
the flow that remains in each step, from all its streams alike. One with a gate stops in the steps whose gas it refuses.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flarekit.core.constants import Array, Index, Mask
from flarekit.economics.selection import closure

_TINY = 1e-300


class _Stage(NamedTuple):
    """A measure with a capacity at work. Arrays have a row for each set and a column for each step."""

    measure: int
    reaching: dict[int, Array | float]  # by zone, the part of its gas that earlier stages let through
    passed: Array
    is_full: Mask


class Gate(NamedTuple):
    """What gas a measure with a capacity accepts."""

    contents: Array  # of a unit of each stream's gas, in a row for each thing that counts
    accepts: Callable[[Array], Mask]  # from their flows, by content, set and step


@dataclass(eq=False)
class Overlaps:
    """`gas` has a row for each stream, and a column for each step; `durations` are the steps'.

    `reach` marks the streams of each measure. `capacities` are flows, and infinite for a measure that has none.

    >>> gas, reach = np.array([[2.0, 10.0]]), np.ones((2, 1), bool)
    >>> halved_then_capped = Overlaps(gas, np.ones(2), reach, np.array([1.0, 0.5]), np.array([3.0, np.inf]))
    >>> halved_then_capped.left(np.array([[1, 0], [0, 1], [1, 1]], bool)).round(9).tolist()
    [[7.0], [6.0], [2.0]]
    """

    gas: Array
    durations: Array
    reach: Mask
    shares: Array
    capacities: Array
    gates: dict[int, Gate] = field(default_factory=dict)  # by measure

    def __post_init__(self) -> None:
        gas, reach, shares, capacities = self.gas, self.reach, self.shares, self.capacities
        self.totals = gas.sum(axis=1)
        limited = np.flatnonzero(np.isfinite(capacities))
        self._removes = reach * (shares * np.isinf(capacities))[:, None]
        self._logs = np.log1p(-self._removes, out=np.full(reach.shape, -1e4), where=self._removes < 1)
        self._limits = {int(one): capacities[one] * self.durations for one in limited}
        # A zone is the streams that reach the same capacities, which therefore share one fate in each step.
        patterns = dict.fromkeys(tuple(column) for column in reach[limited].T if column.any())
        self._zones: list[Index] = [
            np.flatnonzero(np.equal(reach[limited].T, one).all(axis=1)) for one in patterns
        ]
        self._gas = [gas[zone] for zone in self._zones]
        self._zones_of = {
            one: [number for number, zone in enumerate(self._zones) if reach[one, zone[0]]]
            for one in self._limits
        }

    @cached_property
    def ungated(self) -> "Overlaps":
        """With gates, a further measure may leave more gas. Without them it cannot, and no set leaves more."""
        return replace(self, gates={}) if self.gates else self

    @cached_property
    def _sways_a_gate(self) -> Mask:
        return np.asarray(closure(self.reach @ self.reach.T)[list(self.gates)].any(axis=0))

    def _accepted(self, measure: int, kept: Array, passing: list[Array]) -> Mask:
        gate = self.gates[measure]
        amounts = gate.contents[:, None, :] * kept
        flows = [
            (amounts[..., self._zones[zone]] @ self._gas[zone]) * passing[zone]
            for zone in self._zones_of[measure]
        ]
        return gate.accepts(np.sum(flows, axis=0) / self.durations)

    def _through(self, sets: Mask) -> tuple[Array, list[Array], list[Array], list[_Stage]]:
        """Give the part of each stream that the shares keep, each zone's gas, the part that passes, and the stages."""
        kept = np.exp(sets @ self._logs)
        flows = [kept[:, zone] @ gas for zone, gas in zip(self._zones, self._gas, strict=True)]
        passing, stages = [np.ones_like(one) for one in flows], []
        for measure, limit in self._limits.items():
            if zones := self._zones_of[measure]:
                offered = sum(flows[zone] * passing[zone] for zone in zones)
                taken = limit / np.maximum(offered, limit + _TINY)
                if measure in self.gates:
                    taken = taken * self._accepted(measure, kept, passing)
                passed = 1 - (self.shares[measure] * sets[:, measure, None]) * taken
                stages.append(
                    _Stage(measure, {zone: passing[zone] for zone in zones}, passed, offered > limit)
                )
                for zone in zones:
                    passing[zone] = passing[zone] * passed
        return kept, flows, passing, stages

    def _left(self, kept: Array, passing: list[Array]) -> Array:
        left = kept * self.totals
        for zone, gas, part in zip(self._zones, self._gas, passing, strict=True):
            left[:, zone] = kept[:, zone] * (part @ gas.T)
        return np.asarray(left)

    def left(self, sets: Mask) -> Array:
        """Give the gas of each stream that each set of measures leaves."""
        kept, _, passing, _ = self._through(sets)
        return self._left(kept, passing)

    def worth(self, sets: Mask, prices: Array) -> tuple[Array, Array]:
        """Value the gas that each set removes, at each stream's price, and bound what each measure could add.

        Going back through the stages, a unit of gas less is worth the part of it that would have passed. At a full
        stage it also makes room for other gas, which is worth at most the dearest that flows in that step.
        Any measure that bears on a gate's gas might also win back all that the gates refuse.
        """
        if self.gates:
            most, gains = self.ungated.worth(sets, prices)
            value = (self.totals - self.left(sets)) @ prices
            return value, gains + np.maximum(most - value, 0.0)[:, None] * self._sways_a_gate
        kept, flows, passing, stages = self._through(sets)
        left, gains = self._left(kept, passing), np.zeros(sets.shape)
        zones = list(zip(self._zones, self._gas, strict=True))
        values = [(kept * prices)[:, zone] @ gas for zone, gas in zones]
        dearest = [((gas > 0) * prices[zone, None]).max(axis=0) for zone, gas in zones]
        onward, room = [np.ones_like(one) for one in flows], [np.zeros_like(one) for one in flows]
        for measure, reaching, passed, is_full in reversed(stages):
            top = np.maximum.reduce([dearest[zone] * onward[zone] + room[zone] for zone in reaching])
            if not sets[:, measure].all():
                whole = sum(
                    part * (values[zone] * onward[zone] + flows[zone] * room[zone])
                    for zone, part in reaching.items()
                )
                most = np.minimum(self._limits[measure] * top, whole)
                gains[:, measure] = self.shares[measure] * most.sum(axis=1)
            freed = is_full * (1 - passed) * top
            for zone in reaching:
                onward[zone], room[zone] = onward[zone] * passed, room[zone] * passed + freed
        at_stake = left * prices
        for (streams, gas), freed in zip(zones, room, strict=True):
            at_stake[:, streams] += kept[:, streams] * (freed @ gas.T)
        return (self.totals - left) @ prices, gains + at_stake @ self._removes.T
