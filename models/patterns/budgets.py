"""Spends an area's budgets over its slots: on the dearest realisation, or on chances."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy import sparse

from mmcop.models.patterns.slots import Group, Pattern
from mmcop.models.solvers.solution import Effort
from mmcop.models.solvers.solver import Solver

Chances: TypeAlias = dict[Pattern, float]  # Of one slot. They add up to 1.
UNLIKELY = 1e-7
SCENARIOS = 4  # Drawn for ECCG's pool. More would raise its bound, but slow every search.
GOLDEN = 0.618  # Steps of this size spread a sequence evenly over the unit interval.


def dearest(
    costs: Sequence[Mapping[Pattern, float]], budgets: Mapping[Group, int], gap: float
) -> tuple[list[Pattern], float]:
    """A pattern for each slot within the budgets, and a proven cap on any such sum.

    This is a multiple-choice knapsack. Each slot must have a pattern that spends nothing.
    """
    free = [max((p for p in own if not p.signs), key=own.__getitem__) for own in costs]
    least = sum(own[pattern] for own, pattern in zip(costs, free, strict=True))
    options = [
        (slot, pattern, cost - own[free[slot]])
        for slot, own in enumerate(costs)
        for pattern, cost in own.items()
        if cost > own[free[slot]]
    ]
    if not options:
        return free, least
    row = {group: len(costs) + index for index, group in enumerate(budgets)}
    entries = [
        (place, column)
        for column, (slot, pattern, _) in enumerate(options)
        for place in (slot, *(row[group] for group, _ in pattern.signs if group in row))
    ]
    solver, shape = Solver(), (len(costs) + len(budgets), len(options))
    columns = solver.add_columns([-gain for *_, gain in options], 0, 1, True)
    matrix = sparse.csr_array((np.ones(len(entries)), np.transpose(entries)), shape=shape)
    solver.add_rows(0, [*[1] * len(costs), *budgets.values()], (matrix, columns))
    relaxed = solver.solve_relaxed()
    values, bound = np.floor(relaxed.require() + UNLIKELY), relaxed.bound
    if solver.costs() @ values - bound > gap:
        found = solver.branch_and_bound(Effort(gap), start=values)
        values, bound = values if found.values is None else found.values, max(bound, found.bound)
    for slot, pattern, _ in (options[column] for column in np.flatnonzero(values > 0.5)):
        free[slot] = pattern
    return free, least - bound


def realisable(budgets: Mapping[Group, int], prices: Mapping[Group, float]) -> dict[Group, int]:
    """Chances that spend no more than this in the mean can be made those of realisations.

    With one budget, the chances that keep it form a polytope with whole vertices. So they do with
    two, if each slot's patterns are nested. Chances with given spending in `G` budgets are a mix of
    points in which at most `G` slots are fractional. Rounding those takes no budget over by more
    than `G − 1`, and one budget can be kept as it is.
    """
    kept, short = max(budgets, key=prices.__getitem__, default=None), len(budgets) - 1
    return {
        g: most if g == kept or short < 2 else max(most - short, 0) for g, most in budgets.items()
    }


def within(chances: Sequence[Chances], budgets: Mapping[Group, int]) -> list[Chances]:
    """Near these, the chances of some distribution over realisations, for `realisable` budgets."""
    chances = [_normal(own) for own in chances]
    for group, most in budgets.items():
        if (spent := spending(chances)[group]) > most:
            chances = [_thinned(own, group, most / spent) for own in chances]
    return [_nested(own, *budgets) for own in chances] if len(budgets) == 2 else chances


def spending(chances: Iterable[Chances]) -> dict[Group, float]:
    spent: dict[Group, float] = defaultdict(float)
    for own in chances:
        for pattern, chance in own.items():
            for group, _ in pattern.signs:
                spent[group] += chance
    return spent


def _normal(chances: Chances) -> Chances:
    likely = {pattern: chance for pattern, chance in chances.items() if chance > UNLIKELY}
    total = sum(likely.values())
    return {pattern: chance / total for pattern, chance in likely.items()} or {Pattern(): 1.0}


def _nested(chances: Chances, first: Group, second: Group) -> Chances:
    """Where each group sometimes deviates without the other, they come together instead."""
    nested = defaultdict(float, chances)
    groups = {pattern: dict(pattern.signs).keys() & {first, second} for pattern in chances}
    for one, other in product(*([p for p in chances if groups[p] == {g}] for g in (first, second))):
        chance, moved = min(nested[one], nested[other]), {second: dict(other.signs)[second]}
        nested[one], nested[other] = nested[one] - chance, nested[other] - chance
        nested[one._replace(signs=tuple(sorted((dict(one.signs) | moved).items())))] += chance
        nested[_without(other, second)] += chance
    return {pattern: chance for pattern, chance in nested.items() if chance}


def _without(pattern: Pattern, group: Group) -> Pattern:
    return pattern._replace(signs=tuple(sign for sign in pattern.signs if sign[0] != group))


def _thinned(chances: Chances, group: Group, share: float) -> Chances:
    """Only that share of the group's deviations happens."""
    thinned: Chances = defaultdict(float)
    for pattern, chance in chances.items():
        thinned[pattern] += share * chance
        thinned[_without(pattern, group)] += (1 - share) * chance
    return {pattern: chance for pattern, chance in thinned.items() if chance}


def drawn(
    chances: Sequence[Chances], budgets: Mapping[Group, int], count: int
) -> list[list[Pattern]]:
    """Realisations that have about these chances between them, by systematic sampling.

    A group deviates wherever its chances, added up over the slots, pass a whole number.
    """
    chances, realisations = within(chances, budgets), []
    for offset in (np.arange(count) + 0.5) / count:
        passed, realisation = defaultdict[Group, float](partial(float, offset)), []
        for number, own in enumerate(chances):
            groups = set()
            for group, chance in spending([own]).items():
                if int(passed[group] + chance) > int(passed[group]):
                    groups.add(group)
                passed[group] += chance
            realisation.append(_nearest(own, groups, (offset + number * GOLDEN) % 1))
        realisations.append(realisation)
    return realisations


def _nearest(chances: Chances, groups: set[Group], quantile: float) -> Pattern:
    """One in which just those groups deviate. The `quantile` chooses among several."""
    alike = {
        p: chance for p, chance in chances.items() if dict(p.signs).keys() == groups
    } or chances
    ends = np.cumsum(list(alike.values()))
    pattern = list(alike)[np.searchsorted(ends, quantile * ends[-1])]
    signs = dict(
        sign
        for other in (*sorted(chances, key=chances.__getitem__), pattern)
        for sign in other.signs
    )
    return Pattern(tuple((group, signs[group]) for group in sorted(groups)), pattern.out)
