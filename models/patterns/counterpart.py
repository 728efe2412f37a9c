"""A small area's robust counterpart with all of its patterns, as a model without uncertainty."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import sparse

from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import AreaModel, Exposed, YearModel
from mmcop.models.matrix.program import Program
from mmcop.models.patterns.copies import Copies, robust_counterpart, with_ceilings
from mmcop.models.patterns.policy import Policy
from mmcop.models.patterns.slots import COMMON, Pattern, Pick
from mmcop.models.patterns.whole_years import WholeYear
from mmcop.models.security.guard import Guard


class Counterpart:
    """`model` has the `original`'s plan and then the prices of its `budgets`, those that can bind.

    It has one year for each model year, with all scenarios in it. `weights` are the costs that
    would count the slack of each copy's ceiling against it.
    """

    def __init__(self, original: AreaModel) -> None:
        self.original, plan = original, original.formulation.plan
        leads = (original.years[parts[0]] for parts in original.by_year)
        slots = {(d.group, year.position, d.period) for year in leads for d in year.deviations}
        counts = Counter(group for group, *_ in slots)
        self.budgets = {g: most for g, most in original.budgets.items() if most < counts[g]}
        guard, positions = Guard(plan.study, plan.area), range(len(original.by_year))
        self.years = [WholeYear(original, p, guard, list(self.budgets), False) for p in positions]
        self.copies = [_with_every_pattern(year, guard) for year in self.years]
        self.weights: list[Vector] = []
        self.model = replace(
            original,
            plan=self._plan(),
            years=tuple(map(self._year, positions)),
            yearly_costs=np.pad(original.yearly_costs, ((0, 0), (0, len(self.budgets)))),
        )

    @property
    def is_exact(self) -> bool:
        """Whether its cost is the worst case itself: nothing joins the slots but one budget."""
        joined = (
            (year.divided.slots.of_column == COMMON).any() or len(year.divided.slots.forecast_only)
            for year in self.years
        )
        return len(self.budgets) <= 1 and not any(joined)

    def _plan(self) -> Program:
        plan, none = self.original.plan, np.zeros(len(self.budgets))
        return replace(
            plan,
            cost=np.append(plan.cost, list(self.budgets.values())),
            lower=np.append(plan.lower, none),
            upper=np.append(plan.upper, none + np.inf),
            integer=np.append(plan.integer, none > 0),
            matrix=sparse.hstack(
                [plan.matrix, sparse.csr_array((len(plan.row_lower), len(none)))], "csr"
            ),
        )

    def _year(self, position: int) -> YearModel:
        """Its first scenario's forecast has the places that it had."""
        copies, first = self.copies[position], self.years[position].first_stage
        parts = [self.original.years[index] for index in self.original.by_year[position]]
        program = robust_counterpart(copies, weight=0)
        rows, own = np.arange(len(program.row_lower)), np.arange(first, len(program.cost))
        self.weights.append((robust_counterpart(copies, weight=1).cost - program.cost)[own])
        committed = np.concatenate([year.committed for year in parts])
        exposed = [copies.exposed(*each[1:]) for each in copies.divided.slots.exposed]
        return replace(
            parts[0],
            recourse=program.part(rows, own),
            on_plan=program.matrix[:, :first],
            on_deviations=sparse.csr_array((len(rows), 0)),
            deviations=(),
            forecast_only=rows < 0,
            committed=np.isin(copies.source[own], first + np.flatnonzero(committed)),
            outages=(),
            exposed=_stacked(exposed) if exposed else None,
            law_rows=np.full_like(parts[0].law_rows, -1),
        )

    def policy(self, position: int, values: Vector) -> Policy:
        """From the values of the plan's columns and then that year's."""
        copies = self.copies[position]
        own = {pick: values[c] for pick, c in zip(copies.picks, copies.columns, strict=True)}
        return Policy(values[: len(self.years[position].divided.origin)], own)

    def ceiling_rows(self, position: int) -> Indices:
        return np.array([rows[-1] for rows in self.copies[position].rows])


def _with_every_pattern(year: WholeYear, guard: Guard) -> Copies:
    slots = year.divided.slots.each
    every = (
        Pick(number, Pattern(signs, tuple(e for e in out if e in slot.outages)))
        for number, slot in enumerate(slots)
        for signs, out in product(slot.ways, guard.sets.members)
    )
    picks = dict.fromkeys([*(Pick(number, Pattern()) for number in range(len(slots))), *every])
    return Copies(with_ceilings(year.divided), list(picks))


def _stacked(each: list[Exposed]) -> Exposed:
    starts = np.cumsum([0, *(own.matrix.shape[0] for own in each)])
    return Exposed(
        sum(own.periods for own in each),
        sparse.vstack([own.matrix for own in each], format="csr"),
        sparse.vstack([own.ceilings for own in each], format="csr"),
        np.concatenate([start + own.ceiling_of for start, own in zip(starts, each, strict=False)]),
        (),
    )
