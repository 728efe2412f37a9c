"""How far apart two buses' angles can be, which is the big-M of a candidate branch.

Angles in the model are radians times `base_mva`, so that a flow in MW is a difference over `x_pu`.
"""

import math
from collections.abc import Hashable, Iterable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from mmcop.cases.network import Line
from mmcop.cases.study import Study, Tie


def largest_angle(study: Study) -> float:
    return math.pi * study.base_mva


def shift(study: Study, branch: Line | Tie) -> float:
    return math.radians(branch.phase_shift_deg) * study.base_mva


class AngleSpread:
    """Shortest paths of angle limits over the branches that are sure to be in service."""

    def __init__(
        self, study: Study, year: int, branches: Iterable[tuple[Hashable, Hashable, Line | Tie]]
    ) -> None:
        self._widest = 2 * largest_angle(study)
        self._nodes: dict[Hashable, int] = {}
        limits: dict[tuple[int, int], float] = {}
        for a, b, branch in branches:
            sure = not branch.candidate and study.may_serve(branch, year)
            if sure and branch.x_pu:
                i, j = (self._nodes.setdefault(node, len(self._nodes)) for node in (a, b))
                most_mw = max(map(abs, branch.flow_range(study.base_mva)))
                limit = most_mw * abs(branch.effective_x_pu) + abs(shift(study, branch))
                limits[i, j] = min(limits.get((i, j), math.inf), limit)
        ends = np.array(list(limits), dtype=np.int32).reshape(-1, 2).T
        self._graph = csr_array((list(limits.values()), ends), shape=(len(self._nodes),) * 2)

    def most_driven_mw(self, study: Study, a: Hashable, b: Hashable, branch: Line | Tie) -> float:
        """The most flow that the angles at its ends could ask of a branch."""
        apart = self.between(a, b) if branch.candidate else self._widest
        return (apart + abs(shift(study, branch))) / abs(branch.effective_x_pu)

    def between(self, a: Hashable, b: Hashable) -> float:
        if a not in self._nodes or b not in self._nodes:
            return self._widest
        distances = dijkstra(self._graph, directed=False, indices=self._nodes[a])
        return min(float(distances[self._nodes[b]]), self._widest)
