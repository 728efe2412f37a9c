"""The worst case over outages (2) and deviations (24) together.

A commitment cannot be held under an outage. So the year is split around each known operation
with commitment left free in every slot, and the outages of each slot are screened. A knapsack
then picks one pattern and one set of outages a slot: from a short list, or "any other" at the
highest cap among those. What it picks is solved in full, until that no longer lowers the bound.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mmcop.area_agent.worst_case.oracle import Budgets
from mmcop.area_agent.worst_case.outage_slot import OutageSlot
from mmcop.area_agent.worst_case.realisations import Realisation, YearCase
from mmcop.area_agent.worst_case.recourse import Recourse
from mmcop.area_agent.worst_case.screening import Screening
from mmcop.area_agent.worst_case.split import Split, periods_of_columns
from mmcop.area_agent.worst_case.table_oracle import slot_patterns
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import AreaModel
from mmcop.models.security.flows import Grid, OutageSets
from mmcop.models.solvers.solution import Effort, SolverError

MOST_ROUNDS = 8  # In a search that is not exhaustive. Every bound is valid.


class Pick(NamedTuple):
    """A slot's pattern, and its set of outages by position."""

    period: int
    pattern: tuple[int, ...]
    outages: int


class _Cap(NamedTuple):
    """A year costs at most `cost` plus, for each slot, the cap of what is picked there."""

    cost: float
    screenings: dict[tuple[int, tuple[int, ...]], Screening]

    def of(self, pick: Pick) -> Screening:
        return self.screenings[pick.period, pick.pattern]


class OutageSpace:
    """What an area's outage oracles share, whatever the plan."""

    def __init__(self, model: AreaModel) -> None:
        plan, contingencies = model.formulation.plan, model.formulation.contingencies
        self.model, self.grid = model, Grid(plan.study, plan.area)
        self.sets = OutageSets(contingencies, [(), *contingencies.sets])
        self.elements = len(contingencies.elements)
        fixed = (year.recourse.lower == year.recourse.upper for year in model.years)
        self.periods = list(map(periods_of_columns, model.years, fixed))
        self.leads = [model.years[parts[0]] for parts in model.by_year]
        self.patterns = [slot_patterns(y, range(len(y.balances))) or [] for y in self.leads]
        self._events = [
            {(o.period, o.element): len(y.deviations) + i for i, o in enumerate(y.outages)}
            for y in self.leads
        ]

    def events(self, position: int, pick: Pick) -> frozenset[int]:
        """A pick as part of a realisation."""
        known, members = self._events[position], self.sets.members[pick.outages]
        outages = (known[pick.period, e] for e in members if (pick.period, e) in known)
        return frozenset((*pick.pattern, *outages))


class OutageOracle:
    caps_are_cheap = False

    def __init__(self, years: Sequence[Recourse], space: OutageSpace) -> None:
        self._years, self._space = years, space
        self._waiting: dict[tuple[int, frozenset[int]], dict[int, Vector]] = defaultdict(dict)
        self._whole = True
        self._caps: list[dict[frozenset[int], _Cap]] = [{} for _ in space.leads]
        self._listed: list[dict[Pick, None]] = [{} for _ in space.leads]
        self._picked: dict[tuple[int, frozenset[int]], list[Pick]] = {}

    def add(
        self, year: int, operation: Vector | None, deviating: frozenset[int] = frozenset()
    ) -> None:
        """Cap a year by an operation made for `deviating`, or with None by the relaxation."""
        recourse = self._years[year]
        if operation is None:
            self._whole = False
            operation = recourse.relaxed(YearCase(year, deviating, False)).require()
        self._waiting[recourse.model.position, deviating][year] = operation

    def worst(self, effort: Effort) -> tuple[Realisation, float]:
        """The dearest realisation found, and a proven upper bound on the maximum."""
        slots = sum(map(len, self._space.patterns))
        for (position, deviating), operations in self._waiting.items():
            caps = self._caps[position]
            if deviating not in caps and not (caps and effort.stop()):
                caps[deviating] = self._screen(
                    position, deviating, operations, effort.share(1 / slots)
                )
        self._waiting.clear()
        for rounds in count(1):
            picks, bound = self._pick(effort.share(0.5))
            changed = [self._solve(position, own) for position, own in enumerate(picks)]
            value = sum(map(self._value, range(len(picks)), picks))
            tired = effort.stop() or (rounds >= MOST_ROUNDS and not effort.exhaustive)
            if bound - value <= effort.gap or not any(changed) or tired:
                break
        realisation = []
        for position, own in enumerate(picks):
            realisation.append(frozenset().union(*(self._space.events(position, p) for p in own)))
            self._picked[position, realisation[-1]] = own
        return tuple(realisation), bound

    def _screen(
        self,
        position: int,
        deviating: frozenset[int],
        operations: dict[int, Vector],
        effort: Effort,
    ) -> _Cap:
        space, screenings = self._space, {}
        splits = {
            year: Split(self._years[year], space.periods[year], operation, deviating)
            for year, operation in operations.items()
        }
        own = self._picked.get((position, deviating), ())
        for period, patterns in enumerate(space.patterns[position]):
            slots = [
                OutageSlot(
                    self._years[year], split, period, space.grid, space.elements, self._whole
                )
                for year, split in splits.items()
            ]
            floor = -math.inf
            for pattern in patterns:
                screening = screenings[period, pattern] = Screening(
                    slots, pattern, space.sets, effort
                )
                for pick in own:
                    if (pick.period, pick.pattern) == (period, pattern):
                        screening.know(pick.outages, 0)
                screening.run(floor)
                # The first pattern spends no budget, so no other matters unless it costs more.
                floor = floor if pattern else screening.dearest
                dearest = np.argmax(np.where(screening.solved, screening.caps, -np.inf))
                self._listed[position][Pick(period, pattern, int(dearest))] = None
        return _Cap(sum(split.known_cost for split in splits.values()), screenings)

    def _solve(self, position: int, picks: list[Pick]) -> bool:
        """Put picks on the short list, with their own cost in each cap. False if all were."""
        changed = any(pick not in self._listed[position] for pick in picks)
        self._listed[position].update(dict.fromkeys(picks))
        for cap in self._caps[position].values():
            for pick in picks:
                if not cap.of(pick).solved[pick.outages]:
                    cap.of(pick).solve(pick.outages)
                    changed = True
        return changed

    def _value(self, position: int, picks: list[Pick]) -> float:
        caps = self._caps[position].values()
        return min(cap.cost + sum(cap.of(p).caps[p.outages] for p in picks) for cap in caps)

    def _pick(self, effort: Effort) -> tuple[list[list[Pick]], float]:
        budgets = Budgets(self._space.leads, range(len(self._caps)))
        offered = [self._offer(budgets, position) for position in range(len(self._caps))]
        values, bound = budgets.maximise(effort)
        picks = [
            [pick for pick, value in zip(options, values[columns], strict=True) if value > 0.5]
            for options, columns in offered
        ]
        return picks, bound

    def _offer(self, budgets: Budgets, position: int) -> tuple[list[Pick], Indices]:
        """Add a year's options, and a row for each of its caps."""
        solver, caps = budgets.solver, list(self._caps[position].values())
        options, by_option = zip(*self._options(position, caps), strict=True)
        period = np.array([pick.period for pick in options])
        columns = solver.add_columns(np.zeros(len(options)), 0, 1, True)
        solver.add_rows(
            1, 1, (sparse.coo_array((np.ones(len(period)), (period, range(len(period))))), columns)
        )
        if len(delta := budgets.delta[position]):
            sets = np.array([[i in pick.pattern for pick in options] for i in range(len(delta))])
            solver.add_rows(0, 0, (sets * 1.0, columns), (-sparse.eye(len(delta)), delta))
        costs = np.array([cap.cost for cap in caps])
        extra = _without_infinities(costs, np.array(by_option).T, period)
        theta = np.ones((len(caps), 1)), budgets.theta[[position]]
        solver.add_rows(-np.inf, costs, theta, (-extra, columns))
        return list(options), columns

    def _options(self, position: int, caps: list[_Cap]) -> Iterator[tuple[Pick, Vector]]:
        listed = defaultdict(list)
        for pick in self._listed[position]:
            listed[pick.period, pick.pattern].append(pick.outages)
        for key, indices in listed.items():
            table = np.array([cap.screenings[key].caps for cap in caps])
            yield from ((Pick(*key, index), table[:, index]) for index in indices)
            if len(rest := np.delete(np.arange(table.shape[1]), indices)):
                highest = table[:, rest].max(axis=1)
                if not (highest <= table[:, indices].T).all(axis=1).any():
                    likeliest = rest[np.argmax(table[:, rest].clip(max=1e18).sum(axis=0))]
                    yield Pick(*key, int(likeliest)), highest


def _without_infinities(costs: Vector, extra: Vector, period: Indices) -> Vector:
    """Where a split has no solution, its cap is raised until it says nothing."""
    by_slot = [extra[:, period == p] for p in range(period.max() + 1)]
    ceiling = (costs + sum(slot.max(axis=1) for slot in by_slot)).min()
    if not np.isfinite(ceiling):
        raise SolverError("Some outage leaves no way to keep the area's hard rules.")
    least = costs + sum(slot.min(axis=1).clip(max=0) for slot in by_slot)
    return np.minimum(extra, (ceiling - least).clip(0)[:, np.newaxis])
