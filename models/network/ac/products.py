"""The products `V_i · conj(V_j)` that parallel lines share, and the cuts around cycles.

The matrix of all products is positive semidefinite. The plain relaxation asks that of each line's
two buses; `soc_cuts` asks it of each clique of a chordal graph that holds the network. The products
exist whatever is built or switched, so these cones always hold.
"""

import cmath
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations, product

from mmcop.cases.schema.assets.network import Line
from mmcop.models.cones import triangle
from mmcop.models.network.ac.branches import Span
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression

LARGEST_CLIQUE = 10
MAGNIFIED = 5  # Differences of voltages are small, and the cone is better conditioned without.
Pair = tuple[str, str]


class Products:
    """Which products a year's network needs."""

    def __init__(self, operation: Operation, lines: Sequence[Line]) -> None:
        self._operation = operation
        circuits = Counter(_pair(line.from_bus, line.to_bus) for line in lines)
        self._cliques = _cliques(circuits) if operation.study.soc_cuts else []
        within = (_pair(*ends) for clique in self._cliques for ends in combinations(clique, 2))
        self._pairs = dict.fromkeys([*(p for p, count in circuits.items() if count > 1), *within])

    def constrain(self, period: int, spans: Iterable[tuple[Line, Span]]) -> None:
        operation = self._operation
        parts = {
            pair: (operation.in_slot("product", period), operation.in_slot("product", period))
            for pair in self._pairs
        }
        for line, span in spans:
            if (pair := _pair(line.from_bus, line.to_bus)) in parts:
                self._link(line, span, parts[pair], 1 if pair[0] == line.from_bus else -1)
            if operation.study.soc_cuts and line.rating_mw:
                self._limit_current(line, span)
        for clique in self._cliques:
            operation.cones.append((2 * len(clique), self._entries(clique, period, parts)))

    def _link(self, line: Line, span: Span, parts: Sequence[Expression], sign: int) -> None:
        operation = self._operation
        tap = cmath.rect(line.tap_ratio, math.radians(line.phase_shift_deg))
        real, imaginary = span.product
        own = (
            tap.real * real - tap.imag * imaginary,
            sign * (tap.imag * real + tap.real * imaginary),
        )
        highest = (
            operation.area.bus_named[b].voltage_range[1] for b in (line.from_bus, line.to_bus)
        )
        slack = operation.study.base_mva * math.prod(highest) * (1 - span.on)
        for error in (shared - its for shared, its in zip(parts, own, strict=True)):
            sides = [error == 0] if isinstance(span.on, int) else [error <= slack, error >= -slack]
            span.rows += (operation.require("same_product", side) for side in sides)

    def _limit_current(self, line: Line, span: Span) -> None:
        """A rating, at the least voltage, limits the current and so the losses."""
        lowest = self._operation.area.bus_named[line.to_bus].voltage_range
        base_mva = self._operation.study.base_mva
        if lowest[0] > 0:
            most = (line.rating_mw or 0) / base_mva / lowest[0] + abs(line.b_pu) / 2 * lowest[1]
            self._operation.require("current_limit", span.current <= base_mva * most**2)

    def _entries(
        self, clique: Sequence[str], period: int, parts: dict[Pair, tuple[Expression, Expression]]
    ) -> list[Expression]:
        """The real form of the matrix, for the first voltage and the others' distance from it."""
        size, first = len(clique), clique[0]
        mixes = [{first: 1}, *({bus: MAGNIFIED, first: -MAGNIFIED} for bus in clique[1:])]

        def part(a: str, b: str, imaginary: bool) -> Expression:
            if a == b:
                return 0 if imaginary else self._operation.voltages[a, period]
            return parts[_pair(a, b)][imaginary] * (-1 if imaginary and a > b else 1)

        entries = []
        for row, column, weight in zip(*(a.tolist() for a in triangle(2 * size)), strict=True):
            terms = product(mixes[row % size].items(), mixes[column % size].items())
            imaginary = row < size <= column
            entries.append(sum(weight * m * n * part(a, b, imaginary) for (a, m), (b, n) in terms))
        return entries


def _pair(a: str, b: str) -> Pair:
    return (a, b) if a < b else (b, a)


def _cliques(pairs: Iterable[Pair]) -> list[list[str]]:
    """The largest sets of at least three buses that a chordal completion joins all to all."""
    import networkx as nx  # Only the cuts need it, and it is slow to load.
    from networkx.algorithms.approximation import treewidth_min_degree

    graph = nx.Graph(list(pairs))
    names = list(graph)
    tree = treewidth_min_degree(nx.convert_node_labels_to_integers(graph))[1]
    bags = (bag for bag in tree if not any(bag < other for other in tree[bag]))
    return [[names[i] for i in sorted(bag)] for bag in bags if 3 <= len(bag) <= LARGEST_CLIQUE]
