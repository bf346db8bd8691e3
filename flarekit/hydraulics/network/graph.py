"""Questions about a network's shape."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from flarekit.core.constants import Array, Index, Mask
from flarekit.hydraulics.network.parts import Links


def adjacency(start: Index, end: Index, nodes: int, weights: Array | None = None) -> sparse.csr_matrix:
    return sparse.csr_matrix(
        (np.ones(len(start)) if weights is None else weights, (start, end)), (nodes, nodes)
    )


def reached(links: Links, origins: Mask, forward: Mask, backward: Mask) -> Mask:
    """The nodes that some origin leads to, along the links that may be taken each way."""
    nodes, first = len(origins), np.flatnonzero(origins)
    start = np.concatenate([links.start[forward], links.end[backward], np.full(len(first), nodes)])
    end = np.concatenate([links.end[forward], links.start[backward], first])
    found = np.zeros(nodes + 1, bool)
    # Built row by row: SciPy's own conversion from pairs takes several times as long as the search.
    rows = np.append(0, np.bincount(start, minlength=nodes + 1).cumsum()).astype(np.int32)
    targets = end[np.argsort(start, kind="stable")].astype(np.int32)
    graph = sparse.csr_array((np.ones(len(start)), targets, rows), (nodes + 1, nodes + 1))
    order = csgraph.breadth_first_order(graph, nodes, return_predecessors=False)
    found[order] = True
    return found[:nodes]


def joined(links: Links, usable: Mask, nodes: int) -> Index:
    """For each node, the number of its group: the nodes that these links join."""
    graph = adjacency(links.start[usable], links.end[usable], nodes)
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], np.intp)


class Tree(NamedTuple):
    """A spanning tree that hangs from the supplies, taken as one node."""

    order: Index  # of the nodes that hang, parents first
    parent: Index  # -1 for a supply, and for a node that none reaches
    link: Index  # from each node to its parent


def spanning_tree(links: Links, supplies: Mask, usable: Mask, strength: Array | None = None) -> Tree:
    """The tree of the strongest links."""
    nodes = len(supplies)
    merged = np.where(supplies, nodes, np.arange(nodes))
    ranked = np.flatnonzero(usable & (merged[links.start] != merged[links.end]))
    if strength is not None:
        ranked = ranked[np.argsort(-strength[ranked], kind="stable")]
    low, high = np.sort([merged[links.start[ranked]], merged[links.end[ranked]]], axis=0)
    distinct = np.unique(low * (nodes + 1) + high, return_index=True)[1]
    tree = csgraph.minimum_spanning_tree(
        adjacency(low[distinct], high[distinct], nodes + 1, distinct.astype(float) + 1)
    )
    order, before = csgraph.breadth_first_order(tree, nodes, directed=False)
    kept = ranked[tree.data.astype(np.intp) - 1]
    start, end = links.start[kept], links.end[kept]
    parent, link = np.full((2, nodes), -1)
    for child, other in ((start, end), (end, start)):
        hangs = before[merged[child]] == merged[other]
        parent[child[hangs]], link[child[hangs]] = other[hangs], kept[hangs]
    return Tree(order[1:].astype(np.intp), parent, link)


def looped(links: Links, supplies: Mask, usable: Mask) -> Mask:
    """The links that lie on a loop, or on a path between two supplies."""
    tree = spanning_tree(links, supplies, usable)
    fed = supplies | (tree.parent >= 0)
    found = usable & fed[links.start]
    found[tree.link[tree.order]] = False
    # Each chord gets a random mark. The marks cancel at a tree link unless some chord's loop runs through it.
    chords = np.flatnonzero(found)
    marks = np.zeros(len(supplies), np.int64)
    chord_marks = np.random.default_rng(0).integers(1, 2**62, len(chords))
    for side in (links.start, links.end):
        np.bitwise_xor.at(marks, side[chords], chord_marks)
    below, parents = marks.tolist(), tree.parent.tolist()
    for node in tree.order[::-1].tolist():
        below[parents[node]] ^= below[node]
    found[tree.link[tree.order]] = np.array(below)[tree.order] != 0
    return found
