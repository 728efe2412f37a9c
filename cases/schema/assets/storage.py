"""Stores of electricity, or of any other carrier."""

from collections.abc import Iterator
from dataclasses import dataclass

from mmcop.cases.schema.assets.asset import Resource
from mmcop.cases.schema.assets.network import Reactive
from mmcop.cases.schema.assets.sizing import Size
from mmcop.cases.schema.conditions.security import Redispatched
from mmcop.cases.schema.fields import Objection, Varying, declare

ENERGY_COSTS = ("annual_cost_per_mwh", "overnight_cost_per_mwh")
FOR_ENERGY_APART = ("module_mwh", "min_mwh", "existing_mwh")
# These follow the level from one period to the next, which system states do not have.
FOR_HOURS = ("standing_loss", "min_level", "holding_cost", "end_value", "co2_t_per_mwh")


@dataclass(frozen=True, kw_only=True)
class Storage(Resource, Redispatched, Reactive, Varying):
    """A battery, a pumped plant or a tank. `p_max_mw` is the most that it gives."""

    ROLE, CORRECTIVE = "storage", True
    VARYING = (
        "p_max_mw",
        "charge_mw",
        "energy_mwh",
        "min_level",
        "charge_efficiency",
        "discharge_efficiency",
        "standing_loss",
        "inflow_mw",
        "variable_cost",
        "charge_cost",
        "holding_cost",
        "spill_cost",
    )

    energy_mwh: float = declare("the most it holds", minimum=0)
    charge_mw: float | None = declare("the most it takes; blank is `p_max_mw`", None, minimum=0)
    charge_efficiency: float = declare("share of intake that is stored", 1.0, above=0, maximum=1)
    discharge_efficiency: float = declare(
        "share of what leaves the store that reaches the grid", 1.0, above=0, maximum=1
    )
    variable_cost: float = declare("per MWh given", 0.0)
    charge_cost: float = declare("per MWh taken", 0.0)
    reserve_mw: float | None = declare(
        "the most spinning reserve it holds; blank is its headroom", None, minimum=0
    )
    both_ways: bool = declare("whether it may charge and discharge in one period", False)
    inflow_mw: float = declare("what flows into the store, at any size", 0.0)
    spill_cost: float = declare("per MWh of that which is spilt", 0.0)
    standing_loss: float = declare(
        "under hours: share of its level that is lost in an hour", 0.0, minimum=0, maximum=1
    )
    min_level: float = declare(
        "under hours: the least it holds, as a share of `energy_mwh`", 0.0, maximum=1
    )
    holding_cost: float = declare("under hours: per MWh held for an hour", 0.0)
    end_value: float = declare("of a MWh left at the end of a block with an initial state", 0.0)
    co2_t_per_mwh: float = declare("emitted for each MWh by which such a block draws it down", 0.0)
    annual_cost_per_mwh: float | None = declare(
        "like `annual_cost_per_mw`; a sized store with a cost per MWh has its energy sized apart",
        None,
        minimum=0,
    )
    overnight_cost_per_mwh: float | None = declare("like `overnight_cost_per_mw`", None, minimum=0)
    fixed_cost_per_mwh: float | None = declare("like `fixed_cost_per_mw`", None, minimum=0)
    module_mwh: float | None = declare("sized apart: the step; blank is none", None, above=0)
    min_mwh: float | None = declare("sized apart: the least in service", None, minimum=0)
    existing_mwh: float | None = declare("sized apart: what stands already", None, minimum=0)

    @property
    def intake_mw(self) -> float:
        return self.p_max_mw if self.charge_mw is None else self.charge_mw

    @property
    def sized_apart(self) -> bool:
        return self.sized and any(getattr(self, name) is not None for name in ENERGY_COSTS)

    @property
    def sizes(self) -> tuple[Size, ...]:
        if not self.sized_apart:
            return super().sizes
        limits = self.energy_mwh, self.min_mwh or 0, self.existing_mwh or 0, self.module_mwh
        return *super().sizes, Size("mwh", *limits, self._annuity_per_mwh)

    @property
    def whole_annuity(self) -> float:
        return super().whole_annuity + self._annuity_per_mwh * self.energy_mwh

    @property
    def _annuity_per_mwh(self) -> float:
        return self.annuity(self.annual_cost_per_mwh, self.overnight_cost_per_mwh)

    @property
    def has_overnight_cost(self) -> bool:
        return super().has_overnight_cost or self.overnight_cost_per_mwh is not None

    def objections(self) -> Iterator[Objection]:
        yield from super().objections()
        yield from self.cost_objections(
            "mwh", self.annual_cost_per_mwh, self.overnight_cost_per_mwh
        )
        if not self.candidate:
            yield from self.unwanted(ENERGY_COSTS, "candidates", "or make it a candidate")
        if not self.sized_apart:
            remedy = "or set sizing and give annual_cost_per_mwh"
            yield from self.unwanted(FOR_ENERGY_APART, "energy that is sized apart", remedy)
        elif not self.energy_mwh:
            yield Objection("energy_mwh", "it has no greatest size", "Give the most it may hold")
        else:
            yield from self.size_objections(self.sizes[1], "energy_mwh")
        if not self.inflow_mw:
            yield from self.unwanted(["spill_cost"], "stores with an inflow", "or give inflow_mw")
