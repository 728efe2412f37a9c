"""How far apart two buses' angles can be, which is the big-M of a candidate branch.

Angles in the model are radians times `base_mva`, so that a flow in MW is a difference over `x_pu`.
"""

import math
from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from mmcop.cases.network import Line
from mmcop.cases.study import Study, Tie


def largest_angle(study: Study) -> float:
    return math.pi * study.base_mva


def shift(study: Study, branch: Line | Tie) -> float:
    return math.radians(branch.phase_shift_deg) * study.base_mva


def _is_switchable(branch: Line | Tie) -> bool:
    return isinstance(branch, Line) and branch.switchable


class AngleSpread:
    """Shortest paths of angle limits over the branches that are sure to be in service.

    With `outages`, the longest of one path more than that counts. They share no branch, so one
    of them is always left. Lines that may be `opened` count as outages, or as absent if that
    gives less. `limit_mw` replaces a branch's own limit on its flow.
    """

    def __init__(
        self,
        study: Study,
        year: int,
        branches: Iterable[tuple[Hashable, Hashable, Line | Tie]],
        outages: int = 0,
        opened: int = 0,
        limit_mw: Mapping[str, float] | None = None,
    ) -> None:
        self._widest, self._outages = 2 * largest_angle(study), outages + opened
        self._unswitched, branches = None, list(branches)
        if opened:
            firm = (branch for branch in branches if not _is_switchable(branch[2]))
            self._unswitched = AngleSpread(study, year, firm, outages, 0, limit_mw)
        self._nodes: dict[Hashable, int] = {}
        self._limits: dict[tuple[int, ...], list[float]] = defaultdict(list)
        for a, b, branch in branches:
            sure = not branch.candidate and study.may_serve(branch, year)
            if sure and branch.x_pu:
                ends = sorted(self._nodes.setdefault(node, len(self._nodes)) for node in (a, b))
                own_mw = max(map(abs, branch.flow_range(study.base_mva)))
                most_mw = own_mw if limit_mw is None else limit_mw[branch.name]
                limit = most_mw * abs(branch.effective_x_pu) + abs(shift(study, branch))
                insort(self._limits[tuple(ends)], limit)
        self._graph = self._without(Counter())

    def most_driven_mw(self, study: Study, a: Hashable, b: Hashable, branch: Line | Tie) -> float:
        """The most flow that the angles at its ends could ask of a branch."""
        apart = self._widest
        if branch.candidate or (self._unswitched is not None and _is_switchable(branch)):
            apart = min(
                self.between(a, b), self._unswitched.between(a, b) if self._unswitched else apart
            )
        return (apart + abs(shift(study, branch))) / abs(branch.effective_x_pu)

    def between(self, a: Hashable, b: Hashable) -> float:
        if a not in self._nodes or b not in self._nodes:
            return self._widest
        used: Counter[tuple[int, ...]] = Counter()
        start, length = self._nodes[a], 0.0
        for _ in range(self._outages + 1):
            graph, node = self._without(used) if used else self._graph, self._nodes[b]
            distances, before = dijkstra(graph, False, start, return_predecessors=True)
            if (length := float(distances[node])) >= self._widest:
                return self._widest
            while node != start:
                used[tuple(sorted((node, int(before[node]))))] += 1
                node = int(before[node])
        return length

    def _without(self, used: Counter[tuple[int, ...]]) -> csr_array:
        """`used` counts the circuits that each corridor has given to earlier paths."""
        left = {e: limits[used[e]] for e, limits in self._limits.items() if used[e] < len(limits)}
        ends = np.array(list(left), dtype=np.int32).reshape(-1, 2).T
        return csr_array((list(left.values()), ends), shape=(len(self._nodes),) * 2)
