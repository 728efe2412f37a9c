"""The worst case when rows join the slots, or there are outages (2) beside deviations (24).

The year is separated around each known operation, and the patterns of each slot are screened. A
knapsack then picks one way to deviate and one set of outages a slot: from a short list, or "any
other" at the highest cap among those. What it picks is solved in full, until that no longer lowers
the bound. Without outages each cap holds its operation's commitment, and so is cheap.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mmcop.area_agent.worst_case.oracle import Budgets
from mmcop.area_agent.worst_case.realisations import Realisation, YearCase
from mmcop.area_agent.worst_case.recourse import Recourse
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import AreaModel
from mmcop.models.patterns.screening import Screening
from mmcop.models.patterns.slot_problem import SlotProblem
from mmcop.models.patterns.slots import Pattern, Signs
from mmcop.models.patterns.whole_years import WholeYear
from mmcop.models.security.contingency_cuts import ContingencyCuts
from mmcop.models.security.guard import Guard
from mmcop.models.solvers.solution import Effort, SolverError

MOST_ROUNDS = 8  # In a search that is not exhaustive. Every bound is valid.


class Pick(NamedTuple):
    """A slot's deviations, and its set of outages by position."""

    period: int
    signs: Signs
    outages: int


class _Cap(NamedTuple):
    """A year costs at most `cost` plus, for each slot, the cap of what is picked there."""

    cost: float
    screenings: dict[tuple[int, Signs], Screening]

    def of(self, pick: Pick) -> Screening:
        return self.screenings[pick.period, pick.signs]


class SlotSpace:
    """What an area's slot oracles share, whatever the plan."""

    def __init__(self, model: AreaModel, cuts: ContingencyCuts | None) -> None:
        guard = Guard(model.formulation.plan.study, model.formulation.plan.area)
        if cuts is not None:
            guard.cuts = cuts
        self.sets, self.leads = guard.sets, [model.years[parts[0]] for parts in model.by_year]
        self.held = not any(year.outages for year in model.years)
        self.years = [WholeYear(model, p, guard, (), self.held) for p in range(len(self.leads))]

    def events(self, position: int, picks: Iterable[Pick]) -> frozenset[int]:
        """As part of a realisation."""
        patterns = {p.period: Pattern(p.signs, self.sets.members[p.outages]) for p in picks}
        return self.years[position].events(patterns)


class SlotOracle:
    def __init__(self, years: Sequence[Recourse], space: SlotSpace) -> None:
        self._years, self._space, self.caps_are_cheap = years, space, space.held
        self._waiting: dict[tuple[int, frozenset[int]], dict[int, Vector]] = defaultdict(dict)
        self._whole = True
        self._caps: list[dict[bytes, _Cap]] = [{} for _ in space.leads]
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

    def _take_in_waiting(self, effort: Effort) -> None:
        """A cap needs an operation for each of the year's scenarios."""
        each = effort.share(1 / sum(len(year.balances) for year in self._space.leads))
        for (position, deviating), operations in self._waiting.items():
            year, caps = self._space.years[position], self._caps[position]
            if len(operations) == len(year.columns) and not (caps and effort.stop()):
                known = [operations[index] for index in sorted(operations)]
                values = year.around(self._years[0].plan, known, deviating)
                if (key := values[year.divided.slots.of_column < 0].round(6).tobytes()) not in caps:
                    caps[key] = self._screen(position, deviating, values, each)
        self._waiting.clear()

    def worst(self, effort: Effort) -> tuple[Realisation, float]:
        """The dearest realisation found, and a proven upper bound on the maximum."""
        self._take_in_waiting(effort)
        for rounds in count(1):
            picks, bound = self._pick(effort.share(0.5))
            changed = [self._solve(position, own) for position, own in enumerate(picks)]
            value = sum(map(self._value, range(len(picks)), picks))
            tired = effort.stop() or (rounds >= MOST_ROUNDS and not effort.exhaustive)
            if bound - value <= effort.gap or not any(changed) or tired:
                break
        realisation = []
        for position, own in enumerate(picks):
            realisation.append(self._space.events(position, own))
            self._picked[position, realisation[-1]] = own
        return tuple(realisation), bound

    def _screen(
        self, position: int, deviating: frozenset[int], values: Vector, effort: Effort
    ) -> _Cap:
        divided, screenings = self._space.years[position].divided, {}
        picked = {pick[:2]: pick.outages for pick in self._picked.get((position, deviating), ())}
        for period, slot in enumerate(divided.slots.each):
            problem, floor = SlotProblem(divided, period, values, self._whole), -math.inf
            for signs in slot.ways:
                screening = screenings[period, signs] = Screening(problem, signs, effort)
                if (period, signs) in picked and slot.outages:
                    screening.solve(picked[period, signs])
                screening.run(floor)
                # The forecast spends no budget, so no other way matters unless it costs more.
                floor = floor if signs else screening.dearest
                dearest = np.argmax(np.where(screening.solved, screening.caps, -np.inf))
                self._listed[position][Pick(period, signs, int(dearest))] = None
        common = divided.slots.of_column < 0
        return _Cap(float(divided.program.cost[common] @ values[common]), screenings)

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
            deviations = self._space.leads[position].deviations
            sets = np.array(
                [
                    [p.period == d.period and (d.group, d.sign) in p.signs for p in options]
                    for d in deviations
                ]
            )
            solver.add_rows(0, 0, (sets * 1.0, columns), (-sparse.eye(len(delta)), delta))
        costs = np.array([cap.cost for cap in caps])
        extra = _without_infinities(costs, np.array(by_option).T, period)
        theta = np.ones((len(caps), 1)), budgets.theta[[position]]
        solver.add_rows(-np.inf, costs, theta, (-extra, columns))
        return list(options), columns

    def _options(self, position: int, caps: list[_Cap]) -> Iterator[tuple[Pick, Vector]]:
        listed = defaultdict(list)
        for pick in self._listed[position]:
            listed[pick.period, pick.signs].append(pick.outages)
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
