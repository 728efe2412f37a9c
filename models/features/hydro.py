"""Hydro plants, limited by their inflow and reservoir, by a yearly energy budget, or by both."""

from mmcop.cases.resources import Hydro
from mmcop.models.features.stores import balance_store
from mmcop.models.operation import Operation
from mmcop.models.stages import Expression

KIND = "hydro"


def operate_hydro(operation: Operation) -> None:
    """`p_min · x ≤ p ≤ p_max · x`, and `Σ hours · p ≤ budget`."""
    for plant, serves in operation.serving(KIND, operation.area.hydro):
        output, reserve = [], []
        for period, hours in enumerate(operation.hours):
            power = operation.limited("hydro_output", plant.p_max_mw, serves)
            held = operation.hold_reserve(KIND, plant.name, period, plant.reserve_mw)
            if not isinstance(held, int):
                operation.require("headroom", power + held <= plant.p_max_mw * serves)
            if plant.p_min_mw:
                operation.rule(f"p_min_mw of {plant.name}", plant.p_min_mw * serves, power)
            operation.inject(KIND, plant.name, plant.bus, period, power, serves)
            operation.pay("variable", hours * plant.variable_cost * power)
            if plant.counts_as_renewable:
                operation.tally("renewable_mwh", period, power)
            output.append(power)
            reserve.append(held)
        if plant.energy_budget_mwh is not None:
            year_h = sum(operation.hours)
            mean = sum(h / year_h * p for h, p in zip(operation.hours, output, strict=True))
            title = f"energy_budget_mwh of {plant.name}"
            operation.rule(title, mean, plant.energy_budget_mwh / year_h * serves)
        if plant.inflow_mw is not None:
            _use_water(operation, plant, serves, output, reserve)


def _use_water(
    operation: Operation,
    plant: Hydro,
    serves: Expression,
    output: list[Expression],
    reserve: list[Expression],
) -> None:
    """`level = level before + inflow − p − spilt`. Reserve is backed by what is left or spilt."""
    factors = (operation.area.factor(plant.profile, period) for period in operation.periods)
    inflow = [(plant.inflow_mw or 0) * factor * serves for factor in factors]
    if not plant.reservoir_mwh:
        for water, power, held in zip(inflow, output, reserve, strict=True):
            operation.require("run_of_river", power + held <= water)
        return
    spilt = [operation.variable("spilt") for _ in operation.periods]
    gain = [inflow[period] - output[period] - spilt[period] for period in operation.periods]
    left = balance_store(operation, KIND, plant.name, plant.reservoir_mwh, serves, gain)
    for period, held in enumerate(reserve):
        if not isinstance(held, int):
            unused = spilt[period] if operation.blocks else 0
            operation.require("backed", held <= left[period] + unused)
