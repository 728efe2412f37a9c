"""The lines between areas, their groups, and the limits on what they carry."""

from collections.abc import Iterator
from dataclasses import dataclass

from mmcop.cases.schema.assets.network import Branch
from mmcop.cases.schema.fields import Objection, Record, declare


@dataclass(frozen=True, kw_only=True)
class Tie(Branch):
    """A line between two areas."""

    from_area: str = declare("the area that a positive flow leaves")
    from_bus: str = declare("its bus there")
    to_area: str = declare("the area that a positive flow enters")
    to_bus: str = declare("its bus there")
    reverse_rating_mw: float | None = declare(
        "the most that it carries back to `from_area`; blank is `rating_mw`", None, minimum=0
    )
    loss_share: float = declare(
        "of what is sent, in either direction, the share that is lost", 0.0, minimum=0, maximum=0.5
    )
    wheeling_cost: float = declare("per MWh sent; the area that receives it pays", 0.0, minimum=0)
    from_share: float = declare(
        "the share of its costs that `from_area` pays", 0.5, minimum=0, maximum=1
    )
    may_help: bool = declare("whether `tie_help` may cross it", True)

    @property
    def ends(self) -> tuple[tuple[str, str], tuple[str, str]]:
        """(area, bus) at the sending and at the receiving end."""
        return (self.from_area, self.from_bus), (self.to_area, self.to_bus)

    def flow_range(self, base_mva: float, share: float = 1.0) -> tuple[float, float]:
        least, most = super().flow_range(base_mva, share)
        if self.reverse_rating_mw is None or self.rating_mw is None:
            return least, most
        return super().flow_range(base_mva, share * self.reverse_rating_mw / self.rating_mw)[
            0
        ], most

    def share_of(self, area: str) -> float:
        return self.from_share if area == self.from_area else 1 - self.from_share

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        yield from self.unwanted(["site"], "an area's own assets", "and use exclusive_group")
        if self.sized:
            yield from self.unwanted(["exclusive_group"], "whole ties", "or make the tie whole")
        if self.from_area == self.to_area:
            remedy = "Move it to that area's lines.csv"
            yield Objection("to_area", f"both ends lie in '{self.to_area}'", remedy)
        if self.reverse_rating_mw is not None and self.rating_mw is None:
            yield Objection("rating_mw", "it is blank, but reverse_rating_mw is given", "Give both")


@dataclass(frozen=True, kw_only=True)
class GroupedTie(Record):
    """A member of a group of ties, such as a border or a flowgate."""

    KEY = ("name", "tie")

    name: str = declare("the group")
    tie: str = declare("a tie in it", refers="ties")
    factor: float = declare("what its flow counts for; -1 if it points the other way", 1.0)


@dataclass(frozen=True, kw_only=True)
class TieLimit(Record):
    """A limit on the flow of a tie or a group. The ties' own ratings hold as well."""

    KEY = ("name", "period")

    name: str = declare("a tie, or a group of `tie_groups.csv`")
    period: str = declare("blank is each period that has no row of its own", "", refers="periods")
    forward_mw: float | None = declare("the most that flows forward; blank is any", None, minimum=0)
    reverse_mw: float | None = declare("the most that flows back; blank is any", None, minimum=0)
