"""What all things that exist or may be built have in common."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, TypeVar

from mmcop.cases.schema.assets.sizing import Size, Sizing, annuity_factor
from mmcop.cases.schema.fields import Objection, declare

FOR_CANDIDATES = (
    "construction_years",
    "lifetime_years",
    "cost_trend",
    "exclusive_group",
    "must_add_mw",
    "annual_cost_per_mw",
    "overnight_cost_per_mw",
)
FOR_SIZED = ("min_mw", "existing_mw", "latest_year", "unlimited")


@dataclass(frozen=True, kw_only=True)
class Asset(Sizing):
    """Something that exists or may be built."""

    SIZE: ClassVar[str] = "p_max_mw"  # The column that holds its greatest size.

    name: str = declare("its name, unique in the table")
    candidate: bool = declare("whether the plan decides to build it", False)
    annual_cost: float = declare("what a candidate costs in each year of service", 0.0, minimum=0)
    cost_trend: str | None = declare(
        "scales its annual cost, for life, by its factor in the year of building",
        None,
        refers="trends",
    )
    earliest_year: int | None = declare("first year in which it can be in service", None)
    construction_years: int = declare(
        "a candidate serves no sooner than this long after the first model year", 0, minimum=0
    )
    lifetime_years: int | None = declare(
        "how long a candidate serves; blank is for good", None, minimum=1
    )
    retire_year: int | None = declare("what exists is out from this year on", None)
    site: str | None = declare("where it stands; not for ties", None, refers="sites")
    exclusive_group: str | None = declare("at most one candidate of a group is built", None)
    must_add_mw: float | None = declare(
        "the least that the plan adds of it, in years of its choice; any amount builds a whole one",
        None,
        above=0,
    )
    note: str = declare("free text", "")

    @property
    def size_mw(self) -> float | None:
        """None for a branch without a rating."""
        return getattr(self, self.SIZE)

    @property
    def sizes(self) -> tuple[Size, ...]:
        """What the plan chooses; nothing if it is whole."""
        if not self.sized:
            return ()
        limits = self.size_mw or 0, self.min_mw or 0, self.existing_mw or 0, self.module_mw
        return (Size("mw", *limits, self.annuity_per_mw),)

    @property
    def annuity_per_mw(self) -> float:
        return self.annuity(self.annual_cost_per_mw, self.overnight_cost_per_mw)

    @property
    def whole_annuity(self) -> float:
        """What a whole candidate costs in each year of service."""
        return self.annual_cost + self.annuity_per_mw * (self.size_mw or 0)

    def annuity(self, annual: float | None, overnight: float | None) -> float:
        if overnight is None or self.lifetime_years is None:
            return annual or 0.0
        return overnight * annuity_factor(self.cost_of_capital or 0, self.lifetime_years)

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        yield from self._sizing_objections()
        yield from self.cost_objections("mw", self.annual_cost_per_mw, self.overnight_cost_per_mw)
        if self.candidate and self.retire_year is not None and not self.existing_mw:
            problem = "a candidate stays once built"
            yield Objection("retire_year", problem, "Leave it blank, or give lifetime_years")
        if not self.candidate:
            yield from self.unwanted(FOR_CANDIDATES, "candidates", "or make it a candidate")

    def _sizing_objections(self) -> Iterator[Objection]:
        if self.sizing != "modules":
            yield from self.unwanted(["module_mw"], "modules", "or set sizing to modules")
        elif self.module_mw is None:
            yield Objection("module_mw", "the cell is blank", "Give the size of one module")
        if not self.sized:
            yield from self.unwanted(FOR_SIZED, "sized candidates", "or set sizing")
        elif not self.candidate:
            problem = f"'{self.sizing}' is given, but it is no candidate"
            remedy = "Make it a candidate, and give what stands already as existing_mw"
            yield Objection("sizing", problem, remedy)
        elif (self.size_mw or 0) <= 0:
            remedy = "Give the most that may be in service"
            yield Objection(self.SIZE, "a sized candidate has no greatest size", remedy)
        else:
            yield from self.unwanted(["annual_cost"], "whole ones", "and give annual_cost_per_mw")
            yield from self.size_objections(self.sizes[0], self.SIZE)
        per_mw = self.annual_cost_per_mw, self.overnight_cost_per_mw, self.fixed_cost_per_mw
        if self.size_mw is None and not self.sized and any(per_mw):
            yield Objection(self.SIZE, "it is blank, but a cost is per MW", "Give it")
        if not self.has_overnight_cost:
            yield from self.unwanted(["cost_of_capital"], "overnight costs", "or give one")

    @property
    def has_overnight_cost(self) -> bool:
        return self.overnight_cost_per_mw is not None

    def cost_objections(
        self, unit: str, annual: float | None, overnight: float | None
    ) -> Iterator[Objection]:
        costs = {
            "annual_cost": self.annual_cost or None,
            f"annual_cost_per_{unit}": annual,
            f"overnight_cost_per_{unit}": overnight,
        }
        if len(given := [name for name, cost in costs.items() if cost is not None]) > 1:
            yield Objection(given[1], f"{given[0]} is given too", "Keep one of the two")
        for name in ("lifetime_years", "cost_of_capital") if overnight is not None else ():
            if getattr(self, name) is None:
                problem = f"it is blank, but overnight_cost_per_{unit} needs it"
                yield Objection(name, problem, "Give it, so that the annuity can be found")


@dataclass(frozen=True, kw_only=True)
class Resource(Asset):
    """An asset at a bus, which gives power or saves it.

    A kind of resource is a subclass, and declares here what the rest of mmcop must know of it. It
    can be out if it is also `Fallible`, and it holds a voltage if it is `Reactive`.
    """

    ROLE: ClassVar[Literal["generation", "storage", "demand side", "custom"]] = "generation"
    CORRECTIVE: ClassVar[bool] = False  # Whether it is redispatched after an outage.
    LOWERS_DEMAND: ClassVar[bool] = False  # Whether a renewable standard takes it off the load.

    bus: str = declare("where it is connected", refers="buses")
    p_max_mw: float = declare("its capacity", minimum=0)
    technology: str = declare("a label for the results and for the phase-out", "")
    fixed_cost: float = declare("per year in service, whether old or new", 0.0, minimum=0)
    may_retire: bool = declare("whether the plan may close an existing one early", False)
    capacity_credit: float | None = declare(
        "share of capacity that counts for the reserve margin; blank is what is available at peak",
        None,
        minimum=0,
        maximum=1,
    )

    @property
    def intake_mw(self) -> float:
        """The most that it takes from the grid, apart from any negative minimum."""
        return 0.0

    @property
    def span_mw(self) -> float:
        """The most by which it can be redispatched, if that is known without a model."""
        return math.inf

    def firm_mw(self, factor: float) -> float:
        """What it can give at the peak, where its profile has this factor."""
        return self.p_max_mw * min(factor, 1)

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        if self.candidate:
            yield from self.unwanted(["may_retire"], "existing assets", "or give lifetime_years")


def range_objections(p_min_mw: float, p_max_mw: float) -> Iterator[Objection]:
    if p_min_mw > p_max_mw:
        problem = f"the minimum {p_min_mw:g} is above p_max_mw, {p_max_mw:g}"
        yield Objection("p_min_mw", problem, "Lower the minimum or raise the maximum")


A = TypeVar("A", bound=Asset)


def twin_candidates(assets: Iterable[A]) -> list[list[A]]:
    """The whole candidates, grouped with those that differ in name only. Twins go in order."""
    groups: dict[A, list[A]] = {}
    for asset in assets:
        if asset.candidate and not asset.sized:
            groups.setdefault(replace(asset, name="", note=""), []).append(asset)
    return list(groups.values())
