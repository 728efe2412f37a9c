"""Loads, which may lie above or below the forecast."""

from mmcop.models.stages import Operation
from mmcop.models.uncertainty import deviates


def serve_loads(operation: Operation) -> None:
    """`load = forecast · (1 + deviation · (δ⁺ − δ⁻))`: (24), (29)."""
    study = operation.study
    for load in operation.area.loads:
        size = load.p_mw * (1 + load.growth) ** (operation.year - study.years[0])
        for period in operation.periods:
            demand = forecast = size * operation.area.factor(load.profile, period)
            for sign in (1, -1):
                change = sign * load.deviation * forecast
                limits = (change * study.value_of_lost_load, -change * study.spill_price)
                demand = demand + change * deviates(operation, "load", load, period, sign, limits)
            operation.inject("load", load.name, load.bus, period, -demand)
