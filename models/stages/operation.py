"""The second stage, for one year: commitment and dispatch, which adapt to the realisation."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.asset import Asset, Resource
from mmcop.cases.schema.assets.initial_state import InitialState
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.conditions.rules import policy_in
from mmcop.cases.schema.fields import Varying
from mmcop.models.stages.blocks import Block
from mmcop.models.stages.investment import Plan
from mmcop.models.stages.stage import Expression, Stage, is_number
from mmcop.models.stages.window import Budget, Window

A = TypeVar("A", bound=Asset)


@dataclass
class Deviation:
    """The binary δ of (24): one group, one period, one direction."""

    group: tuple[str, ...]
    budget: int
    period: int
    sign: int
    variable: Expression
    items: list[str] = field(default_factory=list)


class Draw(NamedTuple):
    """A variable that a sample holds at `mw · (1 + deviation · its group's draw)`, or `most_mw`."""

    group: tuple[str, ...]
    period: int
    mw: float
    deviation: float
    most_mw: float
    variable: Expression


class Failure(NamedTuple):
    """What an outage does in one period: these variables are 0, and these rows do not hold."""

    variables: Sequence[Expression]
    constraints: Sequence[Expression]


class CorrectiveAction(NamedTuple):
    """What something gives, and how far that can change after an outage.

    It can rise by the least of `up`, and fall by the least of `down`. Its own limit is scaled by
    the `share` of it that is built and, upwards, by `on`.
    """

    power: Expression
    up: Sequence[Expression]
    down: Sequence[Expression]
    on: Expression = 1
    share: Expression = 1


class Target(NamedTuple):
    """What a store should hold at the end, and the worth of a MWh below and above that."""

    mwh: float
    below: float
    above: float


@dataclass(frozen=True)
class LookAhead:
    """The periods from `first` on only guide the earlier ones. `targets` are by kind and name."""

    first: int
    targets: Mapping[tuple[str, str], Target]


@dataclass
class Setting:
    """What the operations of one year share among its scenarios.

    `fails` are the (kind, name) of the assets whose outages the model must be able to show.
    In a `sampled` one, loads and renewables are drawn, and there is no uncertainty set.
    """

    year: int
    fails: Collection[tuple[str, str]]
    most_lines_out: int
    sampled: bool
    look_ahead: LookAhead | None = None
    window: Window | None = None
    deviations: dict[tuple[tuple[str, ...], int, int], Deviation] = field(default_factory=dict)


class Row(NamedTuple):
    """A row of a result table, for a period or the year. It is left out where `shown` is 0."""

    period: int | None
    cells: tuple[Expression, ...]
    shown: Expression


class ShadowPrice(NamedTuple):
    """A cell that is the constraint's dual, undiscounted, divided by `per`."""

    constraint: Expression
    per: float


class Operation(Stage):
    def __init__(
        self, block: pyo.Block, plan: Plan, setting: Setting, scenario: Scenario, area: Area
    ) -> None:
        """`area` has the scenario's profiles."""
        self.window = window = setting.window
        super().__init__(block, window.study if window else plan.study, area.in_year(setting.year))
        self.setting, self.scenario, self.probability = setting, scenario, scenario.probability
        self.is_forecast = scenario.name in ("", *(s.name for s in plan.area.scenarios[:1]))
        shared = [future.name for future in plan.study.scenarios]
        self.future = shared.index(scenario.name) if shared else 0  # Among the shared scenarios.
        self.plan = plan
        self.one = plan.one
        self.year = year = setting.year
        self.policy = policy_in(self.area.policies, year)
        self.shared_policy = policy_in(self.study.policies, year)
        self.hours = [period.hours for period in self.study.periods]
        self.durations_h = [period.duration_h for period in self.study.periods]
        self.periods = range(len(self.hours))
        self.injections: dict[tuple[str, int], list[Expression]] = defaultdict(list)
        self.balances: dict[tuple[str, int], Expression] = {}
        self.angles: dict[tuple[str, int], Expression] = {}
        self.voltages: dict[tuple[str, int], Expression] = {}
        self.reactive: dict[tuple[str, int], list[Expression]] = defaultdict(list)
        self.cones: list[tuple[int, list[Expression]]] = []  # Each one's order and entries.
        self.slotted: list[tuple[Expression, int]] = []  # Variables, and the period of each.
        self.closed: dict[tuple[str, int], Expression] = {}  # By line: in service, and not open.
        self.switches: list[Expression] = []
        self.reserves: dict[int, list[Expression]] = defaultdict(list)
        self.reserve_bought: dict[int, list[Expression]] = defaultdict(list)  # Less what is sold.
        self.reserve_needed: dict[int, float] = defaultdict(float)
        # By period: committed capacity that is neither output nor reserve.
        self.idle: dict[int, list[Expression]] = defaultdict(list)
        # The year's "co2_t", "demand_mwh" and "renewable_mwh", which policies limit.
        self.tallies: dict[str, list[Expression]] = defaultdict(list)
        self.ahead: dict[str, list[Expression]] = defaultdict(list)  # Their parts, and of "cost".
        # By rule, for the shared limits that operation bears on: its value, and what it needs.
        self.contributions: dict[str, tuple[Expression, Expression]] = {}
        self.link_flows: dict[tuple[str, int], Expression] = {}
        self.deviations = setting.deviations
        # Raising a δ from 0 to 1 changes the cost at a rate between these two.
        self.rates: dict[object, tuple[float, float]] = defaultdict(lambda: (0.0, 0.0))
        self.draws: list[Draw] = []
        # These two are by (kind, name, period).
        self.failures: dict[tuple[str, str, int], Failure] = {}
        self.actions: dict[tuple[str, str, int], CorrectiveAction] = {}
        self.flows: dict[tuple[str, int], Expression] = {}
        self.voltage_laws: dict[tuple[str, int], list[Expression]] = {}
        self.demand: dict[tuple[str, int], list[Expression]] = defaultdict(list)  # To be shed.
        # By period: each bus's shed, spill and imbalance.
        self.reliefs: dict[int, list[tuple[Expression, ...]]] = defaultdict(list)
        self.forecast_only: list[Expression] = []
        self.implied: list[Expression] = []  # Rows that only help the search for integers.
        self.committed: list[Expression] = []
        self.reports: dict[str, list[Row]] = defaultdict(list)
        self.priced: list[Expression] = []
        self.overestimate = 0.0  # The most by which the year's modelled cost exceeds the true one.
        self._initial = {
            (str(row.kind), row.name, row.block): row for row in self.area.initial_state
        }
        opened = {row.block for row in self.area.initial_state}
        around = (window.earlier, window.later) if window else (0, 0)
        self.blocks = [
            Block(name, periods, self.durations_h, wraps, *around)
            for periods in (self.study.blocks if self.study.time == "hours" else ())
            for name in [self.study.periods[periods[0]].block]
            for wraps in [self.study.wrap and not opened & {name, ""}]
        ]

    def serving(self, kind: str, assets: Iterable[A]) -> Iterator[tuple[A, Expression]]:
        """The assets that may be in service this year, each with the share of it that is."""
        for asset in self.each(assets):
            if self.study.may_serve(asset, self.year):
                yield asset, self.plan.in_service(kind, asset, self.year)

    def step_of(self, period: int) -> int:
        """A period's position in the whole study's `steps`."""
        own = self.window.periods[period] if self.window else period
        return self.future * len(self.plan.study.periods) + own

    def agreed(self, kind: str, subject: object, period: int) -> Expression:
        """A quantity of the boundary; 0 if there is none."""
        return self.plan.shared.get((kind, subject, self.year, self.step_of(period)), 0)

    @property
    def share_of_year(self) -> float:
        return self.study.year_h / self.plan.study.year_h

    def yearly(
        self,
        name: str,
        amount: Expression,
        limit: Expression,
        title: str = "",
        shared: str = "",
    ) -> Expression:
        """`Σ amount ≤ limit` over the year, written per hour. With a `title`, it is a rule.

        A block keeps to its own budget, and the master keeps the budgets within the limit. A
        `shared` limit has no range of its own, so even a block of a whole year has a budget in it.
        """
        amount, limit = amount / self.study.year_h, limit / self.plan.study.year_h
        window = self.window if shared or len(self.periods) < len(self.plan.study.periods) else None
        most = self.variable("budget", None, None) if window else limit
        row = self.rule(title, amount, most) if title else self.require(name, amount <= most)
        if window:
            window.budgets[name, self.subject] = Budget(most, row, limit, shared)
        return row

    def initial_state(self, kind: str, name: str, block: Block) -> InitialState | None:
        return self._initial.get((kind, name, block.name)) or self._initial.get((kind, name, ""))

    def factors(self, record: Varying, column: str) -> Sequence[float]:
        """By period, what multiplies a column that may follow a series."""
        return self.area.factors(record, column, len(self.hours))

    def series(self, record: Varying, column: str) -> list[float]:
        value = getattr(record, column)
        return [value * factor for factor in self.factors(record, column)]

    def occurrences(self, period: int) -> float:
        """How often a year the period comes about."""
        return self.hours[period] / self.durations_h[period]

    def switch(self, name: str, upper: float = 1, whole: bool = True) -> Expression:
        """An on/off decision, or a count of modules that are on, which the study may relax."""
        whole = whole and self.study.commitment == "whole"
        self.committed.append(self.variable(name, 0, upper, whole))
        return self.committed[-1]

    def event(self, name: str, upper: float = 1) -> Expression:
        """A start, or the like. It follows from the switches, and so need not be an integer."""
        return self.switch(name, upper, whole=False)

    def limited(self, name: str, most: float, serves: Expression) -> Expression:
        """A variable between 0 and `most` × `serves`."""
        variable = self.variable(name, 0, most * serves if is_number(serves) else most)
        if most and not is_number(serves):
            self.require(f"{name}_in_service", variable <= most * serves)
        return variable

    def in_slot(
        self, name: str, period: int, lower: float | None = None, upper: float | None = None
    ) -> Expression:
        """A variable that lies too far from the balances for its period to be found from them."""
        self.slotted.append((self.variable(name, lower, upper), period))
        return self.slotted[-1][0]

    def switched(
        self, name: str, period: int, limits: tuple[float, float], on: Expression
    ) -> tuple[Expression, list[Expression]]:
        variable, rows = self.between(name, limits, on)
        self.slotted.append((variable, period))
        return variable, rows

    def inject_reactive(
        self, kind: str, name: str, bus: str, period: int, mvar: Expression, shown: Expression = 1
    ) -> None:
        self.reactive[bus, period].append(mvar)
        self.report("reactive_dispatch", period, kind, name, bus, mvar, shown=shown)

    def inject(
        self,
        kind: str,
        name: str,
        bus: str,
        period: int,
        power_mw: Expression,
        shown: Expression = 1,
    ) -> None:
        """Add a term to a bus's balance (11), and a row to the dispatch table."""
        self.injections[bus, period].append(power_mw)
        self.report("dispatch", period, kind, name, bus, power_mw, shown=shown)

    def can_fail(self, kind: str, name: str) -> bool:
        return (kind, name) in self.setting.fails

    def on_failure(
        self,
        kind: str,
        name: str,
        period: int,
        zero: Iterable[Expression],
        waived: Iterable[Expression] = (),
    ) -> None:
        """Say what an outage (2) does. Of `zero`, only this year's variables count."""
        if self.can_fail(kind, name):
            own = [v for v in zero if isinstance(v, VarData) and v.parent_block() is self.block]
            self.failures[kind, name, period] = Failure(own, list(waived))

    def may_redispatch(
        self,
        kind: str,
        name: str,
        period: int,
        power: Expression,
        up: Sequence[Expression] = (0,),
        down: Sequence[Expression] = (0,),
        on: Expression = 1,
    ) -> None:
        held = self.plan.registered.get((kind, name))
        share = held.serves[self.year] if held and held.asset.sized else 1
        self.actions[kind, name, period] = CorrectiveAction(power, up, down, on, share)

    def hold_reserve(
        self, kind: str, name: str, period: int, most: float | None, of: Resource | None = None
    ) -> Expression:
        """Spinning reserve, which the caller limits further; 0 if the area needs none."""
        if (
            not self.area.reserve.required
            or most == 0
            or (of and not self.area.is_electric(of.bus))
        ):
            return 0
        reserve = self.variable("reserve", 0, most)
        if of and of.sized and most is not None:
            share = self.plan.in_service("generator" if kind == "thermal" else kind, of, self.year)
            self.require("reserve_in_service", reserve <= most * share)
        self.reserves[period].append(reserve)
        self.report("reserves", period, kind, name, reserve, shown=reserve)
        return reserve

    def pay(self, term: str, per_year: Expression, period: int | None = None) -> None:
        """Add to a named term of the year's operating cost (6)."""
        self.costs[term, self.year].append(per_year)
        self._note_ahead("cost", period, per_year)

    def _note_ahead(self, total: str, period: int | None, amount: Expression) -> None:
        if (ahead := self.setting.look_ahead) and period is not None and period >= ahead.first:
            self.ahead[total].append(amount)

    def tally(self, total: str, period: int, per_hour: Expression) -> None:
        self.tallies[total].append(self.hours[period] * per_hour)
        self._note_ahead(total, period, self.tallies[total][-1])

    def tally_at(self, bus: str, total: str, period: int, per_hour: Expression) -> None:
        """For the totals that count electricity alone."""
        if self.area.is_electric(bus):
            self.tally(total, period, per_hour)

    def report(
        self, table: str, period: int | None, *cells: Expression, shown: Expression = 1
    ) -> None:
        """Add a row to a result table; expressions are evaluated at the solution."""
        shown = (
            1 if id(shown) in self.plan.shares else shown
        )  # What is sized is listed at any size.
        self.reports[table].append(Row(period, cells, shown))

    def shadow_price(self, constraint: Expression, per: float) -> ShadowPrice:
        self.priced.append(constraint)
        return ShadowPrice(constraint, per)
