"""Hydro plants."""

from collections.abc import Iterator
from dataclasses import dataclass

from mmcop.cases.schema.assets.asset import Resource, range_objections
from mmcop.cases.schema.assets.network import Reactive
from mmcop.cases.schema.conditions.security import Fallible, Redispatched
from mmcop.cases.schema.fields import Objection, Varying, declare


@dataclass(frozen=True, kw_only=True)
class Hydro(Resource, Fallible, Redispatched, Reactive, Varying):
    """A hydro plant. Water is counted by the electricity that it gives, and is spilt for free."""

    CORRECTIVE = True
    VARYING = ("variable_cost", "p_min_mw")

    inflow_mw: float | None = declare("what flows in; blank is no limit", None, minimum=0)
    profile: str | None = declare("the inflow's factor in each period", None, refers="profiles")
    reservoir_mwh: float = declare("the most it stores; 0 is run-of-river", 0.0, minimum=0)
    energy_budget_mwh: float | None = declare("the most it gives in a year", None, minimum=0)
    p_min_mw: float = declare("the least it gives", 0.0, minimum=0)
    variable_cost: float = declare("per MWh", 0.0)
    reserve_mw: float | None = declare(
        "the most spinning reserve it holds; blank is its headroom", None, minimum=0
    )
    counts_as_renewable: bool = declare("for the renewable standard", True)

    @property
    def span_mw(self) -> float:
        return self.p_max_mw - self.p_min_mw

    def firm_mw(self, factor: float) -> float:
        if self.inflow_mw is None:
            return self.p_max_mw
        return min(self.p_max_mw, self.inflow_mw * factor + self.reservoir_mwh)

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        yield from range_objections(self.p_min_mw, self.p_max_mw)
        if self.inflow_mw is None and self.energy_budget_mwh is None:
            problem = "nothing limits its water"
            yield Objection("inflow_mw", problem, "Give inflow_mw, energy_budget_mwh or both")
        elif self.inflow_mw is None:
            names = ("profile", "reservoir_mwh")
            yield from self.unwanted(names, "plants with an inflow", "or give inflow_mw")
