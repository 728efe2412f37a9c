"""The tables of corridors, and the candidates that their routes become."""

import re
from dataclasses import dataclass
from typing import Any

from mmcop.cases.schema.assets.asset import Asset
from mmcop.cases.schema.assets.network import Branch, Line
from mmcop.cases.schema.fields import Record, declare, declared
from mmcop.cases.schema.study import Tie


def _as_for_branches(name: str) -> Any:
    known = declared(Branch)[name]
    limits = {key: getattr(known, key) for key in ("minimum", "above", "maximum", "refers")}
    return declare(known.meaning, known.default, **limits)


@dataclass(frozen=True, kw_only=True)
class Corridor(Record):
    """Two buses that a new line may join, and what a kilometre of that line is like."""

    name: str = declare("its name; its routes are `NAME_route1`, `NAME_route2`, ...")
    rating_mw: float = declare("the most the line carries", above=0)
    annual_cost_per_km: float = declare("on level ground with a land cost of 1", minimum=0)
    terminal_annual_cost: float = declare(
        "of what does not depend on the route, such as bays and converters", 0.0, minimum=0
    )
    x_ohm_per_km: float | None = declare("reactance; a tie without is a DC link", None, above=0)
    r_ohm_per_km: float = declare("AC: resistance", 0.0, minimum=0)
    b_us_per_km: float = declare("AC: charging susceptance, in microsiemens", 0.0, minimum=0)
    voltage_kv: float | None = declare("blank is the `base_kv` of its buses", None, minimum=0.1)
    exclusive_group: str | None = declare(
        "at most one route of all the corridors in a group is built; blank is its own name", None
    )
    emergency_rating_mw: float | None = _as_for_branches("emergency_rating_mw")
    cost_trend: str | None = _as_for_branches("cost_trend")
    earliest_year: int | None = _as_for_branches("earliest_year")
    construction_years: int = _as_for_branches("construction_years")
    lifetime_years: int | None = _as_for_branches("lifetime_years")
    may_fail: bool = _as_for_branches("may_fail")
    outage_rate: float | None = _as_for_branches("outage_rate")
    note: str = _as_for_branches("note")

    def has_route(self, asset: Asset) -> bool:
        """Whether the asset bears the name of one of its routes."""
        return bool(re.fullmatch(rf"{re.escape(self.name)}_route\d+", asset.name))

    def candidate(
        self, number: int, length_km: float, weighted_km: float, base_ohm: float | None
    ) -> Line | Tie:
        """Cost goes by the weighted length, and impedance by the length on the ground."""
        kind = Tie if isinstance(self, TieCorridor) else Line
        values = {name: getattr(self, name) for name in declared(kind) if hasattr(self, name)}
        values |= {
            "name": f"{self.name}_route{number}",
            "candidate": True,
            "exclusive_group": self.exclusive_group or self.name,
            "annual_cost": self.terminal_annual_cost + self.annual_cost_per_km * weighted_km,
        }
        if self.x_ohm_per_km is not None and base_ohm is not None:
            values |= {
                "x_pu": self.x_ohm_per_km * length_km / base_ohm,
                "r_pu": self.r_ohm_per_km * length_km / base_ohm,
                "b_pu": self.b_us_per_km * 1e-6 * length_km * base_ohm,
            }
        return kind(**values)


@dataclass(frozen=True, kw_only=True)
class LineCorridor(Corridor):
    """A corridor inside an area."""

    from_bus: str = declare("the bus that a positive flow leaves", refers="buses")
    to_bus: str = declare("the bus that a positive flow enters", refers="buses")
    x_ohm_per_km: float = declare("reactance", above=0)
    site: str | None = declare("the site whose limits it counts against", None, refers="sites")


@dataclass(frozen=True, kw_only=True)
class TieCorridor(Corridor):
    """A corridor between two areas."""

    from_area: str = declare("the area that a positive flow leaves")
    from_bus: str = declare("its bus there")
    to_area: str = declare("the area that a positive flow enters")
    to_bus: str = declare("its bus there")
