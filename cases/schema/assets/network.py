"""Buses, and what joins them. The DC power flow does not use the columns marked AC."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from mmcop.cases.schema.assets.asset import Asset, range_objections
from mmcop.cases.schema.conditions.security import Fallible
from mmcop.cases.schema.fields import Objection, Record, Varying, declare

USUAL_VOLTAGE_PU = 0.9, 1.1
HIGHEST_VOLTAGE_PU = 2


@dataclass(frozen=True, kw_only=True)
class Bus(Record):
    """A node of the area's network."""

    name: str = declare("its name, unique in the table")
    carrier: str = declare("what it balances, such as hydrogen or heat; blank is electricity", "")
    shunt_mw: float = declare("what its shunt draws at nominal voltage", 0.0)
    shunt_mvar: float = declare("AC: what its shunt gives at nominal voltage", 0.0)
    base_kv: float | None = declare("AC: nominal voltage", None, above=0)
    v_min_pu: float | None = declare("AC: least voltage; blank is 0.9", None)
    v_max_pu: float | None = declare("AC: most voltage; blank is 1.1", None)
    x: float | None = declare("its longitude or, on a projected map, its easting", None)
    y: float | None = declare("its latitude or northing", None)
    note: str = declare("free text", "")

    @property
    def electric(self) -> bool:
        return self.carrier.lower() in ("", "electricity", "ac", "dc")

    @property
    def voltage_range(self) -> tuple[float, float]:
        low = USUAL_VOLTAGE_PU[0] if self.v_min_pu is None else max(self.v_min_pu, 0)
        return low, USUAL_VOLTAGE_PU[1] if self.v_max_pu is None else self.v_max_pu


@dataclass(frozen=True, kw_only=True)
class Reactive(Record):
    """Something that can give or take reactive power while it is on."""

    q_min_mvar: float | None = declare("AC: least reactive power; blank is unlimited", None)
    q_max_mvar: float | None = declare("AC: most reactive power; blank is unlimited", None)
    v_set_pu: float | None = declare("AC: its voltage set point, for checking a DC plan", None)

    @property
    def reactive_range(self) -> tuple[float, float]:
        low, high = self.q_min_mvar, self.q_max_mvar
        return -math.inf if low is None else low, math.inf if high is None else high


@dataclass(frozen=True, kw_only=True)
class Switching(Record):
    """Topology control."""

    max_open_lines: int | None = declare(
        "most `switchable` lines that are open in one slot; blank is any number", None, minimum=0
    )


@dataclass(frozen=True, kw_only=True)
class Branch(Asset, Fallible):
    """A line or tie: `flow = base_mva · (θ_from − θ_to − shift) / (x_pu · tap_ratio)`."""

    SIZE = "rating_mw"

    x_pu: float | None = declare("reactance on `base_mva`; a tie without is a DC link", None)
    rating_mw: float | None = declare(
        "the most it carries, in MVA under AC; blank is unlimited", None, above=0
    )
    tap_ratio: float = declare("of a transformer, at the from end", 1.0, above=0)
    phase_shift_deg: float = declare("of a transformer", 0.0, minimum=-180, maximum=180)
    min_angle_deg: float | None = declare("least of θ_from − θ_to", None)
    max_angle_deg: float | None = declare("most of θ_from − θ_to", None)
    r_pu: float = declare("AC: resistance", 0.0)
    b_pu: float = declare("AC: charging susceptance", 0.0)
    emergency_rating_mw: float | None = declare(
        "a line's limit after an outage, under the criterion `survive`", None, above=0
    )
    rating_c_mw: float | None = declare(
        "a third rating, which limits nothing and is exported as MATPOWER's `RATE_C`", None, above=0
    )
    transformer: bool = declare("marks it as one in an export, even at a `tap_ratio` of 1", False)

    @property
    def effective_x_pu(self) -> float:
        """0 for a DC link."""
        return (self.x_pu or 0) * self.tap_ratio

    @property
    def z_pu(self) -> float:
        return math.hypot(self.r_pu, self.x_pu or 0)

    @property
    def angle_range(self) -> tuple[float, float] | None:
        """Radians across its impedance; None if over a half turn, which is not convex."""
        least, most = self.min_angle_deg, self.max_angle_deg
        if least is None or most is None or most - least > 180:
            return None
        return math.radians(least - self.phase_shift_deg), math.radians(most - self.phase_shift_deg)

    def flow_range(self, base_mva: float, share: float = 1.0) -> tuple[float, float]:
        """What its angle limits and a share of its rating allow; infinite if neither is given."""
        rating = math.inf if self.rating_mw is None else share * self.rating_mw
        if not self.x_pu:
            return -rating, rating
        least = -math.inf if self.min_angle_deg is None else self.min_angle_deg
        most = math.inf if self.max_angle_deg is None else self.max_angle_deg
        low, high = sorted(
            base_mva * math.radians(angle - self.phase_shift_deg) / self.effective_x_pu
            for angle in (least, most)
        )
        return max(low, -rating), min(high, rating)

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        if self.x_pu is None:
            names = "tap_ratio", "phase_shift_deg", "min_angle_deg", "max_angle_deg"
            yield from self.unwanted(names, "AC branches", "or give x_pu")
            if self.rating_mw is None:
                yield Objection("rating_mw", "a DC link has no rating", "Give one, or give x_pu")
        elif abs(self.x_pu) < 1e-8:
            remedy = "Give its reactance; a DC link has none, and is a tie or in links.csv"
            yield Objection("x_pu", f"the reactance is zero ({self.x_pu:g})", remedy)
        least, most = self.min_angle_deg, self.max_angle_deg
        if least is not None and most is not None and least > most:
            yield Objection("min_angle_deg", f"{least:g} is above the most", "Swap the two")


@dataclass(frozen=True, kw_only=True)
class Line(Branch, Varying):
    """A line or transformer inside the area."""

    VARYING = ("rating_mw",)

    from_bus: str = declare("the bus that a positive flow leaves", refers="buses")
    to_bus: str = declare("the bus that a positive flow enters", refers="buses")
    x_pu: float = declare("reactance on `base_mva`")
    switchable: bool = declare("whether it may be opened in any slot", False)

    @property
    def rating_varies(self) -> bool:
        return self.sized or bool(self.series)

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        yield from _end_objections(self.from_bus, self.to_bus)


@dataclass(frozen=True, kw_only=True)
class Link(Asset, Varying):
    """A link or converter inside the area. It delivers `flow · efficiency − loss_mw`."""

    VARYING = ("p_max_mw", "p_min_mw", "efficiency", "variable_cost")

    from_bus: str = declare("the bus that a positive flow leaves", refers="buses")
    to_bus: str = declare("the bus that a positive flow enters", refers="buses")
    p_max_mw: float = declare("the most it takes from `from_bus`")
    p_min_mw: float = declare("the least; below 0 it can run backwards", 0.0)
    loss_mw: float = declare("lost whenever it is in service", 0.0)
    loss_share: float = declare(
        "lost of a positive flow, and gained of a negative one", 0.0, maximum=1
    )
    variable_cost: float = declare("per MWh of flow, with its sign", 0.0)
    efficiency: float | None = declare(
        "share of the flow that arrives, in place of `loss_share`", None
    )
    technology: str = declare("a label for the results and for limits on capacity", "")
    capacity_credit: float = declare(
        "share of what it can deliver that counts for the reserve margin", 0.0, minimum=0, maximum=1
    )
    counts_as_renewable: bool = declare(
        "whether electricity that it makes of another carrier counts for the standard", False
    )

    @property
    def delivered_share(self) -> float:
        return 1 - self.loss_share if self.efficiency is None else self.efficiency

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        if self.efficiency is not None and self.loss_share:
            yield Objection("efficiency", "loss_share is given too", "Keep one of the two")
        yield from range_objections(self.p_min_mw, self.p_max_mw)
        yield from _end_objections(self.from_bus, self.to_bus)


@dataclass(frozen=True, kw_only=True)
class LinkOutput(Varying):
    """A further output of a link, such as the heat of a combined heat and power plant."""

    KEY = ("link", "bus")
    VARYING = ("efficiency",)

    link: str = declare("the link", refers="links")
    bus: str = declare("where it arrives", refers="buses")
    efficiency: float = declare("what arrives for each MW of flow; below 0 it is a further input")


def _end_objections(from_bus: str, to_bus: str) -> Iterator[Objection]:
    if from_bus == to_bus:
        yield Objection("to_bus", f"both ends are '{to_bus}'", "Name two different buses")
