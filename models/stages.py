"""The two stages of an area's model, and the terms that features register in them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import pyomo.environ as pyo

from mmcop.cases.area import Area
from mmcop.cases.assets import Asset, twin_candidates
from mmcop.cases.study import Study

Expression: TypeAlias = Any  # A number, a Pyomo variable or a linear expression in them.


class Stage:
    """A Pyomo block whose variables and constraints are added one at a time, by name."""

    def __init__(self, block: pyo.Block, study: Study, area: Area) -> None:
        self.block = block
        self.study = study
        self.area = area
        self.variables: list[Expression] = []
        self.costs: dict[tuple[str, int], list[Expression]] = defaultdict(list)

    def variable(
        self, name: str, lower: float | None = 0, upper: float | None = None, binary: bool = False
    ) -> Expression:
        variable = self.component(name, pyo.VarList).add()
        variable.bounds = (lower, upper)
        if binary:
            variable.domain = pyo.Binary
        self.variables.append(variable)
        return variable

    def require(self, name: str, relation: Expression) -> Expression:
        return self.component(name, pyo.ConstraintList).add(relation)

    def present_value(self) -> Expression:
        """Discounted sum of the registered costs (21), (22)."""
        weights = self.study.year_weights
        return sum(weights[year] * sum(terms) for (_, year), terms in self.costs.items())

    def component(self, name: str, kind: type) -> Any:
        if self.block.component(name) is None:
            self.block.add_component(name, kind())
        return self.block.component(name)


@dataclass(frozen=True)
class Candidate:
    """A candidate as the result lists it, with its in-service variable by year."""

    kind: str
    asset: Asset
    location: str
    capacity_mw: float | None
    annual_cost: float
    serves: dict[int, Expression]


class Plan(Stage):
    """First stage: what is built, and the tie schedule. It holds for every realisation."""

    def __init__(self, block: pyo.Block, study: Study, area: Area) -> None:
        super().__init__(block, study, area)
        self.candidates: dict[tuple[str, str], Candidate] = {}
        # By (kind, subject, year, period) of the boundary's quantities.
        self.shared: dict[tuple[Any, ...], Expression] = {}

    def offer(
        self, kind: str, asset: Asset, location: str, capacity_mw: float | None, share: float = 1
    ) -> None:
        """A candidate is built whole and stays (23), and costs `share` of its annual cost (21)."""
        years = [year for year in self.study.years if asset.may_serve(year)]
        serves = {year: self.variable(f"{kind}_built", binary=True) for year in years}
        for earlier, later in pairwise(serves.values()):
            self.require("stays_built", earlier <= later)
        cost = share * asset.annual_cost
        for year, built in serves.items():
            self.costs["investment", year].append(cost * built)
        self.candidates[kind, asset.name] = Candidate(
            kind, asset, location, capacity_mw, cost, serves
        )

    def order_twins(self, kind: str, assets: Iterable[Asset]) -> None:
        """Identical candidates are built in file order, which spares the search their swaps."""
        for twins in twin_candidates(assets):
            for first, second in pairwise(twins):
                for year, built in self.candidates[kind, second.name].serves.items():
                    self.require("twin_order", built <= self.in_service(kind, first, year))

    def in_service(self, kind: str, asset: Asset, year: int) -> Expression:
        """1 or 0 for an existing asset; a candidate's variable."""
        if not asset.may_serve(year):
            return 0
        return self.candidates[kind, asset.name].serves[year] if asset.candidate else 1


@dataclass
class Deviation:
    """The binary δ of (24): one group, one period, one direction.

    Raising it from 0 to 1 changes the year's cost at a rate between `least` and `most`.
    """

    group: tuple[str, ...]
    budget: int
    period: int
    sign: int
    variable: Expression
    least: float = 0.0
    most: float = 0.0
    items: list[str] = field(default_factory=list)


class Row(NamedTuple):
    """A row of a result table. It is left out where `shown` comes to 0."""

    period: int
    cells: tuple[Expression, ...]
    shown: Expression


class Operation(Stage):
    """Second stage, for one year: commitment and dispatch, which adapt to the realisation."""

    def __init__(self, block: pyo.Block, plan: Plan, year: int) -> None:
        super().__init__(block, plan.study, plan.area)
        self.plan = plan
        self.year = year
        self.hours = [period.hours for period in self.study.periods]
        self.periods = range(len(self.hours))
        self.injections: dict[tuple[str, int], list[Expression]] = defaultdict(list)
        self.balances: dict[tuple[str, int], Expression] = {}
        self.angles: dict[tuple[str, int], Expression] = {}
        self.deviations: dict[tuple[tuple[str, ...], int, int], Deviation] = {}
        self.forecast_only: list[Expression] = []
        self.reports: dict[str, list[Row]] = defaultdict(list)

    def in_service(self, kind: str, asset: Asset) -> Expression:
        return self.plan.in_service(kind, asset, self.year)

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

    def pay(self, term: str, per_year: Expression) -> None:
        """Add to a named term of the year's operating cost (6)."""
        self.costs[term, self.year].append(per_year)

    def report(self, table: str, period: int, *cells: Expression, shown: Expression = 1) -> None:
        """Add a row to a result table; expressions are evaluated at the solution."""
        self.reports[table].append(Row(period, cells, shown))

    def limited(self, name: str, most: float, serves: Expression) -> Expression:
        """A variable between 0 and `most` × `serves`."""
        variable = self.variable(name, 0, most)
        if not isinstance(serves, int):
            self.require(f"{name}_in_service", variable <= most * serves)
        return variable
