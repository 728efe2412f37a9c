"""A way to operate in every realisation: common decisions, and a copy for each dear pattern."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmcop.cases import deadline
from mmcop.models.cones import Vector
from mmcop.models.patterns.screening import Screening
from mmcop.models.patterns.separation import Divided
from mmcop.models.patterns.slot_problem import SlotProblem
from mmcop.models.patterns.slots import Pattern, Pick, Signs, Slot
from mmcop.models.solvers.solution import Effort

TRIFLE = 1e-4  # Of a slot's cost. A pattern that is dearer by less is capped, but gets no copy.


class Scope(NamedTuple):
    """Of a screening. Unless it is `exact`, commitment is relaxed.

    Unless it is `complete`, new outages are tried only with the deviations that cost the most.
    """

    exact: bool
    complete: bool = False


class Policy(NamedTuple):
    """`values` are of all the separated program's columns, and `copies` of one slot's each."""

    values: Vector
    copies: dict[Pick, Vector]

    def costs(self, divided: Divided) -> dict[Pick, float]:
        cost, columns = divided.program.cost, divided.columns
        return {pick: float(cost[columns[pick.slot]] @ own) for pick, own in self.copies.items()}

    def realised(self, divided: Divided, picks: list[Pick]) -> Vector:
        values = self.values.copy()
        for pick in picks:
            values[divided.columns[pick.slot]] = self.copies[pick]
        return values


class Costs(NamedTuple):
    """For each way in which a slot can deviate, its cost at most; and those of its copies."""

    caps: dict[Signs, float]
    known: dict[Pattern, float]


def screen(
    divided: Divided, policy: Policy, effort: Effort, scope: Scope
) -> tuple[dict[Pick, Vector | None], list[Costs]]:
    """The patterns that are dearer than the policy allows for, and each slot's costs.

    One that cannot be operated with the common decisions has no solution, and an infinite cap.
    """
    by_slot: dict[int, dict[Pattern, Vector]] = defaultdict(dict)
    for (number, pattern), values in policy.copies.items():
        by_slot[number][pattern] = values
    dearer: dict[Pick, Vector | None] = {}
    costs, each = [], effort.share(1 / len(divided.slots.each))
    for number in range(len(divided.slots.each)):
        deadline.current().check()
        own = _SlotScreening(divided, number, policy.values, by_slot[number], each, scope.exact)
        dearer |= {Pick(number, pattern): values for pattern, values in own.run(scope)}
        costs.append(own.costs)
    return dearer, costs


class _SlotScreening:
    def __init__(
        self,
        divided: Divided,
        number: int,
        values: Vector,
        copies: dict[Pattern, Vector],
        effort: Effort,
        exact: bool,
    ) -> None:
        self._problem = problem = SlotProblem(divided, number, values, exact)
        self._copies, self._effort, slot = copies, effort, problem.slot
        self.costs = Costs({}, {pattern: problem.cost(own) for pattern, own in copies.items()})
        self._prices = {signs: _price(slot, signs, values) for signs in slot.ways}
        self._ceiling = max(map(self._net, copies))

    def _net(self, pattern: Pattern) -> float:
        return self.costs.known[pattern] - self._prices[pattern.signs]

    def run(self, scope: Scope) -> Iterator[tuple[Pattern, Vector | None]]:
        sets, known = self._problem.sets, self.costs.known
        leading = max(known, key=self._net)
        like = np.max(list(self._copies.values()), axis=0)  # Any unit that some copy has on.
        for signs, price in self._prices.items():
            screening = Screening(self._problem, signs, self._effort, like)
            for pattern in (pattern for pattern in self._copies if pattern.signs == signs):
                screening.know(sets.position[pattern.out], known[pattern])
            allowed = self._ceiling + price + TRIFLE * abs(known[leading])
            every = scope.complete or signs == leading.signs
            screening.run(self._ceiling + price, None if every else sets.position[leading.out])
            self.costs.caps[signs] = float(screening.caps.max())
            if screening.found is not None:
                pattern, found = screening.found
                if found.objective > allowed:
                    known[pattern] = found.objective
                    yield pattern, found.values


def _price(slot: Slot, signs: Signs, values: Vector) -> float:
    priced = (slot.prices[group] for group, _ in signs if group in slot.prices)
    return float(np.sum([money * values[column] for column, money in priced]))
