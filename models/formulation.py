"""Builds an area's Pyomo model. Every method solves problems assembled from this one."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import product

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from mmcop.cases.faults import InputError
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.contingencies import Contingencies, Element
from mmcop.cases.schema.limits import MOST_VARIABLES
from mmcop.cases.schema.study import Study
from mmcop.models.components import (
    custom,
    demand_response,
    distributed,
    hydro,
    loads,
    renewables,
    storage,
)
from mmcop.models.components.thermal.units import operate_thermal_units
from mmcop.models.network import balance, dc_flow, links, switching, ties
from mmcop.models.network.ac.flow import carry_ac_flows
from mmcop.models.network.exposure import Exposure, expose
from mmcop.models.network.help import trade_capacity
from mmcop.models.policies import emissions, planning, reserve
from mmcop.models.stages.investment import Plan
from mmcop.models.stages.operation import LookAhead, Operation, Setting

PLANNING = (
    planning.register_resources,
    dc_flow.register_lines,
    links.register_links,
    ties.schedule_ties,
    ties.limit_groups,
    planning.limit_sites,
    planning.choose_among_options,
    planning.keep_to_budgets,
    planning.phase_out,
    planning.keep_reserve_margin,
    planning.limit_technologies,
    emissions.keep_planned_allowances,
)
# One for each kind of resource. A kind from outside this package appends its own.
COMPONENTS = [
    operate_thermal_units,
    renewables.operate_renewables,
    hydro.operate_hydro,
    storage.operate_storage,
    demand_response.call_programmes,
    distributed.save_energy,
    distributed.feed_in,
    custom.operate_custom_resources,
]
NETWORK = (
    loads.serve_loads,
    switching.switch_lines,
    dc_flow.carry_flows,
    carry_ac_flows,
    links.operate_links,
    ties.deliver_schedule,
    trade_capacity,
    custom.keep_custom_rules,
)
# These close the sums to which the others add.
CLOSING = (
    balance.close_balances,
    reserve.require_reserve,
    balance.cover_demand,
    emissions.meet_policies,
)


@dataclass(frozen=True)
class Sampling:
    """Asks for a model in which samples are run. Outages of `fails` then replace all security."""

    fails: Collection[Element] = ()
    look_ahead: LookAhead | None = None


@dataclass(frozen=True)
class Formulation:
    model: pyo.ConcreteModel
    plan: Plan
    operations: tuple[Operation, ...]  # By year, and within a year by scenario.
    contingencies: Contingencies
    exposures: tuple[Exposure, ...]  # For each operation, under the criterion "survive".


def formulate(study: Study, area: Area, sampling: Sampling | None = None) -> Formulation:
    """Investment plus the expected operating cost of one realisation, left open: (3), (20)."""
    area = area.under(study)
    _check_size(study, area)
    contingencies = Contingencies(study, area)
    survives, (fails, lines_out) = contingencies.are_survived, contingencies.failing
    if sampling is not None:
        fails = set(sampling.fails)
        lines_out, survives = sum(kind == "line" for kind, _ in fails), survives and not fails
    ahead = sampling.look_ahead if sampling else None
    settings = [Setting(y, fails, lines_out, sampling is not None, ahead) for y in study.years]
    parts = list(product(settings, area.by_scenario()))
    model = pyo.ConcreteModel()
    model.plan = pyo.Block()
    model.operation = pyo.Block(range(len(parts)))
    with PauseGC():
        plan = formulate_plan(model.plan, study, area)
        operations = tuple(
            Operation(model.operation[index], plan, setting, *scenario)
            for index, (setting, scenario) in enumerate(parts)
        )
        for operation in operations:
            formulate_operation(operation)
        exposures = tuple(expose(o, contingencies) for o in (operations if survives else ()))
        model.cost = pyo.Objective(expr=sum(s.present_value() for s in (plan, *operations)))
    return Formulation(model, plan, operations, contingencies, exposures)


def formulate_plan(block: pyo.Block, study: Study, area: Area) -> Plan:
    plan = Plan(block, study, area)
    for add_to_plan in PLANNING:
        add_to_plan(plan)
    return plan


def formulate_operation(operation: Operation) -> None:
    for add_to_operation in (*COMPONENTS, *NETWORK, *CLOSING):
        add_to_operation(operation)


def fits_whole(study: Study, area: Area) -> bool:
    return variables_in(study, area) <= MOST_VARIABLES


def variables_in(study: Study, area: Area) -> int:
    return _size(study, area.under(study))[1]


def _size(study: Study, area: Area) -> tuple[int, int]:
    """Its slots, and about how many variables they take."""
    slots = len(study.years) * len(study.periods) * max(len(area.scenarios), 1)
    resources = sum(map(len, area.resources.values())) + len(area.configurations)
    grid = (3 * len(area.buses) + len(area.lines)) * (2 if study.network == "soc" else 1)
    owners = Counter(item.technology for item in area.custom_resources) + Counter([""])
    added = sum(owners[variable.technology] for variable in area.variables)
    return slots, slots * (grid + 3 * resources + len(area.cost_curves) + added)


def _check_size(study: Study, area: Area) -> None:
    slots, size = _size(study, area)
    if size > MOST_VARIABLES:
        raise InputError(
            f"With {slots:,} slots in all its scenarios, the area {area.name} needs about {size:,} "
            f"variables, and the limit is {MOST_VARIABLES:,}. Use fewer years or periods: see "
            "`mmcop aggregate`."
        )
