"""Where the map puts each bus. A position is a complex number, x + iy."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import ConvexHull

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.study import Study
from mmcop.reporting.data.rows import grouped

Node = tuple[str, str]  # (area, bus)
Points = NDArray[np.complex128]
PIVOTS, MOST_REFINED = 40, 400
RADIUS = 0.4  # Of the largest area in a diagram, where centres lie at least 1 apart.


@dataclass(frozen=True)
class Placement:
    """An area that is not shown has only a centre. `x_scale` evens out degrees of longitude."""

    buses: dict[Node, complex]
    centres: dict[str, complex]
    geographic: bool
    x_scale: float = 1

    def of(self, node: Node) -> complex:
        return self.buses.get(node, self.centres[node[0]])


def place(study: Study, areas: Sequence[Area]) -> Placement:
    """By the buses' coordinates if most of each area's have them, and otherwise as a diagram."""
    given = {
        (area.name, bus.name): complex(bus.x, bus.y)
        for area in areas
        for bus in area.buses
        if bus.x is not None and bus.y is not None
    }
    located = (sum((a.name, bus.name) in given for bus in a.buses) / len(a.buses) for a in areas)
    if len(set(given.values())) > 1 and min(located) > 0.5:
        return _on_map(study, areas, given)
    return diagram(study, areas)


def _on_map(study: Study, areas: Sequence[Area], given: dict[Node, complex]) -> Placement:
    degrees = all(abs(p.real) <= 180 and abs(p.imag) <= 85 for p in given.values())
    x_scale = math.cos(math.radians(_mean(list(given.values())).imag)) if degrees else 1
    buses = {node: complex(p.real * x_scale, p.imag) for node, p in given.items()}
    middle = _mean(list(buses.values()))
    reach = max(abs(point - middle) for point in buses.values())
    centres = {}
    for area in areas:
        centres[area.name] = _mean([p for (name, _), p in buses.items() if name == area.name])
        ends = _ends(area)
        for turn, bus in enumerate(b.name for b in area.buses if (area.name, b.name) not in given):
            near = [(area.name, end) for pair in ends if bus in pair for end in pair]
            anchor = _mean([buses[n] for n in near if n in buses] or [centres[area.name]])
            buses[area.name, bus] = anchor + 0.04 * reach * np.exp(2.4j * turn)
    for name, direction in _neighbours(study, buses, middle).items():
        centres[name] = middle + 1.2 * reach * direction
    return Placement(buses, centres, True, x_scale)


def _neighbours(study: Study, buses: dict[Node, complex], middle: complex) -> dict[str, complex]:
    """Areas that are not shown get a direction each: the free one that is nearest to their ties."""
    shown, taken = {area for area, _ in buses}, {}
    count = max(16, len(study.areas))
    free: list[complex] = np.exp(2j * np.pi * np.arange(count) / count).tolist()
    for name in study.areas:
        border = [buses[end] for tie in study.ties_of(name) for end in tie.ends if end in buses]
        if border and name not in shown:
            towards = (np.conj(free) * (_mean(border) - middle)).real
            taken[name] = free.pop(int(towards.argmax()))
    return taken


def diagram(study: Study, areas: Sequence[Area]) -> Placement:
    """Areas lie by their ties, and each one's buses by its lines, facing its neighbours."""
    points = _spread(_laid_out(study.areas, [(t.from_area, t.to_area) for t in study.ties]))
    centres = dict(zip(study.areas, points.tolist(), strict=True))
    largest, buses = max((len(area.buses) for area in areas), default=1), dict[Node, complex]()
    for area in areas:
        names, centre = [bus.name for bus in area.buses], centres[area.name]
        own = _laid_out(names, _ends(area))
        own *= RADIUS * (len(names) / largest) ** 0.25 / (np.abs(own).max() or 1)
        pull = np.zeros(len(names), complex)
        for tie in study.ties_of(area.name):
            (_, bus), (other, _) = tie.ends if tie.from_area == area.name else tie.ends[::-1]
            pull[names.index(bus)] += centres[other] - centre
        own = max(own, own.conj(), key=lambda side: abs(np.vdot(side, pull)))
        own = centre + own * np.exp(1j * np.angle(np.vdot(own, pull)))
        buses |= {(area.name, name): p for name, p in zip(names, own.tolist(), strict=True)}
    return Placement(buses, centres, False)


def outlines(placed: Placement) -> dict[str, list[complex]]:
    """Around the buses of each area that is shown, with a margin."""
    everything = np.array([*placed.buses.values(), *placed.centres.values()])
    size = max(np.ptp(everything.real), np.ptp(everything.imag)) or 1
    margin = (0.018 if len(placed.buses) > 30 else 0.04) * size
    ring, found = margin * np.exp(2j * np.pi * np.arange(16) / 16), {}
    for area, nodes in grouped(placed.buses, lambda node: node[0]).items():
        points = np.add.outer([placed.buses[node] for node in nodes], ring).ravel()
        corners = ConvexHull(np.column_stack([points.real, points.imag])).vertices
        found[area] = points[corners].tolist()
    return found


def _ends(area: Area) -> list[tuple[str, str]]:
    return [(b.from_bus, b.to_bus) for table in (area.lines, area.links) for b in table]


def _mean(points: Sequence[complex]) -> complex:
    return sum(points) / len(points)


def _laid_out(names: Sequence[Hashable], edges: Sequence[tuple[Hashable, Hashable]]) -> Points:
    """Distances in the plane follow those in the graph: pivot MDS, then stress majorisation."""
    count, index = len(names), {name: i for i, name in enumerate(names)}
    if count < 3:
        return (np.arange(count) - (count - 1) / 2).astype(np.complex128)
    ends = np.array([[index[a], index[b]] for a, b in edges], dtype=np.int32).reshape(-1, 2).T
    graph = coo_array((np.ones(len(edges)), tuple(ends)), shape=(count, count)).tocsr()
    pivots = np.arange(0, count, 1 if count <= MOST_REFINED else count // PIVOTS)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squares = hops[:: max(len(pivots) // PIVOTS, 1)] ** 2
    squares = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    _, sizes, axes = np.linalg.svd(squares, full_matrices=False)
    points = np.sqrt(sizes[0]) * axes[0] + 1j * np.sqrt(sizes[1]) * axes[1]
    points += 0.05 * np.exp(2.4j * np.arange(count))  # Parts nodes that have the same neighbours.
    if count <= MOST_REFINED:
        weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        for _ in range(40):
            apart = points[:, None] - points
            wanted = points + hops * apart / np.maximum(np.abs(apart), 1e-9)
            points = (points + 3 * (weights * wanted).sum(1) / weights.sum(1)) / 4
    return points - points.mean()


def _spread(points: Points) -> Points:
    """No two closer than 1, and lying wide rather than tall."""
    points = points * np.exp(-0.5j * np.angle((points**2).sum()))
    for _ in range(60):
        apart = points[:, None] - points
        distance = np.maximum(np.abs(apart), 1e-9)
        points = points + 0.4 * (np.maximum(1.05 - distance, 0) * apart / distance).sum(1)
    return points
