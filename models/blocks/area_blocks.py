"""One area as a master's columns `x`, and a piece of a program for each block and scenario.

`x` holds what is built, each store's level where a run of hours is cut, and each block's budget in
each yearly sum. Under uncertainty, each budget of deviations has its price there. `x[0]` is 1.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.boundary import Quantity
from mmcop.cases.schema.study import Study
from mmcop.models.blocks.partition import Part
from mmcop.models.blocks.stamping import Linear, Numbers, Rows, Stamp, bounds_of, stamps_of
from mmcop.models.cones import Indices, Vector
from mmcop.models.formulation import formulate_plan
from mmcop.models.matrix.program import Mask, Program
from mmcop.models.network.angle_limits import throughput_mw
from mmcop.models.patterns.slots import Group


class Structure:
    """What all blocks of a stamp have in common, by the positions of its own rows and columns.

    Each island keeps the balance and the angle of its first bus. Its other balances, and the
    voltage laws of the lines that are always there, determine the other angles and those flows.
    """

    def __init__(self, stamp: Stamp) -> None:
        operation, rows, window = stamp.operation, stamp.rows, stamp.window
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
            v for period in periods for i in inland for v in operation.reliefs[period][i][1:]
        )
        self.rules = rows.of([row for own in operation.rules.values() for row in own])
        self.budgeted = np.isin(self.rules, rows.of([b.row for b in window.budgets.values()]))
        self.implied = rows.of(operation.implied)
        self.opposed = stamp.own(v for pair in window.opposed for v in pair)
        self.borrowed, self.wished = stamp.own(window.borrowed.values()), stamp.own(window.wished)


class Mean(NamedTuple):
    """The stamp's column for a block's part of an allowance: per hour, for its share of a year."""

    column: int
    limit: int
    share: float
    least: float
    most: float


class BudgetPrice(NamedTuple):
    """The column of `x` that prices a budget of so many slots, in units of that much money."""

    column: int
    most: int
    unit: float


class Piece(NamedTuple):
    """An area's part of a block, in a scenario. Each of the stamp's columns is its own, or these.

    `in_master` gives its position in `x`, and `in_boundary` among the area's quantities, or -1.
    `seams` holds, for each level at the block's end, its row and its position in `x`. `inner` holds
    the column of each level at a cut inside the block, with that cut. `lent` and `borrowed` are
    positions in the area's history.
    """

    stamp: Stamp
    structure: Structure
    lane: int
    year: int
    part: Part
    in_master: Indices
    in_boundary: Indices
    seams: list[tuple[int, int]]
    inner: list[tuple[int, Hashable]]
    lent: Indices
    borrowed: Indices
    means: list[Mean]


class AreaBlocks:
    """`master` has its costs in present value. `tie_rows` are the plan's rows on its tie flows.

    `in_master` places each of its quantities in `x`, or is -1 for those of a period. `sums` holds,
    for each yearly sum, its row and its budgets. `history` counts all that a block can lend.

    Where shared limits are `priced`, each block answers that price itself, since a firm budget
    would give each day a marginal cost of its own. Under its own scenarios, budgets keep them.
    """

    def __init__(
        self,
        study: Study,
        area: Area,
        quantities: Sequence[Quantity],
        parts: Sequence[Part],
        priced: bool,
    ) -> None:
        self.plan = plan = formulate_plan(pyo.ConcreteModel(), study, area.under(study))
        self.quantities = [q for q in quantities if area.name in q.areas]
        self._keys: list[tuple[Any, ...]] = [
            (q.kind, q.subject, q.year, q.period) for q in self.quantities
        ]
        self._position = {key: position for position, key in enumerate(self._keys)}
        shared = [plan.shared[key] for key in self._keys]
        self._timed = {id(v): p for p, v in enumerate(shared) if self._keys[p][-1] is not None}
        self.decided = [variable for variable in plan.variables if id(variable) not in self._timed]
        self._column = {id(v): index for index, v in enumerate(self.decided)}
        self.in_master = np.array([self._column.get(id(v), -1) for v in shared], dtype=np.intp)
        self.allowances = np.array([self._column[id(v)] for v in plan.allowances.values()], np.intp)
        self.quantity_bounds = [side.of(0) for side in bounds_of(shared)]
        self._priced = priced and (len(area.scenarios) < 2 or bool(study.scenarios))
        self._throughput_mw = throughput_mw(study, area)
        self._added: dict[Hashable, int] = {}
        self._ranges: list[tuple[float, float]] = []
        self._rows: dict[Hashable, dict[int, float]] = {}
        self._budgets: dict[Hashable, list[int]] = defaultdict(list)
        self._block_of = {period: part.block for part in parts for period in part.periods}
        self._series: dict[Hashable, int] = {}
        self.pieces = [piece for stamp in stamps_of(plan, parts) for piece in self._pieces(stamp)]
        operations = {piece.stamp.operation for piece in self.pieces}
        self.uncertain = any(o.deviations or o.failures for o in operations)
        self.prices = self._budget_prices()
        self.history = len(self._series) * len(study.periods)
        count = len(self.decided)
        rows = Rows(plan, self._column | {key: count + p for key, p in self._timed.items()})
        matrix = rows.expressions.of(0, count + len(shared))
        timed = np.diff(matrix[:, count:].indptr) > 0
        self.tie_rows = matrix[timed][:, :count], matrix[timed][:, count:], rows.equal[timed]
        self.master = self._master(matrix[~timed][:, :count], rows.equal[~timed])
        row_of = {key: int(np.sum(~timed)) + row for row, key in enumerate(self._rows)}
        self.sums = [(row_of[key], np.array(budgets)) for key, budgets in self._budgets.items()]

    def _pieces(self, stamp: Stamp) -> Iterator[Piece]:
        structure, window, year = Structure(stamp), stamp.window, stamp.operation.year
        step = {stamp.operation.step_of(period): period for period in stamp.operation.periods}
        first = stamp.operation.future * len(self.plan.study.periods)
        timed = {
            stamp.column[id(variable)]: self._keys[self._timed[id(variable)]]
            for variable in stamp.planned
            if id(variable) in self._timed
        }
        decided = np.full(len(stamp.column), -1)
        decided[[stamp.column[id(v)] for v in self.decided]] = np.arange(len(self.decided))
        limits = {
            key: [self._terms(amount) for amount in (s.most_mwh * s.share, s.most_gain_mwh)]
            for key, s in window.seams.items()
        }
        steps = [self._steps(stamp, values) for values in (window.lent, window.borrowed)]
        for lane in np.flatnonzero(stamp.alike).tolist():
            part, in_master = stamp.parts[lane], decided.copy()
            in_boundary = np.full(len(stamp.column), -1)
            for column, (*key, period) in timed.items():
                in_boundary[column] = self._position[*key, first + part.periods[step[period]]]
            seams, inner = self._seams(stamp, part, limits, in_master)
            means = list(self._share_out(stamp, lane, in_master))
            run = np.array(part.run)
            lent, borrowed = (first + run[(part.earlier + own) % len(run)] for first, own in steps)
            places = in_master, in_boundary, seams, inner, lent, borrowed, means
            yield Piece(stamp, structure, lane, year, part, *places)

    def _budget_prices(self) -> dict[Group, BudgetPrice]:
        """A unit is the cost of the largest deviation, at a hundredth of its dearest price."""
        study, most, worth = self.plan.study, dict[Group, int](), defaultdict[Group, float](float)
        slots: dict[Group, set[tuple[int, int]]] = defaultdict(set)
        for piece in self.pieces:
            operation = piece.stamp.operation
            for key, own in operation.deviations.items():
                rate = float(np.abs(Numbers(operation.rates[key]).of(piece.lane)).max())
                rate *= (
                    1
                    if own.group[0] == "load"
                    else study.value_of_lost_load / study.imbalance_price
                )
                most[own.group], worth[own.group] = own.budget, max(worth[own.group], rate)
                slots[own.group].add((piece.year, piece.part.periods[own.period]))
        return {
            group: BudgetPrice(self._add_column(group, 0, 100), most[group], worth[group] / 100)
            for group in most
            if most[group] < len(slots[group])
        }

    def _steps(self, stamp: Stamp, values: dict[tuple[Hashable, int], Any]) -> Indices:
        """For each value, where its series begins in the history, and its step."""
        where, periods = (stamp.operation.year, stamp.scenario), len(self.plan.study.periods)
        places = [
            (periods * self._series.setdefault((series, *where), len(self._series)), step)
            for series, step in values
        ]
        return np.reshape(places, (-1, 2)).astype(np.intp).T

    def _terms(self, amount: Any) -> dict[int, float]:
        """Of an expression in the plan, with the sign that they have on the left of `≤ 0`."""
        row = Linear([amount], self._column).of(0)
        row.sum_duplicates()
        return dict(zip(row.indices.tolist(), (-row.data).tolist(), strict=True))

    def _add_column(self, key: Hashable, least: float, most: float) -> int:
        if key not in self._added:
            self._added[key] = len(self.decided) + len(self._added)
            self._ranges.append((least, most))
        return self._added[key]

    def _seams(
        self, stamp: Stamp, part: Part, limits: dict[Hashable, Any], in_master: Indices
    ) -> tuple[list[tuple[int, int]], list[tuple[int, Hashable]]]:
        """A level fits its store, and rises by no more than a block can add."""
        seams, inner = [], list[tuple[int, Hashable]]()
        for store, seam in stamp.window.seams.items():
            (ceiling, gain), levels = limits[store], []
            for variable, step in ((seam.start, 0), (seam.end, len(part.periods))):
                if variable is None:
                    continue
                key = store, stamp.operation.year, stamp.scenario, part.period(step)
                if self._block_of[part.period(step - 1)] == self._block_of[part.period(step)]:
                    inner.append((stamp.column[id(variable)], key))
                    continue
                levels.append(level := self._add_column(key, 0, seam.most_mwh))
                in_master[stamp.column[id(variable)]] = level
                self._rows[level] = {level: 1, **ceiling}
                if step:
                    seams.append((int(stamp.rows.of([seam.row])[0]), level))
            if len(levels) == 2:
                self._rows[tuple(levels)] = {levels[1]: 1, levels[0]: -1, **gain}
        return seams, inner

    def _share_out(self, stamp: Stamp, lane: int, in_master: Indices) -> Iterator[Mean]:
        """The budgets, weighted by their hours, stay within the year's limit."""
        study, part, year = self.plan.study, stamp.parts[lane], stamp.operation.year
        share = sum(study.periods[period].hours for period in part.periods) / study.year_h
        for name, budget in stamp.window.budgets.items():
            key, own = (name, year, stamp.scenario), stamp.column[id(budget.variable)]
            ends = self._range(stamp, lane, budget.row, own)
            if budget.shared and self._priced:
                limit = list(self.plan.limits).index((budget.shared, year, stamp.operation.future))
                yield Mean(own, limit, share, *ends)
                continue
            in_master[own] = column = self._add_column((key, part.periods[0]), *ends)
            if key not in self._rows:
                self._rows[key] = self._terms(budget.limit)
            self._rows[key][column] = share
            self._budgets[key].append(column)

    def _range(self, stamp: Stamp, lane: int, constraint: Any, budget: int) -> tuple[float, float]:
        """Of the amount in a budget's row. No spill or shortfall need exceed the throughput."""
        columns, factors = stamp.rows.expressions.row(lane, int(stamp.rows.of([constraint])[0]))
        columns, factors, ends = columns[columns != budget], factors[columns != budget], []
        for own, planned in zip((stamp.lower, stamp.upper), stamp.planned_bounds, strict=True):
            bounds = np.concatenate([[1], own.of(lane), planned])[columns]
            ends.append(
                factors * np.where(np.isinf(bounds), np.sign(bounds) * self._throughput_mw, bounds)
            )
        return float(np.minimum(*ends).sum()), float(np.maximum(*ends).sum())

    def _master(self, matrix: sparse.csr_array, equal: Mask) -> Program:
        count, none = len(self.decided), np.zeros(len(self._added))
        entries = [(i, j, a) for i, row in enumerate(self._rows.values()) for j, a in row.items()]
        rows, columns, factors = np.reshape(entries, (-1, 3)).T
        shape = len(self._rows), count + len(none)
        added = sparse.csr_array((factors, (rows.astype(int), columns.astype(int))), shape=shape)
        matrix.resize((matrix.shape[0], shape[1]))
        matrix = sparse.vstack([matrix, added], format="csr")
        matrix.sum_duplicates()
        cost: Vector = Linear([self.plan.present_value()], self._column).of(0).toarray()[0]
        cost = np.append(cost, none)
        for column, slots, unit in self.prices.values():
            cost[column] = slots * unit
        lower, upper = (side.of(0) for side in bounds_of(self.decided))
        least, most = np.reshape(self._ranges, (-1, 2)).T
        return Program(
            cost,
            np.append(lower, least),
            np.append(upper, most),
            np.append([variable.is_integer() for variable in self.decided], none > 0),
            matrix,
            np.append(np.where(equal, 0, -np.inf), np.full(shape[0], -np.inf)),
            np.zeros(matrix.shape[0]),
        )
