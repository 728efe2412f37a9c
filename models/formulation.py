"""Builds an area's Pyomo model. Every method solves problems assembled from this one."""

from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from mmcop.cases.area import Area
from mmcop.cases.faults import InputError
from mmcop.cases.limits import MOST_VARIABLES
from mmcop.cases.study import Study
from mmcop.models.features import (
    balance,
    demand_response,
    distributed,
    hydro,
    links,
    loads,
    network,
    planning,
    policies,
    renewables,
    reserve,
    storage,
    ties,
)
from mmcop.models.operation import Operation
from mmcop.models.plan import Plan
from mmcop.models.thermal.units import operate_thermal_units

PLANNING = (
    planning.hold_resources,
    network.hold_lines,
    links.hold_links,
    ties.schedule_ties,
    planning.limit_sites,
    planning.choose_among_options,
    planning.keep_to_budgets,
    planning.phase_out,
    planning.keep_reserve_margin,
)
# The last four close the sums to which the others add.
OPERATING = (
    operate_thermal_units,
    renewables.operate_renewables,
    hydro.operate_hydro,
    storage.operate_storage,
    demand_response.call_programmes,
    distributed.save_energy,
    distributed.feed_in,
    loads.serve_loads,
    network.carry_flows,
    links.operate_links,
    ties.deliver_schedule,
    balance.close_balances,
    reserve.require_reserve,
    balance.cover_demand,
    policies.meet_policies,
)


@dataclass(frozen=True)
class Formulation:
    model: pyo.ConcreteModel
    plan: Plan
    operations: tuple[Operation, ...]


def formulate(study: Study, area: Area) -> Formulation:
    """Investment plus the operating cost of one realisation, whose δ are left open (20)."""
    _check_size(study, area)
    model = pyo.ConcreteModel()
    model.plan = pyo.Block()
    model.operation = pyo.Block(study.years)
    with PauseGC():
        plan = Plan(model.plan, study, area)
        for add_to_plan in PLANNING:
            add_to_plan(plan)
        operations = tuple(Operation(model.operation[year], plan, year) for year in study.years)
        for operation in operations:
            for add_to_operation in OPERATING:
                add_to_operation(operation)
        model.cost = pyo.Objective(expr=sum(s.present_value() for s in (plan, *operations)))
    return Formulation(model, plan, operations)


def _check_size(study: Study, area: Area) -> None:
    slots = len(study.years) * len(study.periods)
    resources = sum(map(len, area.resources.values())) + len(area.configurations)
    size = slots * (3 * len(area.buses) + len(area.lines) + 3 * resources + len(area.cost_curves))
    if size > MOST_VARIABLES:
        raise InputError(
            f"With {slots:,} slots, the area {area.name} needs about {size:,} variables, and the "
            f"limit is {MOST_VARIABLES:,}. Use fewer years or periods: see `mmcop aggregate`."
        )
