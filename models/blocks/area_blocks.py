"""One area as a master's columns `x`, and a piece of a linear program for each of its blocks.

`x` holds what is built, and each store's level where a run of hours is cut. `x[0]` is 1.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.boundary import boundary_of
from mmcop.cases.schema.study import Study
from mmcop.models.blocks.partition import Part
from mmcop.models.blocks.stamping import Linear, Rows, Stamp, bounds_of, stamps_of
from mmcop.models.cones import Indices, Vector
from mmcop.models.formulation import formulate_plan
from mmcop.models.matrix.program import Mask, Program


class NotLinearError(Exception):
    """An area's operation has integers."""


class Pattern:
    """What all blocks of a stamp have in common, by the positions of its own rows and columns.

    Each island keeps the balance and the angle of its first bus. Its other balances, and the
    voltage laws of the lines that are always there, determine the other angles and those flows.
    """

    def __init__(self, stamp: Stamp) -> None:
        operation, rows = stamp.operation, stamp.rows
        area, periods = operation.area, operation.periods
        firm = [x for x in area.lines if len(operation.voltage_laws.get((x.name, 0), ())) == 1]
        bus = {bus.name: index for index, bus in enumerate(area.buses)}
        ends = np.reshape([(bus[x.from_bus], bus[x.to_bus]) for x in firm], (-1, 2)).astype(int).T
        graph = sparse.coo_array((np.ones(len(firm)), tuple(ends)), shape=(len(bus),) * 2)
        first = np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]
        names = list(bus)
        others = sorted(bus.keys() - {names[index] for index in first}, key=bus.__getitem__)
        at_buses = [(name, period) for period in periods for name in others]
        on_lines = [(line.name, period) for period in periods for line in firm]
        laws = [operation.balances[key] for key in at_buses]
        self.laws = rows.of(laws + [operation.voltage_laws[key][0] for key in on_lines])
        angles = [operation.angles[key] for key in at_buses]
        self.eliminated = stamp.own(angles + [operation.flows[key] for key in on_lines])
        tied = {dict(tie.ends)[area.name] for tie in operation.study.ties_of(area.name)}
        inland = [bus[name] for name in others if name not in tied]
        self.dormant = stamp.own(
            [v for period in periods for i in inland for v in operation.reliefs[period][i][1:]]
        )
        self.rules = rows.of([row for own in operation.rules.values() for row in own])
        self.opposed = stamp.own([v for pair in operation.opposed for v in pair]).reshape(-1, 2)


class Piece(NamedTuple):
    """An area's part of a block. Each of the stamp's columns is its own, or is one of these.

    `in_master` gives its position in `x`, and `in_boundary` among the area's quantities, or -1.
    `seams` holds, for each level at the block's end, its row and its position in `x`.
    """

    stamp: Stamp
    pattern: Pattern
    lane: int
    year: int
    part: Part
    in_master: Indices
    in_boundary: Indices
    seams: list[tuple[int, int]]


class AreaBlocks:
    """`master` has its costs in present value. `tie_rows` are the plan's rows on its quantities."""

    def __init__(self, study: Study, area: Area) -> None:
        self.plan = plan = formulate_plan(pyo.ConcreteModel(), study, area.under(study))
        self.quantities = boundary_of(study, area.name)
        self._keys: list[tuple[Any, ...]] = [
            (q.kind, q.subject, q.year, q.period) for q in self.quantities
        ]
        self._position = {key: position for position, key in enumerate(self._keys)}
        shared = [plan.shared[key] for key in self._keys]
        self._shared = {id(variable): position for position, variable in enumerate(shared)}
        self.decided = [variable for variable in plan.variables if id(variable) not in self._shared]
        self._column = {id(v): index for index, v in enumerate([*self.decided, *shared])}
        self.quantity_bounds = [side.of(0) for side in bounds_of(shared)]
        self._seams: dict[tuple[Any, ...], int] = {}
        self._seam_sizes: list[float] = []
        self._seam_rows: list[dict[int, float]] = []
        self.pieces = [piece for stamp in stamps_of(plan) for piece in self._pieces(stamp)]
        self.pieces.sort(key=lambda piece: (piece.year, piece.part.periods[0]))
        rows, count = Rows(plan, self._column), len(self.decided)
        matrix = rows.expressions.of(0)
        timed = np.diff(matrix[:, count:].indptr) > 0
        self.tie_rows = matrix[timed][:, :count], matrix[timed][:, count:], rows.equal[timed]
        self.master = self._master(matrix[~timed][:, :count], rows.equal[~timed])

    def _pieces(self, stamp: Stamp) -> Iterator[Piece]:
        if not stamp.is_linear:
            raise NotLinearError
        pattern, operation = Pattern(stamp), stamp.operation
        step = {period: step for step, period in enumerate(stamp.parts[0].periods)}
        timed = {
            stamp.column[id(variable)]: self._keys[self._shared[id(variable)]]
            for variable in stamp.planned
            if id(variable) in self._shared
        }
        decided = np.full(len(stamp.column), -1)
        for index, variable in enumerate(self.decided):
            decided[stamp.column[id(variable)]] = index
        limits = {
            store: [self._terms(amount) for amount in (s.most_mwh * s.share, s.most_gain_mwh)]
            for store, s in operation.seams.items()
        }
        for lane in np.flatnonzero(stamp.alike).tolist():
            part, in_master = stamp.parts[lane], decided.copy()
            in_boundary = np.full(len(stamp.column), -1)
            for column, (*key, period) in timed.items():
                in_boundary[column] = self._position[*key, part.periods[step[period]]]
            seams = []
            for store, seam in operation.seams.items():
                where, (ceiling, gain) = (store, operation.year, part.run), limits[store]
                if seam.start is not None:
                    start = self._seam((*where, part.number), seam.most_mwh, ceiling)
                    in_master[stamp.column[id(seam.start)]] = start
                if seam.end is not None:
                    end = self._seam(
                        (*where, (part.number + 1) % part.parts), seam.most_mwh, ceiling
                    )
                    in_master[stamp.column[id(seam.end)]] = end
                    seams.append((int(stamp.rows.of([seam.row])[0]), end))
                if seam.start is not None and seam.end is not None:
                    self._seam_rows.append({end: 1, start: -1, **gain})
            yield Piece(stamp, pattern, lane, operation.year, part, in_master, in_boundary, seams)

    def _terms(self, amount: Any) -> dict[int, float]:
        """Of an expression in the plan, with the sign that they have on the left of `≤ 0`."""
        row = Linear([amount], self._column).of(0)
        row.sum_duplicates()
        return dict(zip(row.indices.tolist(), (-row.data).tolist(), strict=True))

    def _seam(self, key: tuple[Any, ...], most_mwh: float, ceiling: dict[int, float]) -> int:
        if key not in self._seams:
            self._seams[key] = column = len(self.decided) + len(self._seams)
            self._seam_sizes.append(most_mwh)
            self._seam_rows.append({column: 1, **ceiling})
        return self._seams[key]

    def _master(self, matrix: sparse.csr_array, equal: Mask) -> Program:
        count, none = len(self.decided), np.zeros(len(self._seams))
        entries = [(i, j, a) for i, row in enumerate(self._seam_rows) for j, a in row.items()]
        rows, columns, factors = np.reshape(entries, (-1, 3)).T
        shape = len(self._seam_rows), count + len(none)
        of_seams = sparse.csr_array((factors, (rows.astype(int), columns.astype(int))), shape=shape)
        matrix.resize((matrix.shape[0], shape[1]))
        matrix = sparse.vstack([matrix, of_seams], format="csr")
        matrix.sum_duplicates()
        cost: Vector = Linear([self.plan.present_value()], self._column).of(0).toarray()[0]
        lower, upper = (side.of(0) for side in bounds_of(self.decided))
        idle = [self._column[id(variable)] for variable in self.plan.allowances.values()]
        lower[idle] = upper[idle] = 0  # The blocks' own emissions stand for an allowance.
        return Program(
            np.append(cost[:count], none),
            np.append(lower, none),
            np.append(upper, self._seam_sizes),
            np.append([variable.is_integer() for variable in self.decided], none > 0),
            matrix,
            np.append(np.where(equal, 0, -np.inf), np.full(shape[0], -np.inf)),
            np.zeros(matrix.shape[0]),
        )
