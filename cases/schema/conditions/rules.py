"""What an area must keep to: policy limits, planning rules, sites and spinning reserve."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mmcop.cases.schema.conditions.trends import Dated, in_force
from mmcop.cases.schema.fields import Objection, Record, declare, declared

CAPACITY_LIMITS = ("max_capacity_mw", "min_capacity_mw")


@dataclass(frozen=True, kw_only=True)
class Policy(Dated):
    """The limits in some years. A row replaces the one before it whole.

    A row with a `technology` limits only that one's capacity, and has a succession of its own.
    """

    KEY = ("year", "technology")

    renewable_share: float = declare(
        "least renewable energy, as a share of demand", 0.0, minimum=0, maximum=1
    )
    renewable_shortfall_price: float | None = declare(
        "per MWh short of that; blank makes it a hard rule", None, minimum=0
    )
    co2_cap_t: float | None = declare("most emissions a year", None)
    co2_price: float = declare("per tonne", 0.0, minimum=0)
    reserve_margin: float | None = declare(
        "least share by which firm capacity exceeds peak load", None, minimum=-1, maximum=5
    )
    firm_imports_mw: float = declare("what neighbours add to that capacity", 0.0)
    investment_budget: float | None = declare(
        "most that the candidates in service cost a year", None, minimum=0
    )
    technology: str = declare("the row then holds the next two columns, and no others", "")
    max_capacity_mw: float | None = declare("most of it in service, old or new", None, minimum=0)
    min_capacity_mw: float | None = declare("least of it in service", None, minimum=0)

    def objections(self) -> Iterator[Objection]:
        if self.technology:
            others = declared(Policy).keys() - {*self.KEY, *CAPACITY_LIMITS}
            remedy = "and give it in a row of its own"
            yield from self.unwanted(sorted(others), "rows without a technology", remedy)
            least, most = self.min_capacity_mw, self.max_capacity_mw
            if least is not None and most is not None and least > most:
                yield Objection("min_capacity_mw", f"{least:g} is above the most", "Swap the two")
            return
        yield from self.unwanted(CAPACITY_LIMITS, "a technology", "or name one")
        if self.reserve_margin is None:
            yield from self.unwanted(["firm_imports_mw"], "a reserve margin", "or give one")


def policy_in(rows: Sequence[Policy], year: int) -> Policy:
    """The row without a technology that holds in a year, or else one without limits."""
    return in_force((row for row in rows if not row.technology), year) or Policy()


class CapacityLimit(NamedTuple):
    """`sign` is 1 for a most, and -1 for a least."""

    column: str
    technology: str
    sign: int
    mw: float


def capacity_limits_in(rows: Sequence[Policy], year: int) -> Iterator[CapacityLimit]:
    for technology in dict.fromkeys(row.technology for row in rows if row.technology):
        row = in_force((row for row in rows if row.technology == technology), year)
        for column, sign in zip(CAPACITY_LIMITS, (1, -1), strict=True):
            if (mw := getattr(row, column, None)) is not None:
                yield CapacityLimit(column, technology, sign, mw)


@dataclass(frozen=True, kw_only=True)
class NamedLimit(Dated):
    """A limit on the sum of what all areas contribute to it."""

    KEY = ("name", "year")

    name: str = declare("how the areas' `contributions.csv` call it")
    at_most: float | None = declare("the most of the sum", None)
    at_least: float | None = declare("the least of the sum", None)

    def objections(self) -> Iterator[Objection]:
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            yield Objection("at_least", f"{self.at_least:g} is above the most", "Swap the two")


@dataclass(frozen=True, kw_only=True)
class Site(Record):
    """A place, or a corridor, with room for only so much."""

    name: str = declare("its name, unique in the table")
    max_mw: float | None = declare("most capacity of candidates in service there", None, minimum=0)
    max_count: int | None = declare("most candidates in service there", None, minimum=0)
    forbidden: bool = declare("nothing is built there", False)


@dataclass(frozen=True, kw_only=True)
class Planning(Record):
    """Rules that span the horizon."""

    total_investment_budget: float | None = declare(
        "most that all candidates cost, as a present value", None, minimum=0
    )
    phase_out_rate: float = declare(
        "share of the first year's existing thermal capacity that goes each year",
        0.0,
        minimum=0,
        maximum=1,
    )
    phase_out_technologies: tuple[str, ...] = declare("limits the phase-out to these", ())


@dataclass(frozen=True, kw_only=True)
class Reserve(Record):
    """Spinning reserve: `spinning_mw × profile + load_share × forecast load` in each slot."""

    spinning_mw: float = declare("the requirement", 0.0, minimum=0)
    profile: str | None = declare("its factor in each period", None, refers="profiles")
    load_share: float = declare("adds this share of the forecast load", 0.0, minimum=0, maximum=1)
    shortfall_price: float | None = declare(
        "per MW short for an hour; blank is half of `value_of_lost_load`", None, minimum=0
    )
    is_traded: bool = False  # Whether the study lets the area hold some for a neighbour.

    @property
    def required(self) -> bool:
        return bool(self.spinning_mw or self.load_share or self.is_traded)
