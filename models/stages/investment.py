"""The first stage: what is built and retired, and the tie schedule, for every realisation."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.environ as pyo

from mmcop.cases.custom.rules import subjects_of
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.asset import Asset, twin_candidates
from mmcop.cases.schema.assets.sizing import Size
from mmcop.cases.schema.conditions.trends import trend_factor
from mmcop.cases.schema.magnitudes import useful_mw
from mmcop.cases.schema.shared_limits import shared_limits
from mmcop.cases.schema.study import Study, Tie
from mmcop.models.stages.stage import Expression, Stage, is_number

HAIR = 1e-9  # So that 0.3 MW holds three modules of 0.1.


class Addition(NamedTuple):
    """So many `steps`, which are a variable or 0, of one module or of one MW or MWh."""

    steps: Expression
    step: float

    @property
    def amount(self) -> Expression:
        return self.steps * self.step


@dataclass(frozen=True)
class RegisteredAsset:
    """An asset as the results list it.

    By year, `serves` is the share of its greatest size that is in service: 0 or 1 if it is whole.
    `built` is 1 from a whole candidate's first year on. `added` is what a sized one gains, by
    unit and year, and `energy` the share of a store's greatest energy.
    """

    kind: str
    asset: Asset
    location: str
    serves: dict[int, Expression]
    built: dict[int, Expression] = field(default_factory=dict)
    added: dict[tuple[str, int], Addition] = field(default_factory=dict)
    energy: dict[int, Expression] = field(default_factory=dict)
    # By the year of building, the factor on its annuity: its trend, and its share of a tie.
    cost_factor: dict[int, float] = field(default_factory=dict)

    def capacity_mw(self, year: int) -> Expression:
        return (self.asset.size_mw or 0) * self.serves.get(year, 0)


class Plan(Stage):
    def __init__(self, block: pyo.Block, study: Study, area: Area) -> None:
        super().__init__(block, study, area)
        self.one = self.variable("one", 1, 1)
        self.registered: dict[tuple[str, str], RegisteredAsset] = {}
        # By (kind, subject, year, period) of the boundary's quantities.
        self.shared: dict[tuple[Any, ...], Expression] = {}
        self.useful_mw = useful_mw(study, area)
        self.shares: set[int] = set()  # The `id` of each sized asset's `serves`.
        self.firm_mw: dict[int, Expression] = {}  # By year, where neighbours can add to it.
        # By (rule, year, scenario): each shared limit, and this area's allowance in it.
        self.limits = {limit.key: limit for limit in shared_limits(study)}
        self.allowances = {key: self.variable("allowance", None, None) for key in self.limits}
        # By (rule, year), for the limits that the plan alone decides: its value, and what it needs.
        self.contributions: dict[tuple[str, int], tuple[Expression, Expression]] = {}
        # (rule, year, limit, value) for the table of policies.
        self.standings: list[tuple[str, int, float, Expression]] = []
        # What the area's own constraints single out, and the units whose commitment they read.
        subjects = subjects_of(study, area)
        self.singled_out, self.switched = subjects.named, subjects.switched

    @property
    def candidates(self) -> list[RegisteredAsset]:
        return [entry for entry in self.registered.values() if entry.asset.candidate]

    def register(
        self, kind: str, asset: Asset, location: str, may_retire_from: int | None = None
    ) -> RegisteredAsset:
        """Enter an asset. An existing one with `may_retire_from` can leave service for good."""
        years = [year for year in self.study.years if self.study.may_serve(asset, year)]
        entry = RegisteredAsset(kind, asset, location, dict.fromkeys(years, 1))
        self.registered[kind, asset.name] = entry
        trends, share = self.area.trends, 1.0
        if isinstance(asset, Tie):
            trends, share = self.study.trends, asset.share_of(self.area.name)
        entry.cost_factor.update(
            (year, share * trend_factor(trends, asset.cost_trend, year)) for year in years
        )
        if asset.sized:
            self._size(entry)
        elif asset.candidate:
            self._offer(entry)
        elif may_retire_from is not None:
            free = [year for year in years if year >= may_retire_from]
            retired = self._for_good(f"{kind}_retired", free)
            entry.serves.update({year: 1 - gone for year, gone in retired.items()})
        if asset.must_add_mw:
            self._oblige(entry, asset.must_add_mw)
        if not entry.energy:
            entry.energy.update(entry.serves)
        self._pay_upkeep(entry, share)
        return entry

    def _offer(self, entry: RegisteredAsset) -> None:
        """A candidate is built whole, once (23), and is paid for while it serves (21)."""
        asset, built = entry.asset, entry.built
        built.update(self._for_good(f"{entry.kind}_built", list(entry.serves)))
        new, before = {}, 0
        for year in built:
            new[year], before = built[year] - before, built[year]
            worn = self.study.worn_out_by(asset, year)
            entry.serves[year] = built[year] if worn is None else built[year] - built[worn]
            vintages = [first for first in new if worn is None or first > worn]
            factor = sum(entry.cost_factor[first] * new[first] for first in vintages)
            self.costs["investment", year].append(asset.whole_annuity * factor)

    def _oblige(self, entry: RegisteredAsset, mw: float) -> None:
        title = f"must_add_mw of {entry.asset.name}"
        if entry.asset.sized:
            added = (each.amount for (unit, _), each in entry.added.items() if unit == "mw")
            self.rule(title, mw, sum(added))
        else:
            self.rule(title, 1, entry.built[max(entry.built)] if entry.built else 0)

    def _size(self, entry: RegisteredAsset) -> None:
        """`least ≤ existing + Σ additions still alive ≤ most`. Each addition pays its annuity."""
        asset, study = entry.asset, self.study
        standing = {year: amounts for year, *amounts in asset.standing or ()}
        for index, size in enumerate(asset.sizes):
            shares = (entry.serves, entry.energy)[index]
            for year in list(entry.serves):
                existing = size.existing * study.still_stands(asset, year)
                vintages = study.vintages(asset, year)
                if year in vintages:
                    entry.added[size.unit, year] = self._addition(entry, size, existing)
                alive = {first: entry.added[size.unit, first].amount for first in vintages}
                total = standing[year][index] if standing else existing + sum(alive.values())
                shares[year] = total / size.most
                paid = sum(entry.cost_factor[first] * amount for first, amount in alive.items())
                self.costs["investment", year].append(size.annuity * paid)
                if vintages and not is_number(total):
                    self._keep_within(entry, size, total, existing, len(vintages))
        self.shares.update(id(share) for share in entry.serves.values())

    def _addition(self, entry: RegisteredAsset, size: Size, existing: float) -> Addition:
        step = size.module or 1.0
        most = (size.most - existing) / step
        most = math.floor(most + HAIR) if size.module else most
        if not most and entry.kind != "tie":  # Both ends of a tie count on its variable.
            return Addition(0, step)
        return Addition(self.variable("added", 0, most, whole=bool(size.module)), step)

    def _keep_within(
        self, entry: RegisteredAsset, size: Size, total: Expression, existing: float, vintages: int
    ) -> None:
        if vintages > 1:
            self.require("greatest_size", total <= size.most)
        if size.least > existing:
            self.rule(f"min_{size.unit} of {entry.asset.name}", size.least, total)

    def _pay_upkeep(self, entry: RegisteredAsset, share: float) -> None:
        asset = entry.asset
        of_power = getattr(asset, "fixed_cost", 0) + (asset.fixed_cost_per_mw or 0) * (
            asset.size_mw or 0
        )
        of_energy = (getattr(asset, "fixed_cost_per_mwh", 0) or 0) * getattr(asset, "energy_mwh", 0)
        for year, serves in entry.serves.items() if of_power or of_energy else ():
            upkeep = of_power * serves + of_energy * entry.energy[year]
            self.costs["fixed", year].append(share * upkeep)

    def added_mw(self, entry: RegisteredAsset, year: int) -> Expression:
        """What the plan has built of a candidate that is in service in a year."""
        if not entry.asset.sized:
            return entry.capacity_mw(year)
        return sum(entry.added["mw", y].amount for y in self.study.vintages(entry.asset, year))

    def is_there(self, entry: RegisteredAsset, years: Collection[int]) -> Expression:
        """A binary that is 1 if anything is added to a sized candidate in these years."""
        there = self.variable("there", 0, 1, whole=True)
        for (_, year), addition in entry.added.items():
            if year in years and not is_number(addition.steps):
                self.require("added_if_there", addition.steps <= addition.steps.ub * there)
        return there

    def _for_good(self, name: str, years: list[int]) -> dict[int, Expression]:
        decided = {year: self.variable(name, 0, 1, whole=True) for year in years}
        for earlier, later in pairwise(decided.values()):
            self.require("for_good", earlier <= later)
        return decided

    def order_twins(self, kind: str, assets: Iterable[Asset]) -> None:
        """Identical candidates are built in file order, which spares the search their swaps."""
        listed = {row.asset for row in self.area.contingencies if row.kind == kind}
        listed |= {name for its_kind, name in self.singled_out if its_kind == kind}
        for twins in twin_candidates(asset for asset in assets if asset.name not in listed):
            for first, second in pairwise(self.registered[kind, twin.name] for twin in twins):
                for year, built in second.built.items():
                    self.require("twin_order", built <= first.built[year])

    def in_service(self, kind: str, asset: Asset, year: int) -> Expression:
        """The share of its greatest size: a number, or an expression where the plan decides."""
        return self.registered[kind, asset.name].serves.get(year, 0)
