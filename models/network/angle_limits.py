"""How far apart two buses' angles can be, which is the big-M of a branch that may be absent.

Only limits that the case states bind an angle or a flow. The ranges here follow from those, and
cut off no plan. Angles in the model are radians times `base_mva`, so that a flow in MW is a
difference over `x_pu`.
"""

import math
from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.network import Branch, Line
from mmcop.cases.schema.magnitudes import peak_load_mw
from mmcop.cases.schema.study import Extent, Study

Edge = tuple[Hashable, Hashable, Branch]
Corridors = dict[tuple[int, ...], list[float]]  # By its ends, the limits of a corridor's circuits.


def shift(study: Study, branch: Branch) -> float:
    return math.radians(branch.phase_shift_deg) * study.base_mva


def throughput_mw(study: Study, area: Area) -> float:
    """All that an area can give and take, and what its phase shifters can drive around loops.

    Power flows from higher to lower angles, so no branch carries more than this comes to over
    the whole grid.
    """
    area = area.under(study)
    units: list[Any] = [*(item for items in area.resources.values() for item in items), *area.links]
    sizes = sum(max(abs(unit.p_max_mw), -getattr(unit, "p_min_mw", 0)) for unit in units)
    taken = sum(item.intake_mw for _, item in area.each_resource())
    taken += sum(abs(bus.shunt_mw) for bus in area.buses)
    branches = (*area.lines, *study.ties_of(area.name))
    driven = sum(abs(shift(study, b) / b.effective_x_pu) for b in branches if b.phase_shift_deg)
    return peak_load_mw(study, area) + sizes + taken + driven


class FlowLimits:
    """A finite range for the flow on each of an area's lines and ties."""

    def __init__(self, study: Study, area: Area) -> None:
        self._study, self._area = study, area

    def of(self, branch: Branch) -> tuple[float, float]:
        low, high = branch.flow_range(self._study.base_mva)
        if math.isfinite(high - low):
            return low, high
        most = self.unrated_mw(branch)
        return min(-most, high) if math.isinf(low) else low, max(most, low) if math.isinf(
            high
        ) else high

    def unrated_mw(self, branch: Branch) -> float:
        """Around a negative reactance, more can circulate than is injected."""
        full_turn = 2 * math.pi * self._study.base_mva / abs(branch.effective_x_pu)
        return self._through_mw + self._compensated * full_turn

    def most_mw(self, branch: Branch) -> float:
        return max(map(abs, self.of(branch)))

    @cached_property
    def _through_mw(self) -> float:
        study, ties = self._study, self._study.ties_of(self._area.name)
        return throughput_mw(study, self._area) + sum(
            max(map(abs, tie_range(study, t))) for t in ties
        )

    @cached_property
    def _compensated(self) -> bool:
        return any(line.x_pu < 0 for line in self._area.lines)


def tie_range(study: Study, tie: Branch) -> tuple[float, float]:
    """A finite range that both of its areas know."""
    low, high = tie.flow_range(study.base_mva)
    if math.isfinite(high - low):
        return low, high
    full_turn = 2 * math.pi * study.base_mva + abs(shift(study, tie))
    most = max(study.extent.flow_mw, full_turn / abs(tie.effective_x_pu))
    return -most if math.isinf(low) else low, most if math.isinf(high) else high


def angle_span(study: Study, area: Area) -> float:
    """Radians: the most that an area and its half of each tie add to a path through the grid."""
    area = area.under(study)
    limits, ties = FlowLimits(study, area), [t for t in study.ties_of(area.name) if t.x_pu]
    edges, border = edges_of(area), [dict(tie.ends)[area.name] for tie in ties]
    inside = max(
        AngleSpread(study, year, edges, limits.most_mw, opened=area.most_open).widest(border)
        for year in study.years
    )
    across = sum(_angle_limit(study, tie, max(map(abs, tie_range(study, tie)))) for tie in ties)
    return (inside + across / 2) / study.base_mva


def with_extent(study: Study, areas: Sequence[Area]) -> Study:
    """For whoever holds all areas. Under ADMM, the same sums are masked."""
    flow_mw = sum(throughput_mw(study, area) for area in areas) if study.has_unrated_ties else 0.0
    study = replace(study, extent=Extent(flow_mw))
    span = sum(angle_span(study, area) for area in areas) if study.couples_angles else 0.0
    return replace(study, extent=Extent(flow_mw, max(span, study.extent.angle_rad)))


def edges_of(area: Area) -> list[Edge]:
    return [(line.from_bus, line.to_bus, line) for line in area.lines]


def _angle_limit(study: Study, branch: Branch, most_mw: float) -> float:
    return most_mw * abs(branch.effective_x_pu) + abs(shift(study, branch))


class _Circuit(NamedTuple):
    ends: tuple[int, ...]
    limit: float
    sure: bool
    switchable: bool


class AngleSpread:
    """Shortest paths of angle limits over the branches that are sure to be in service.

    With `outages`, the longest of one path more than that counts. They share no branch, so one
    of them is always left. Lines that may be `opened` count as outages, or as absent if that
    gives less. Where there is no such path, the longest path that there can be counts. With
    `year` None, a branch is sure only if it is so in every year.
    """

    def __init__(
        self,
        study: Study,
        year: int | None,
        edges: Iterable[Edge],
        most_mw: Callable[[Branch], float],
        outages: int = 0,
        opened: int = 0,
    ) -> None:
        self._study, self._outages, self._opened = study, outages, opened
        self._nodes: dict[Hashable, int] = {}
        self._circuits: list[_Circuit] = []
        for a, b, branch in edges:
            serves = [study.may_serve(branch, y) for y in (study.years if year is None else [year])]
            if branch.x_pu and (year is None or any(serves)):
                ends = sorted(self._nodes.setdefault(node, len(self._nodes)) for node in (a, b))
                limit = _angle_limit(study, branch, most_mw(branch))
                opens = bool(opened) and isinstance(branch, Line) and branch.switchable
                sure = all(serves) and (branch.sized or not branch.candidate)
                self._circuits.append(_Circuit(tuple(ends), limit, sure, opens))

    def most_driven_mw(self, a: Hashable, b: Hashable, branch: Branch) -> float:
        """The most flow that the angles at its ends could ask of a branch."""
        apart = self._between(a, b, self._sure, self._outages + self._opened)
        if self._opened:
            apart = min(apart, self._between(a, b, self._firm, self._outages))
        apart = min(apart, self._farthest)
        return (apart + abs(shift(self._study, branch))) / abs(branch.effective_x_pu)

    def widest(self, border: Iterable[Hashable] = ()) -> float:
        """The longest path between `border` nodes and the ends of branches that may be absent.

        Without outages it need cross each island of firm branches only once, by the shortest way.
        """
        if self._outages:
            return self._longest(self._circuits)
        unsure = [c for c in self._circuits if not c.sure or c.switchable]
        named = {self._nodes[node] for node in border if node in self._nodes}
        ends = np.array(sorted(named.union(*(c.ends for c in unsure))), dtype=np.intp)
        if not len(ends):
            return 0.0
        graph = self._graph(self._firm, Counter())
        island = connected_components(graph, directed=False)[1]
        farthest = np.nan_to_num(dijkstra(graph, False, ends)[:, ends], posinf=0).max(axis=1)
        within = sum(farthest[island[ends] == each].max() for each in np.unique(island[ends]))
        joining = [c._replace(ends=tuple(sorted(island[list(c.ends)]))) for c in unsure]
        return float(within) + self._longest([c for c in joining if c.ends[0] != c.ends[1]])

    @cached_property
    def _farthest(self) -> float:
        """Under angle coupling, a path may lead through other areas."""
        study = self._study
        return max(self.widest(), study.couples_angles * study.extent.angle_rad * study.base_mva)

    def _longest(self, circuits: list[_Circuit]) -> float:
        """No path is longer than the heaviest spanning forest."""
        heaviest = {c.ends: [-c.limit] for c in sorted(circuits, key=lambda c: c.limit)}
        return (
            -float(minimum_spanning_tree(self._graph(heaviest, Counter())).sum()) if heaviest else 0
        )

    @cached_property
    def _sure(self) -> Corridors:
        return _corridors(c for c in self._circuits if c.sure)

    @cached_property
    def _firm(self) -> Corridors:
        return _corridors(c for c in self._circuits if c.sure and not c.switchable)

    def _between(self, a: Hashable, b: Hashable, corridors: Corridors, outages: int) -> float:
        if a not in self._nodes or b not in self._nodes:
            return math.inf
        used: Counter[tuple[int, ...]] = Counter()
        start, length = self._nodes[a], 0.0
        for _ in range(outages + 1):
            graph, node = self._graph(corridors, used), self._nodes[b]
            distances, before = dijkstra(graph, False, start, return_predecessors=True)
            if math.isinf(length := float(distances[node])):
                break
            while node != start:
                used[tuple(sorted((node, int(before[node]))))] += 1
                node = int(before[node])
        return length

    def _graph(self, corridors: Corridors, used: Counter[tuple[int, ...]]) -> csr_array:
        """`used` counts the circuits that each corridor has given to earlier paths."""
        left = {e: limits[used[e]] for e, limits in corridors.items() if used[e] < len(limits)}
        ends = np.array(list(left), dtype=np.int32).reshape(-1, 2).T
        return csr_array((list(left.values()), ends), shape=(len(self._nodes),) * 2)


def _corridors(circuits: Iterable[_Circuit]) -> Corridors:
    corridors: Corridors = defaultdict(list)
    for circuit in circuits:
        insort(corridors[circuit.ends], circuit.limit)
    return corridors
