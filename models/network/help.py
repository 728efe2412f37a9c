"""Help across a tie: MW that one area holds, and that its neighbour may call.

The call is an event of the seller's worst case, which may come in every slot and on top of all
else. The seller then sends all that it holds, and is paid `help_price`. The buyer pays the same
when it calls, so the payments cancel, and the areas' worst cases still add up to a true cap.
"""

from typing import NamedTuple

from mmcop.cases.schema.boundary import WAYS, help_kinds
from mmcop.cases.schema.conditions.rules import policy_in
from mmcop.cases.schema.study import Tie
from mmcop.models.components.loads import area_load_mw
from mmcop.models.network.angle_limits import tie_range
from mmcop.models.stages.investment import Plan
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression
from mmcop.models.stages.uncertainty import event, worth_of_energy

CALLED, ARRIVING = -1, 1  # The signs of a tie's δ.


def offer_help(plan: Plan, tie: Tie, year: int, step: int, most_mw: float) -> list[Expression]:
    """What may be called, forward and back. Reserve and firm capacity are each a part of that."""
    held: dict[str, Expression] = dict.fromkeys(WAYS, 0)
    for kind, way in help_kinds(plan.study, tie):
        amount = plan.shared[f"{kind}_{way}", tie.name, year, step] = plan.variable(
            kind, 0, most_mw
        )
        if kind == "help":
            held[way] = amount
        else:
            plan.require("part_of_help", amount <= held[way])
    return list(held.values())


class Helped(NamedTuple):
    """The `power` that it adds at the tie's bus, and the `room` for more after an outage.

    With the tie out, its `variables` are 0, and its `rows` lapse.
    """

    power: Expression
    room: Expression
    variables: list[Expression]
    rows: list[Expression]


def give_and_take(operation: Operation, tie: Tie, bus: str, period: int) -> Helped:
    if not operation.study.help_over(tie):
        return Helped(0, 0, [], [])
    return _End(operation, tie, bus, period).helped()


def _sold_and_bought(operation: Operation, tie: Tie, kind: str, period: int) -> list[Expression]:
    ways = WAYS if tie.from_area == operation.area.name else WAYS[::-1]
    return [operation.agreed(f"{kind}_{way}", tie.name, period) for way in ways]


class _End:
    """One area's end of a tie, in one period."""

    def __init__(self, operation: Operation, tie: Tie, bus: str, period: int) -> None:
        self._operation, self._tie, self._bus, self._period = operation, tie, bus, period
        least, most = tie_range(operation.plan.study, tie)
        self._most_mw, self._arrives = most - least, 1 - tie.loss_share
        self._variables: list[Expression] = []
        self._rows: list[Expression] = []

    def helped(self) -> Helped:
        operation, tie, period = self._operation, self._tie, self._period
        study, offered = operation.study, operation.study.help_over(tie)
        sold, bought = _sold_and_bought(operation, tie, "help", period)
        called = self._event(CALLED)
        given = self._if(called, sold, "help_given")
        taken = self._taken(bought) if "energy" in offered else 0
        # What an area counts on as reserve or capacity, its grid must be able to take in.
        counted = set(offered) != {"energy"}
        tested = self._if(self._event(ARRIVING), bought, "help_tested") if counted else 0
        operation.require("within_help", taken + tested <= bought)
        paid = (study.called_price + tie.wheeling_cost) * taken - study.called_price * given
        operation.pay("help", operation.hours[period] * paid, period)
        parts = {"given": -given, "taken": self._arrives * taken, "tested": self._arrives * tested}
        for kind, mw in parts.items():
            if not isinstance(mw, int | float):
                operation.inject(f"help_{kind}", tie.name, self._bus, period, mw, shown=mw)
        if "reserve" in offered:
            self._trade_reserve(called, bought - taken)
        room = self._arrives * (bought - taken - tested) if "energy" in offered else 0
        return Helped(sum(parts.values()), room, self._variables, self._rows)

    def _event(self, sign: int) -> Expression:
        operation, study, name = self._operation, self._operation.plan.study, self._tie.name
        price = sum(map(abs, worth_of_energy(operation))) + study.called_price
        price += study.imbalance_price + (operation.area.reserve.shortfall_price or 0)
        rates = -2 * price * self._most_mw, 2 * price * self._most_mw
        every = len(study.years) * len(study.periods)
        return event(operation, ("help", "item", name), every, name, self._period, sign, rates)

    def _variable(self, name: str) -> Expression:
        self._variables.append(self._operation.in_slot(name, self._period, 0, self._most_mw))
        return self._variables[-1]

    def _if(self, happens: Expression, amount: Expression, name: str) -> Expression:
        """`happens · amount`, which is exact where the first is 0 or 1."""
        product, require = self._variable(name), self._operation.require
        require(f"{name}_at_most", product <= amount)
        require(f"{name}_only_if", product <= self._most_mw * happens)
        self._rows.append(require(f"{name}_all", product >= amount - self._most_mw * (1 - happens)))
        return product

    def _taken(self, bought: Expression) -> Expression:
        """All or nothing, as the seller is certified for. Relaxed, any part is covered too."""
        operation = self._operation
        taken = self._if(operation.switch("calls_help"), bought, "help_taken")
        operation.forecast_only.append(operation.require("no_call_at_forecast", taken <= 0))
        return taken

    def _trade_reserve(self, called: Expression, left: Expression) -> None:
        """Reserve that has been called is delivered, and so is no longer held."""
        operation = self._operation
        sold, bought = _sold_and_bought(operation, self._tie, "reserve", self._period)
        owed, counted = self._variable("reserve_owed"), self._variable("reserve_counted")
        self._rows.append(operation.require("reserve_sold", owed >= sold - self._most_mw * called))
        operation.require("reserve_bought", counted <= bought)
        operation.require("reserve_not_called", counted <= left)
        operation.reserve_bought[self._period].append(self._arrives * counted - owed)


def trade_capacity(operation: Operation) -> None:
    """`firm capacity + bought − sold ≥ (1 + margin) · load`, in every period of the forecast.

    An area can thus sell in its quiet hours what it needs at its own peak.
    """
    year, area = operation.year, operation.area
    if year not in operation.plan.firm_mw or not operation.is_forecast:
        return
    margin = policy_in(area.policies, year).reserve_margin or 0
    for period in operation.periods:
        firm = operation.plan.firm_mw[year]
        for tie in operation.study.ties_of(area.name):
            sold, bought = _sold_and_bought(operation, tie, "capacity", period)
            firm = firm + (1 - tie.loss_share) * bought - sold
        needed = (1 + margin) * area_load_mw(operation, year, period)
        operation.rule(f"reserve_margin in {year}", needed, firm)
