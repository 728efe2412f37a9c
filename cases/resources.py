"""The rows of an area's tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from mmcop.cases.assets import Asset, reactance_objections
from mmcop.cases.fields import Objection, Record, declare, declared


@dataclass(frozen=True, kw_only=True)
class Bus(Record):
    """A node of the area's network."""

    name: str = declare("its name, unique in the table")


@dataclass(frozen=True, kw_only=True)
class Line(Asset):
    """A line or transformer inside the area."""

    from_bus: str = declare("the bus that a positive flow leaves", refers="buses")
    to_bus: str = declare("the bus that a positive flow enters", refers="buses")
    x_pu: float = declare("reactance on `base_mva`")
    rating_mw: float | None = declare("the most it carries; blank is unlimited", None, above=0)

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        yield from reactance_objections(self.x_pu, "Give its reactance, or merge its two buses")
        if self.from_bus == self.to_bus:
            yield Objection("to_bus", f"both ends are '{self.to_bus}'", "Name two different buses")


@dataclass(frozen=True, kw_only=True)
class Generator(Asset):
    """A thermal unit, which is committed, or a renewable one, which is curtailed for free."""

    bus: str = declare("where it is connected", refers="buses")
    kind: Literal["thermal", "renewable"] = declare("how it is operated")
    p_max_mw: float = declare("its capacity", minimum=0)
    p_min_mw: float = declare("thermal: its least output when on", 0.0, minimum=0)
    variable_cost: float = declare("per MWh", 0.0)
    no_load_cost: float = declare("thermal: per hour on", 0.0)
    startup_cost: float = declare("thermal: per start", 0.0, minimum=0)
    shutdown_cost: float = declare("thermal: per stop", 0.0, minimum=0)
    min_up_h: float = declare("thermal, under hours: least time on", 0.0, minimum=0)
    min_down_h: float = declare("thermal, under hours: least time off", 0.0, minimum=0)
    profile: str | None = declare("share of capacity that is available", None, refers="profiles")
    deviation: float = declare(
        "renewable: share by which availability may miss its forecast", 0.0, minimum=0, maximum=1
    )
    uncertainty_group: str | None = declare("renewable: those of a group deviate together", None)
    technology: str = declare("a label for the results", "")

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        if self.p_min_mw > self.p_max_mw:
            problem = f"the minimum {self.p_min_mw:g} is above p_max_mw, {self.p_max_mw:g}"
            yield Objection("p_min_mw", problem, "Lower the minimum or raise the maximum")
        other = "renewable" if self.kind == "thermal" else "thermal"
        for name, field in declared(Generator).items():
            if field.meaning.startswith(other) and getattr(self, name) != field.default:
                problem = f"{getattr(self, name)} is given, but it applies to {other} units only"
                yield Objection(name, problem, "Leave it blank, or change the unit's kind")


@dataclass(frozen=True, kw_only=True)
class Load(Record):
    """Demand: `p_mw × profile × (1 + growth) ** (year − first year)`."""

    name: str = declare("its name, unique in the table")
    bus: str = declare("where it is connected", refers="buses")
    p_mw: float = declare("its size in the first year")
    profile: str | None = declare("factor in each period", None, refers="profiles")
    growth: float = declare("per year, as a fraction", 0.0, above=-1, maximum=1)
    deviation: float = declare("share by which it may miss its forecast", 0.0, minimum=0, maximum=1)
    uncertainty_group: str | None = declare("loads of a group deviate together", None)


@dataclass(frozen=True, kw_only=True)
class DemandResponse(Asset):
    """Load that can be called on to curtail, for a payment."""

    bus: str = declare("where it is connected", refers="buses")
    p_max_mw: float = declare("the most it curtails", minimum=0)
    payment: float = declare("per MWh curtailed")
    max_hours: float = declare("hours per year in which it may be called", minimum=0)
