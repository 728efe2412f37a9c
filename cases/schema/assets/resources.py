"""An area's loads, and its resources other than generators and storage."""

from collections.abc import Iterator
from dataclasses import dataclass

from mmcop.cases.schema.assets.asset import Resource, range_objections
from mmcop.cases.schema.assets.network import Reactive
from mmcop.cases.schema.conditions.security import Fallible, Redispatched
from mmcop.cases.schema.fields import Objection, Record, Varying, declare


@dataclass(frozen=True, kw_only=True)
class Load(Record):
    """Demand: `p_mw × profile × (1 + growth) ** (year − first year)`."""

    name: str = declare("its name, unique in the table")
    bus: str = declare("where it is connected", refers="buses")
    p_mw: float = declare("its size in the first year")
    profile: str | None = declare("factor in each period", None, refers="profiles")
    q_mvar: float = declare("AC: its reactive power, at `p_mw`", 0.0)
    growth: float = declare("per year, as a fraction", 0.0, above=-1, maximum=1)
    deviation: float = declare("share by which it may miss its forecast", 0.0, minimum=0, maximum=1)
    uncertainty_group: str | None = declare("loads of a group deviate together", None)


@dataclass(frozen=True, kw_only=True)
class DemandResponse(Resource, Varying):
    """Load that can be called on to curtail or to shift, for a payment."""

    VARYING = ("payment",)

    payment: float = declare("per MWh curtailed")
    max_hours: float = declare("hours per year in which it may be called", minimum=0)
    shift_hours: int | None = declare(
        "what it curtails is used within this many hours, sooner or later; blank is never",
        None,
        minimum=1,
    )


@dataclass(frozen=True, kw_only=True)
class EnergyEfficiency(Resource):
    """A programme that lowers demand by `p_max_mw × profile`."""

    profile: str | None = declare("share of `p_max_mw` that it saves", None, refers="profiles")


@dataclass(frozen=True, kw_only=True)
class DistributedGeneration(Resource):
    """Generation behind the meter, which the operator cannot curtail."""

    profile: str | None = declare("share of capacity that it gives", None, refers="profiles")
    variable_cost: float = declare("per MWh", 0.0)
    deviation: float = declare(
        "share by which it may miss its forecast, within the renewable budget",
        0.0,
        minimum=0,
        maximum=1,
    )
    uncertainty_group: str | None = declare("those of a group deviate together", None)
    counts_as_renewable: bool = declare("for the renewable standard", True)


@dataclass(frozen=True, kw_only=True)
class Hydro(Resource, Fallible, Redispatched, Reactive, Varying):
    """A hydro plant. Water is counted by the electricity that it gives, and is spilt for free."""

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

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        yield from range_objections(self.p_min_mw, self.p_max_mw)
        if self.inflow_mw is None and self.energy_budget_mwh is None:
            problem = "nothing limits its water"
            yield Objection("inflow_mw", problem, "Give inflow_mw, energy_budget_mwh or both")
        elif self.inflow_mw is None:
            names = ("profile", "reservoir_mwh")
            yield from self.unwanted(names, "plants with an inflow", "or give inflow_mw")
