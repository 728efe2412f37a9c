"""Chooses areas for a grid's buses: connected, of like size, and with few ties."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pymetis
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from mmcop.cases.faults import InputError
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.network import Line, Link

Labels = NDArray[np.intp]
SEEDS = 8
FAIR_EXCESS = 1.15  # An area this much above the mean size still counts as balanced.


def choose_areas(grid: Area, own: dict[str, str], count: int) -> dict[str, str]:
    """Merge the grid's `own` areas if there are enough, and otherwise cut it anew."""
    buses, names = [bus.name for bus in grid.buses], list(dict.fromkeys(own.values()))
    if not 1 <= count <= len(buses):
        raise InputError(
            f"A grid of {len(buses)} buses makes 1 to {len(buses)} areas, not {count}."
        )
    if count == len(names):
        return own
    graph = _graph(grid)
    if count < len(names):
        labels = _merge(
            graph, np.unique([own[bus] for bus in buses], return_inverse=True)[1], count
        )
    else:
        tried = (_cut(graph, count, seed) for seed in range(SEEDS))
        labels = min(tried, key=lambda labels: _badness(graph, labels))
    number = {label: k for k, label in enumerate(dict.fromkeys(labels.tolist()), 1)}
    return {bus: f"area{number[label]}" for bus, label in zip(buses, labels.tolist(), strict=True)}


def _graph(grid: Area) -> sparse.csr_array:
    """Weighted by the count of branches. Islands are strung together, to give each an area."""
    index = {bus.name: i for i, bus in enumerate(grid.buses)}
    branches: tuple[Line | Link, ...] = (*grid.lines, *grid.links)
    pairs = [(index[b.from_bus], index[b.to_bus]) for b in branches if not b.candidate]

    def joined() -> sparse.csr_array:
        ends = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
        one_way = sparse.csr_array((np.ones(len(pairs), dtype=np.intp), ends), (len(index),) * 2)
        return one_way + one_way.T

    firsts = np.unique(connected_components(joined())[1], return_index=True)[1].tolist()
    pairs += pairwise(firsts)
    return joined()


def _badness(graph: sparse.csr_array, labels: Labels) -> tuple[float, int]:
    edges, sizes = graph.tocoo(), np.bincount(labels)
    uneven = max(sizes.max() / sizes.mean(), 2 - sizes.min() / sizes.mean(), FAIR_EXCESS)
    return uneven, edges.data[labels[edges.row] != labels[edges.col]].sum()


def _cut(graph: sparse.csr_array, count: int, seed: int) -> Labels:
    labels = np.zeros(graph.shape[0], dtype=np.intp)
    if 3 * count <= len(labels):  # METIS fails on parts of one or two buses.
        options = pymetis.Options(seed=seed, contig=1, ufactor=100)
        adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
        found = pymetis.part_graph(
            count, adjacency, eweights=graph.data, recursive=False, options=options
        )
        labels = np.array(found[1], dtype=np.intp)
    # METIS may leave a part in pieces, or empty.
    labels = _pieces(graph, labels)
    while labels.max() + 1 < count:
        largest = np.flatnonzero(labels == np.bincount(labels).argmax())
        order = breadth_first_order(graph[largest][:, largest], 0, return_predecessors=False)
        labels[largest[order[len(order) // 2 :]]] = labels.max() + 1
        labels = _pieces(graph, labels)
    return _merge(graph, labels, count)


def _pieces(graph: sparse.csr_array, labels: Labels) -> Labels:
    edges = graph.tocoo()
    inner = labels[edges.row] == labels[edges.col]
    within = sparse.coo_array(
        (edges.data[inner], (edges.row[inner], edges.col[inner])), graph.shape
    )
    return connected_components(within)[1].astype(np.intp)


def _merge(graph: sparse.csr_array, labels: Labels, count: int) -> Labels:
    """The smallest area joins the neighbour to which it has the most ties for that one's size."""
    edges, labels = graph.tocoo(), labels.copy()
    while len(sizes := Counter(labels.tolist())) > count:
        smallest = min(sizes, key=sizes.__getitem__)
        leaving = (labels[edges.row] == smallest) & (labels[edges.col] != smallest)
        ties = np.bincount(labels[edges.col[leaving]], edges.data[leaving])
        labels[labels == smallest] = max(
            np.flatnonzero(ties), key=lambda a: ties[a] / sizes[a] ** 2
        )
    return np.unique(labels, return_inverse=True)[1]
