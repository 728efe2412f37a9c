"""What an area must keep to: policy limits, planning rules, sites and spinning reserve."""

from collections.abc import Iterator
from dataclasses import dataclass

from mmcop.cases.fields import Objection, Record, declare
from mmcop.cases.trends import Dated


@dataclass(frozen=True, kw_only=True)
class Policy(Dated):
    """The limits in some years. A row replaces the one before it whole."""

    KEY = ("year",)

    renewable_share: float = declare(
        "least renewable energy, as a share of demand", 0.0, minimum=0, maximum=1
    )
    renewable_shortfall_price: float | None = declare(
        "per MWh short of that; blank makes it a hard rule", None, minimum=0
    )
    co2_cap_t: float | None = declare("most emissions a year", None, minimum=0)
    co2_price: float = declare("per tonne", 0.0, minimum=0)
    reserve_margin: float | None = declare(
        "least share by which firm capacity exceeds peak load", None, minimum=-1, maximum=5
    )
    firm_imports_mw: float = declare("what neighbours add to that capacity", 0.0)
    investment_budget: float | None = declare(
        "most that the candidates in service cost a year", None, minimum=0
    )

    def objections(self) -> Iterator[Objection]:
        if self.reserve_margin is None:
            yield from self.unwanted(["firm_imports_mw"], "a reserve margin", "or give one")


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

    @property
    def required(self) -> bool:
        return bool(self.spinning_mw or self.load_share)
