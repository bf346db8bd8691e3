"""A network as arrays, and the state in which the solver leaves it."""

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Literal, Self

import numpy as np

from flarekit.core.constants import Array, Index, Mask

Outcome = Literal["solved", "overloaded", "blocked", "shorted", "out of range", "diverged"]


class Kind(IntEnum):
    PIPE = 0
    CHECK_VALVE = 1
    REGULATOR = 2
    BOOSTER = 3  # a compressor or a pump


class Position(IntEnum):
    OPEN = 0
    ACTIVE = 1  # holding its outlet pressure
    SHUT = 2


@dataclass(frozen=True)
class _Columns:
    def take(self, rows: Index | Mask) -> Self:
        return replace(self, **{column.name: getattr(self, column.name)[rows] for column in fields(self)})


@dataclass(frozen=True)
class Nodes(_Columns):
    elevation: Array
    demand: Array  # kg/s; negative for an inflow
    pressure: Array  # NaN where it is to be found
    by_volume: Mask  # the demand is a standard volume, so its mass follows the mixture
    molar_ratio: Array  # of what enters here, to the network's own gas
    temperature_ratio: Array

    def __len__(self) -> int:
        return len(self.demand)

    @property
    def fixed(self) -> Mask:
        return np.asarray(~np.isnan(self.pressure))

    @property
    def mixes(self) -> bool:
        return bool((self.molar_ratio != 1).any() or (self.temperature_ratio != 1).any())


@dataclass(frozen=True)
class Links(_Columns):
    start: Index
    end: Index
    length: Array
    bore: Array  # NaN only where there is neither length nor K
    roughness: Array
    k: Array
    kind: Index
    closed: Mask
    set_pressure: Array  # at the outlet; NaN where there is none
    ratio: Array  # without a set pressure, a booster's outlet is ratio × inlet + rise
    rise: Array

    def __len__(self) -> int:
        return len(self.start)

    @property
    def area(self) -> Array:
        return np.pi / 4 * self.bore**2

    @property
    def lossless(self) -> Mask:
        return np.asarray((self.length == 0) & (self.k == 0))

    def net_outflow(self, flow: Array, nodes: int) -> Array:
        return np.asarray(np.bincount(self.start, flow, nodes) - np.bincount(self.end, flow, nodes), float)

    def ends_along(self, flow: Array) -> tuple[Index, Index]:
        """The upstream and the downstream node of each link."""
        forward = flow >= 0
        return np.where(forward, self.start, self.end), np.where(forward, self.end, self.start)


@dataclass(frozen=True, eq=False)
class Network:
    nodes: Nodes
    links: Links

    def loaded(self, factor: float) -> "Network":
        return self if factor == 1 else self.with_nodes(demand=self.nodes.demand * factor)

    def with_links(self, **columns: np.ndarray) -> "Network":
        return replace(self, links=replace(self.links, **columns))

    def with_nodes(self, **columns: np.ndarray) -> "Network":
        return replace(self, nodes=replace(self.nodes, **columns))


@dataclass(frozen=True)
class Flow:
    """Unless the outcome is "solved", the numbers are the last trial and serve only to find the culprit."""

    outcome: Outcome
    # By node. The pressure is NaN where no supply reaches.
    pressure: Array
    demand: Array
    molar_ratio: Array
    temperature_ratio: Array
    # By link.
    mass_flow: Array  # positive from start to end
    friction_loss: Array  # Pa, of the wall and the fittings
    exit_pressure: Array  # inside a choked outlet; NaN elsewhere
    position: Index
    restless: tuple[int, ...] = ()  # the devices that never came to rest

    @property
    def solved(self) -> bool:
        return self.outcome == "solved"

    def heaviness(self, links: Links) -> Array:
        """The density in each link over that of the network's own gas at the same pressure."""
        return np.asarray((self.molar_ratio / self.temperature_ratio)[links.ends_along(self.mass_flow)[0]])
