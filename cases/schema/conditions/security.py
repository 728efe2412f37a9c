"""Which outages an area plans for, and by which criterion."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from mmcop.cases.schema.fields import Objection, Record, declare


@dataclass(frozen=True, kw_only=True)
class Security(Record):
    """The outages of (2), in each slot."""

    generator_outages: int | None = declare(
        "most generators and hydro plants out at once; blank is `outages`, or 0", None, minimum=0
    )
    line_outages: int | None = declare(
        "most lines out at once; blank is `outages`, or 0", None, minimum=0
    )
    outages: int | None = declare("most of both kinds together: the K of N-K", None, minimum=0)
    criterion: Literal["worst_case", "survive"] = declare(
        "pay for the dearest outages, or pay for the base case and withstand them all", "worst_case"
    )
    sequential: bool = declare("survive: two outages come one after the other (N-1-1)", False)
    redispatch_share: float = declare(
        "survive: how far a unit may move after an outage, as a share of its capacity",
        1.0,
        minimum=0,
        maximum=1,
    )
    adjustment_share: float | None = declare(
        "sequential: how far it may move between the two; blank is as far as after one",
        None,
        minimum=0,
        maximum=1,
    )
    emergency_factor: float = declare(
        "survive: times `rating_mw`, for lines without `emergency_rating_mw`", 1.0, minimum=1
    )

    @property
    def limits(self) -> tuple[int, int, int]:
        """The most generators, the most lines, and the most of both."""
        generators, lines = (
            (self.outages or 0) if given is None else given
            for given in (self.generator_outages, self.line_outages)
        )
        both = generators + lines if self.outages is None else min(self.outages, generators + lines)
        return min(generators, both), min(lines, both), both

    def objections(self) -> Iterator[Objection]:
        if self.sequential and self.criterion != "survive":
            problem = "N-1-1 is the same as N-2 under worst_case, where operation adapts freely"
            yield Objection("sequential", problem, 'Set criterion = "survive"')
        if self.sequential and self.limits[2] > 2:
            problem = f"N-1-1 has two outages, but the limits allow {self.limits[2]}"
            yield Objection("sequential", problem, "Set outages = 2")


@dataclass(frozen=True, kw_only=True)
class ListedOutage(Record):
    """A part of a pre-selected contingency. Rows with one name fail together."""

    KEY = ("name", "kind", "asset")

    name: str = declare("the contingency")
    kind: Literal["generator", "hydro", "line", "tie"] = declare("what fails")
    asset: str = declare("its name")


@dataclass(frozen=True, kw_only=True)
class Fallible(Record):
    """Something that can have an outage."""

    may_fail: bool = declare("whether the outage limits of `[security]` include it", True)
    outage_rate: float | None = declare(
        "share of the time that it is out, for `mmcop evaluate --outages` and `--adequacy`",
        None,
        minimum=0,
        maximum=1,
    )
    repair_h: float | None = declare(
        "how long an outage lasts on average, for `--adequacy` and `--trade`; blank is 24",
        None,
        minimum=1,
    )


@dataclass(frozen=True, kw_only=True)
class Redispatched(Record):
    """Something that can move its output after an outage."""

    redispatch_mw: float | None = declare(
        "how far it may move after an outage; blank goes by `redispatch_share`", None, minimum=0
    )
