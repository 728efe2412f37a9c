"""The first stage: what is built and retired, and the tie schedule, for every realisation."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from mmcop.cases.area import Area
from mmcop.cases.assets import Asset, twin_candidates
from mmcop.cases.custom_rules import subjects_of
from mmcop.cases.study import Study
from mmcop.cases.trends import trend_factor
from mmcop.models.stages import Expression, Stage


@dataclass(frozen=True)
class Holding:
    """An asset as the results list it. `built` is 1 from a candidate's first year on."""

    kind: str
    asset: Asset
    location: str
    capacity_mw: float | None
    serves: dict[int, Expression]
    built: dict[int, Expression]
    cost_if_built: dict[int, float]


class Plan(Stage):
    def __init__(self, block: pyo.Block, study: Study, area: Area) -> None:
        super().__init__(block, study, area)
        self.one = self.variable("one", 1, 1)
        self.holdings: dict[tuple[str, str], Holding] = {}
        # By (kind, subject, year, period) of the boundary's quantities.
        self.shared: dict[tuple[Any, ...], Expression] = {}
        # (rule, year, limit, value) for the table of policies.
        self.standings: list[tuple[str, int, float, Expression]] = []
        # What the area's own constraints single out, and the units whose commitment they read.
        subjects = subjects_of(study, area)
        self.singled_out, self.switched = subjects.named, subjects.switched

    @property
    def candidates(self) -> list[Holding]:
        return [holding for holding in self.holdings.values() if holding.asset.candidate]

    def hold(
        self,
        kind: str,
        asset: Asset,
        location: str,
        capacity_mw: float | None,
        may_retire_from: int | None = None,
    ) -> Holding:
        """Enter an asset. An existing one with `may_retire_from` can leave service for good."""
        years = [year for year in self.study.years if self.study.may_serve(asset, year)]
        holding = Holding(kind, asset, location, capacity_mw, dict.fromkeys(years, 1), {}, {})
        self.holdings[kind, asset.name] = holding
        if asset.candidate:
            self._offer(holding)
        elif may_retire_from is not None:
            free = [year for year in years if year >= may_retire_from]
            retired = self._for_good(f"{kind}_retired", free)
            holding.serves.update({year: 1 - gone for year, gone in retired.items()})
        return holding

    def _offer(self, holding: Holding) -> None:
        """A candidate is built whole, once (23), and is paid for while it serves (21)."""
        asset, built = holding.asset, holding.built
        built.update(self._for_good(f"{holding.kind}_built", list(holding.serves)))
        is_tie = holding.kind == "tie"
        trends, share = (self.study.trends, 0.5) if is_tie else (self.area.trends, 1)
        new, before = {}, 0
        for year in built:
            factor = trend_factor(trends, asset.cost_trend, year)
            holding.cost_if_built[year] = share * factor * asset.annual_cost
            new[year], before = built[year] - before, built[year]
            worn = self.study.worn_out_by(asset, year)
            holding.serves[year] = built[year] if worn is None else built[year] - built[worn]
            vintages = [first for first in new if worn is None or first > worn]
            cost = sum(holding.cost_if_built[first] * new[first] for first in vintages)
            self.costs["investment", year].append(cost)

    def _for_good(self, name: str, years: list[int]) -> dict[int, Expression]:
        decided = {year: self.variable(name, binary=True) for year in years}
        for earlier, later in pairwise(decided.values()):
            self.require("for_good", earlier <= later)
        return decided

    def order_twins(self, kind: str, assets: Iterable[Asset]) -> None:
        """Identical candidates are built in file order, which spares the search their swaps."""
        listed = {row.asset for row in self.area.contingencies if row.kind == kind}
        listed |= {name for its_kind, name in self.singled_out if its_kind == kind}
        for twins in twin_candidates(asset for asset in assets if asset.name not in listed):
            for first, second in pairwise(self.holdings[kind, twin.name] for twin in twins):
                for year, built in second.built.items():
                    self.require("twin_order", built <= first.built[year])

    def in_service(self, kind: str, asset: Asset, year: int) -> Expression:
        """The number 1 or 0, or an expression where the plan decides."""
        return self.holdings[kind, asset.name].serves.get(year, 0)
