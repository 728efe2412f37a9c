"""The engine for a system with a worst case.

Its steps and plans are those of the robust counterpart, whose cost lies above the worst case. Its
bound comes from a second master, over the blocks' mean cost at the counterpart's own chances.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mmcop.area_agent.assignment import Workforce
from mmcop.area_agent.blocks.engine import Engine
from mmcop.area_agent.blocks.master import BlockMaster
from mmcop.area_agent.blocks.plans import Operation, Realised, Worst
from mmcop.area_agent.blocks.prices import Prices
from mmcop.area_agent.checkpoint import StoredScenario
from mmcop.area_agent.results.shadow_prices import LEEWAY_MW
from mmcop.area_agent.stored_scenarios import stored_patterns
from mmcop.cases.schema.result_format import FORECAST, WORST_CASE
from mmcop.models.blocks.placing import Member
from mmcop.models.blocks.robust import tasks
from mmcop.models.blocks.system import System
from mmcop.models.blocks.tasks import Planned, Planning, Tangent
from mmcop.models.cones import Vector
from mmcop.models.patterns.budgets import SCENARIOS, Chances, dearest, drawn, realisable, within
from mmcop.models.patterns.policy import Costs
from mmcop.models.patterns.slots import Group, Pattern, Pick, Slot
from mmcop.models.solvers.solution import Effort

MEAN_PASSES = 40  # At most. That master begins without a cut.


def engine_for(system: System, workforce: Workforce | None) -> Engine:
    return (RobustEngine if system.uncertain else Engine)(system, workforce)


class RobustEngine(Engine):
    _commit: Callable[..., Planned | None] = staticmethod(tasks.commit)
    _operate: Planning = staticmethod(tasks.operate)
    is_steady = False  # Patterns come and go.

    def __init__(self, system: System, workforce: Workforce | None = None) -> None:
        super().__init__(system, workforce)
        self._slots: list[list[Slot]] = [
            block.program.slots.each if block.program.slots else [] for block in system.blocks
        ]
        self._places: dict[str, list[tuple[int, int]]] = defaultdict(list)  # Of each area's slots.
        for number, slots in enumerate(self._slots):
            for position, slot in enumerate(slots):
                self._places[slot.area].append((number, position))
        self._mean: BlockMaster | None = None
        self._chances: list[dict[Pick, float]] = []

    def _tangents(
        self, master: BlockMaster, orders: dict[int, tuple[Any, ...]]
    ) -> dict[int, Tangent | None]:
        if master is not self._mean:
            return self._crew.run(partial(tasks.tangent, deciding=self.chosen is not None), orders)
        orders = {number: (*order, self._chances[number]) for number, order in orders.items()}
        return self._crew.run(tasks.mean_tangent, orders)

    def bound(self, given: Prices, effort: Effort, whole: bool, passes: int) -> float:
        if self.minimum(given, effort, False, passes) == math.inf or self.x is None:
            return math.inf
        prices, x = self._with_handovers(given, penalised=False), self.x.copy()
        self._chances, x[self.system.budget_prices] = self._worst_chances(prices), 0
        self._mean = self.bounding = BlockMaster(self.system, np.ones(len(self._slots)))
        return self._minimum(self._mean, x, prices, effort, whole, MEAN_PASSES)

    def _worst_chances(self, prices: Prices) -> list[dict[Pick, float]]:
        """By block. Some distribution over the uncertainty set has them."""
        system, members = self.system, self.system.members
        budgets = [self._realisable(member) for member in members]
        costs = [
            own[group] * price.unit / system.money
            for member, own in zip(members, budgets, strict=True)
            for group, price in member.area.prices.items()
        ]
        by_slot: dict[tuple[int, int], Chances] = defaultdict(dict)
        if self.master.cuts:
            for number, mixed in enumerate(self.master.mixed_chances(prices, np.array(costs))):
                for (slot, pattern), chance in mixed.items():
                    by_slot[number, slot][pattern] = chance
        chances: list[dict[Pick, float]] = [{} for _ in self._slots]
        for member, own in zip(members, budgets, strict=True):
            places = self._places[member.name]
            kept = within([by_slot[place] for place in places], own)
            for (number, slot), each in zip(places, kept, strict=True):
                chances[number] |= {Pick(slot, pattern): chance for pattern, chance in each.items()}
        return chances

    def scenarios(self) -> list[list[StoredScenario]]:
        """Drawn from the chances of the last bound."""
        by_slot: dict[tuple[int, int], Chances] = defaultdict(dict)
        for number, own in enumerate(self._chances):
            for (slot, pattern), chance in own.items():
                by_slot[number, slot][pattern] = chance
        found = []
        for member in self.system.members:
            places = self._places[member.name]
            slots = [self._slots[number][slot] for number, slot in places]
            draws = drawn([by_slot[place] for place in places], _budgets(member), SCENARIOS)
            found.append([stored_patterns(member.guard, slots, patterns) for patterns in draws])
        return found

    def _realisable(self, member: Member) -> dict[Group, int]:
        assert self.x is not None
        x, prices = self.x[member.start :], member.area.prices
        return realisable(_budgets(member), {g: x[p.column] * p.unit for g, p in prices.items()})

    def certify(self, plan: Operation, effort: Effort) -> Operation:
        if plan.cost == math.inf:
            return plan
        gap = effort.gap / 2 / len(plan.blocks)
        orders = {number: (block.policy, gap) for number, block in enumerate(plan.blocks)}
        capped = list(self._crew.run(tasks.cap, orders).values())
        if any(math.inf in costs.caps.values() for own in capped for costs in own.slots):
            return plan._replace(cost=math.inf)
        worst = Worst({}, [[] for _ in capped])
        for member in self.system.members:
            places = self._places[member.name]
            costs = [capped[number].slots[slot] for number, slot in places]
            patterns, extra = _dearest(
                costs, _budgets(member), effort.share(0.1 / len(self._places))
            )
            worst.caps[member.name] = self._at_forecast(member, plan) + extra * self.system.money
            for (number, slot), pattern in zip(places, patterns, strict=True):
                worst.picks[number].append(Pick(slot, pattern))
        blocks = [b._replace(policy=own.policy) for b, own in zip(plan.blocks, capped, strict=True)]
        cost = sum(worst.caps.values()) / self.system.money
        return plan._replace(blocks=blocks, cost=cost, worst=worst)

    def _at_forecast(self, member: Member, plan: Operation) -> float:
        """What the area's plan and its policy cost there, in money."""
        area = member.area
        decided = slice(len(area.decided))
        cost = float(area.master.cost[decided] @ plan.x[member.start :][decided])
        for joined, block in zip(self.system.blocks, plan.blocks, strict=True):
            values = np.append(block.values, plan.x)
            for holder, (stamp, _, lane, *_), _, columns in joined.placed:
                if holder is member:
                    cost += stamp.weight * float((stamp.costs.of(lane) @ values[columns]).sum())
        return cost

    def realisations(self, plan: Operation, price: Vector, leeway_mw: float) -> list[Realised]:
        """The schedule was made for all realisations, so each is priced with it all but held."""
        assert plan.worst is not None
        leeways = 0, min(leeway_mw, LEEWAY_MW)
        firm, priced = (list(self._priced_terms(plan, price, mw)) for mw in leeways)
        forecast = [[Pick(slot, Pattern()) for slot in range(len(own))] for own in self._slots]
        found = []
        for name, picks in ((FORECAST, forecast), (WORST_CASE, plan.worst.picks)):
            orders = {
                n: (plan.given(self.system, n, firm[n]), sorted(own), name == FORECAST, priced[n])
                for n, own in enumerate(picks)
            }
            values, duals = zip(*self._crew.run(tasks.realise, orders).values(), strict=True)
            out = {
                (slots[slot].area, slots[slot].year, slots[slot].period): pattern.out
                for slots, own in zip(self._slots, picks, strict=True)
                for slot, pattern in own
            }
            found.append(Realised(name, list(values), list(duals), out))
        return found


def _budgets(member: Member) -> dict[Group, int]:
    return {group: price.most for group, price in member.area.prices.items()}


def _dearest(
    costs: list[Costs], budgets: dict[Group, int], effort: Effort
) -> tuple[list[Pattern], float]:
    """The dearest realisation of the copies, and the most that any adds to the forecast's cost."""
    caps = [{Pattern(signs): cap for signs, cap in own.caps.items()} for own in costs]
    patterns, _ = dearest([own.known for own in costs], budgets, effort.gap)
    forecast = sum(own.known[Pattern()] for own in costs)
    return patterns, dearest(caps, budgets, effort.gap)[1] - forecast
