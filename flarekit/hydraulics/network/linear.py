"""The sparse linear systems of a network."""

from collections.abc import Callable
from typing import Any

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.linalg import splu

from flarekit.core.constants import Array, Index, Mask
from flarekit.hydraulics.network.graph import Links

_MOST_DENSE = 64  # unknowns; up to here a dense solution takes less than building a sparse matrix


def factorised(
    values: Array, rows: Index, columns: Index, size: int, **options: Any
) -> Callable[[Array], Array]:
    """Factorise a matrix, to solve it for any right side. Values in one cell add up; options go to SuperLU."""
    if size <= _MOST_DENSE:
        dense = np.bincount(rows * size + columns, values, size * size).reshape(size, size)
        return lambda right: np.asarray(np.linalg.solve(dense, right))
    factors = splu(sparse.csc_matrix((values, (rows, columns)), shape=(size, size)), **options)
    return lambda right: np.asarray(factors.solve(right))


class NodalSystem:
    """The sparse system of one Newton step, on the nodes whose pressure is free."""

    def __init__(self, links: Links, free: Mask) -> None:
        self.links, self.free, self.size = links, np.flatnonzero(free), int(free.sum())
        self.nodes = len(free)
        number = np.cumsum(free) - 1
        self.inner = np.flatnonzero(free[links.start] & free[links.end])
        self.first, self.second = number[links.start[self.inner]], number[links.end[self.inner]]
        # The upper triangle's pattern never changes, so each step only refills it.
        diagonal = np.arange(self.size)
        columns = np.concatenate([np.maximum(self.first, self.second), diagonal])
        rows = np.concatenate([np.minimum(self.first, self.second), diagonal])
        keys = columns * self.size + rows
        order = np.argsort(keys, kind="stable")  # quick on runs that are sorted already
        is_new = np.diff(keys[order], prepend=-1) > 0
        cells, self.slots = keys[order][is_new], np.empty_like(order)
        self.slots[order] = np.cumsum(is_new) - 1
        starts = np.searchsorted(cells, np.arange(self.size + 1) * self.size)
        pattern = (np.zeros(len(cells)), cells % max(self.size, 1), starts)
        self.upper = sparse.csc_matrix(pattern, shape=(self.size, self.size))
        self.factors: Any = None

    def solve(self, at_start: Array, at_end: Array, right: Array) -> Array:
        """Find δψ of every node, where a link's δm is at_start δψ₁ − at_end δψ₂; NaN if the system is singular."""
        change = np.zeros(self.nodes)
        if not self.size:
            return change
        links = self.links
        leaving, arriving = (
            np.bincount(links.start, at_start, self.nodes),
            np.bincount(links.end, at_end, self.nodes),
        )
        diagonal = np.asarray(leaving + arriving, float)
        try:
            if at_start is at_end:
                change[self.free] = self._symmetric(at_start, diagonal[self.free]).solve(right[self.free])
            else:
                change[self.free] = self._general(at_start, at_end, diagonal[self.free])(right[self.free])
        except (RuntimeError, ValueError):
            change[:] = np.nan
        return change

    def _symmetric(self, conductance: Array, diagonal: Array) -> Any:
        self.upper.data[:] = np.bincount(self.slots, np.concatenate([-conductance[self.inner], diagonal]))
        if self.factors is None:
            self.factors = qdldl.Solver(self.upper, upper=True)
        else:
            self.factors.update(self.upper, upper=True)
        return self.factors

    def _general(self, at_start: Array, at_end: Array, diagonal: Array) -> Callable[[Array], Array]:
        own = np.arange(self.size)
        values = np.concatenate([-at_end[self.inner], -at_start[self.inner], diagonal])
        places = (
            np.concatenate([self.first, self.second, own]),
            np.concatenate([self.second, self.first, own]),
        )
        # Its columns are diagonally dominant, so the diagonal makes good pivots.
        return factorised(values, *places, self.size, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
