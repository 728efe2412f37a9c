"""Loads, which may lie above or below the forecast."""

from mmcop.cases.schema.assets.resources import Load
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Stage
from mmcop.models.stages.uncertainty import (
    deviates,
    drawn,
    is_drawn,
    shortfall_price,
    worth_of_energy,
)


def forecast_mw(stage: Stage, load: Load, year: int, period: int) -> float:
    return _scaled(stage, load, year, period, load.p_mw)


def forecast_mvar(stage: Stage, load: Load, year: int, period: int) -> float:
    return _scaled(stage, load, year, period, load.q_mvar)


def _scaled(stage: Stage, load: Load, year: int, period: int, first_size: float) -> float:
    size = first_size * (1 + load.growth) ** (year - stage.study.years[0])
    return size * stage.area.in_year(year).factor(load.profile, period)


def area_load_mw(stage: Stage, year: int, period: int) -> float:
    """Of electricity."""
    loads = (load for load in stage.area.loads if stage.area.is_electric(load.bus))
    return sum(forecast_mw(stage, load, year, period) for load in loads)


def serve_loads(operation: Operation) -> None:
    """`load = forecast · (1 + deviation · (δ⁺ − δ⁻))`: (24), (29)."""
    least, _ = worth_of_energy(operation)
    worth = least, operation.study.value_of_lost_load + shortfall_price(operation)
    for load in operation.area.loads:
        for period in operation.periods:
            demand = forecast = forecast_mw(operation, load, operation.year, period)
            if is_drawn(operation, load):
                demand = drawn(operation, "load", load, period, forecast)
            for sign in (1, -1):
                change = sign * load.deviation * forecast
                # More load can be shed, but a negative one is a supply like any other.
                prices = worth if forecast > 0 else worth_of_energy(operation)
                limits = tuple(change * price for price in prices)
                demand = demand + change * deviates(operation, "load", load, period, sign, limits)
            operation.inject("load", load.name, load.bus, period, -demand)
            if forecast > 0:
                operation.demand[load.bus, period].append(demand)
            if load.q_mvar and operation.study.network == "soc":
                mvar = forecast_mvar(operation, load, operation.year, period)
                drawn_mvar = load.q_mvar / load.p_mw * demand if load.p_mw else mvar
                operation.inject_reactive("load", load.name, load.bus, period, -drawn_mvar)
            operation.tally_at(load.bus, "demand_mwh", period, demand)
