"""Loads, and the resources on the demand side."""

from dataclasses import dataclass

from mmcop.cases.schema.assets.asset import Resource
from mmcop.cases.schema.fields import Record, Varying, declare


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

    ROLE, CORRECTIVE = "demand side", True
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

    ROLE, LOWERS_DEMAND = "demand side", True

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
