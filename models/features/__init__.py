"""The model's features. Each module adds its part to the plan, to a year's operation, or both."""

from collections.abc import Callable

from mmcop.models.features import demand_response, loads, network, renewables, thermal, ties
from mmcop.models.stages import Operation, Plan

PLANNING: tuple[Callable[[Plan], None], ...] = (
    thermal.offer_generators,
    demand_response.offer_programmes,
    network.offer_lines,
    ties.schedule_ties,
)
OPERATING: tuple[Callable[[Operation], None], ...] = (
    thermal.operate_thermal_units,
    renewables.operate_renewables,
    demand_response.call_programmes,
    loads.serve_loads,
    network.carry_flows,
    ties.deliver_schedule,
)
