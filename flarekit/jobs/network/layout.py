"""Positions for drawing a network that has no coordinates.

Pivot scaling gives a first picture, and sparse stress majorisation opens it out (Ortmann, Klimenta and Brandes).
"""

import numpy as np
from scipy.sparse import csgraph

from flarekit.core.constants import Array, Index
from flarekit.hydraulics.network.graph import adjacency

_ALL_PAIRS, _PIVOTS, _WORK = 200, 40, 1.2e7


def positions(start: Index, end: Index, length: Array, nodes: int) -> Array:
    """A row a node, with the network's long axis along x."""
    # A fourth root keeps short pipes visible beside long ones.
    ideal = np.maximum(length / (np.median(length) or length.max() or 1.0), 0.1) ** 0.25
    count, part = csgraph.connected_components(adjacency(start, end, nodes), directed=False)
    firsts = np.unique(part, return_index=True)[1]
    start, end = np.append(start, firsts[:-1]), np.append(end, firsts[1:])
    ideal = np.append(ideal, np.full(count - 1, 2.0))
    once = np.unique(np.minimum(start, end) * nodes + np.maximum(start, end), return_index=True)[1]
    start, end, ideal = start[once], end[once], ideal[once]
    pivots, distance = _pivots(adjacency(start, end, nodes, ideal), nodes)
    squares = distance**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    x, y = np.linalg.svd(centred, full_matrices=False)[0][:, :2].T
    point = x + 1j * y
    point *= distance.sum() / (np.abs(point[:, None] - point[pivots]).sum() or 1.0)
    shake = np.random.default_rng(0).normal(0, 0.3, (nodes, 2))  # twin branches start on each other
    point += shake[:, 0] + 1j * shake[:, 1]
    # A pivot stands for the nodes nearest to it.
    weight = np.bincount(distance.argmin(axis=1), minlength=len(pivots)) / np.where(
        distance > 0, squares, np.inf
    )
    weight = np.minimum(weight, 1 / np.maximum(distance, 1.0))
    own, other, ideal = np.append(start, end), np.append(end, start), np.tile(ideal, 2)
    total = weight.sum(axis=1) + np.bincount(own, ideal**-2, nodes)
    for _ in range(int(min(300, _WORK / distance.size))):
        far = (weight * (point[pivots] + distance * _unit(point[:, None] - point[pivots]))).sum(axis=1)
        near = (point[other] + ideal * _unit(point[own] - point[other])) / ideal**2
        point = (far + np.bincount(own, near.real, nodes) + 1j * np.bincount(own, near.imag, nodes)) / total
    flat = np.column_stack([point.real, point.imag])
    flat -= flat.mean(axis=0)
    flat = flat @ np.linalg.svd(flat, full_matrices=False)[2].T
    return np.asarray(flat * np.where(flat[0] > 0, -1, 1))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.maximum(np.abs(vectors), 1e-9))


def _pivots(graph: object, nodes: int) -> tuple[Index, Array]:
    """Nodes far from each other, and every node's distance to each."""
    if nodes <= _ALL_PAIRS:
        return np.arange(nodes), csgraph.dijkstra(graph, directed=False)
    pivots, rows, nearest = [0], [], np.full(nodes, np.inf)
    for _ in range(_PIVOTS):
        rows.append(csgraph.dijkstra(graph, directed=False, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
        pivots.append(int(nearest.argmax()))
    return np.array(pivots[:-1]), np.array(rows).T
