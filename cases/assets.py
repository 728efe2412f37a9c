"""What all things that exist or may be built have in common."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

from mmcop.cases.fields import Objection, Record, declare

FOR_CANDIDATES = ("construction_years", "lifetime_years", "cost_trend", "exclusive_group")


@dataclass(frozen=True, kw_only=True)
class Asset(Record):
    """Something that exists or may be built."""

    name: str = declare("its name, unique in the table")
    candidate: bool = declare("whether the plan decides to build it", False)
    annual_cost: float = declare("what a candidate costs in each year of service", 0.0, minimum=0)
    cost_trend: str | None = declare(
        "scales `annual_cost`, for life, by its factor in the year of building",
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
    retire_year: int | None = declare("an existing asset is out from this year on", None)
    site: str | None = declare("where it stands; not for ties", None, refers="sites")
    exclusive_group: str | None = declare("at most one candidate of a group is built", None)
    note: str = declare("free text", "")

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        if self.candidate and self.retire_year is not None:
            problem = "a candidate stays once built"
            yield Objection("retire_year", problem, "Leave it blank, or give lifetime_years")
        if not self.candidate:
            yield from self.unwanted(FOR_CANDIDATES, "candidates", "or make it a candidate")


@dataclass(frozen=True, kw_only=True)
class Resource(Asset):
    """An asset at a bus, which gives power or saves it."""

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
    """The candidates, grouped with those that differ in name only. Twins are built in order."""
    groups: dict[A, list[A]] = {}
    for asset in assets:
        if asset.candidate:
            groups.setdefault(replace(asset, name="", note=""), []).append(asset)
    return list(groups.values())
