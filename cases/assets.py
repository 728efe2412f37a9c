"""What lines, ties, generators and demand response have in common."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

from mmcop.cases.fields import Objection, Record, declare


@dataclass(frozen=True, kw_only=True)
class Asset(Record):
    """Something that exists or may be built."""

    name: str = declare("its name, unique in the table")
    candidate: bool = declare("whether the plan decides to build it", False)
    annual_cost: float = declare("what a candidate costs in each year of service", 0.0, minimum=0)
    earliest_year: int | None = declare("first year in which it can be in service", None)
    retire_year: int | None = declare("an existing asset is out from this year on", None)
    note: str = declare("free text", "")

    def may_serve(self, year: int) -> bool:
        """Whether it is in service in `year` or, if a candidate, can be."""
        entered = self.earliest_year is None or year >= self.earliest_year
        return entered and (self.retire_year is None or year < self.retire_year)

    def objections(self) -> Iterator[Objection]:
        if self.candidate and self.retire_year is not None:
            yield Objection("retire_year", "a candidate stays once built", "Leave it blank")


def reactance_objections(x_pu: float | None, remedy: str) -> Iterator[Objection]:
    if x_pu is not None and abs(x_pu) < 1e-8:
        yield Objection("x_pu", f"the reactance is zero ({x_pu:g})", remedy)


A = TypeVar("A", bound=Asset)


def twin_candidates(assets: Iterable[A]) -> list[list[A]]:
    """The candidates, grouped with those that differ in name only. Twins are built in order."""
    groups: dict[A, list[A]] = {}
    for asset in assets:
        if asset.candidate:
            groups.setdefault(replace(asset, name="", note=""), []).append(asset)
    return list(groups.values())
