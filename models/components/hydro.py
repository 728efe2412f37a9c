"""Hydro plants, limited by their inflow and reservoir, by a yearly energy budget, or by both."""

from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.models.components.stores import Store, balance_store
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression

KIND = "hydro"


def operate_hydro(operation: Operation) -> None:
    """`p_min · x ≤ p ≤ p_max · x`, and `Σ hours · p ≤ budget`."""
    for plant, serves in operation.serving(KIND, operation.area.hydro):
        output, reserve = [], []
        costs, least_mw = (operation.series(plant, c) for c in ("variable_cost", "p_min_mw"))
        for period, hours in enumerate(operation.hours):
            power = operation.limited("hydro_output", plant.p_max_mw, serves)
            held = operation.hold_reserve(KIND, plant.name, period, plant.reserve_mw, plant)
            if not isinstance(held, int):
                operation.require("headroom", power + held <= plant.p_max_mw * serves)
            least, title = least_mw[period] * serves, f"p_min_mw of {plant.name}"
            floor = [operation.rule(title, least, power)] if plant.p_min_mw else []
            operation.on_failure(KIND, plant.name, period, [power, held], floor)
            operation.inject(KIND, plant.name, plant.bus, period, power, serves)
            operation.pay("variable", hours * costs[period] * power, period)
            if plant.counts_as_renewable:
                operation.tally_at(plant.bus, "renewable_mwh", period, power)
            output.append(power)
            reserve.append(held)
        if plant.energy_budget_mwh is not None:
            energy = sum(h * p for h, p in zip(operation.hours, output, strict=True))
            title = f"energy_budget_mwh of {plant.name}"
            operation.yearly("energy_budget", energy, plant.energy_budget_mwh * serves, title)
        spare = (
            {} if plant.inflow_mw is None else _use_water(operation, plant, serves, output, reserve)
        )
        for period, power in enumerate(output):
            up = [plant.p_max_mw * serves - power, *([spare[period]] if spare else [])]
            down = [power - least_mw[period] * serves]
            operation.may_redispatch(KIND, plant.name, period, power, up, down)


def _use_water(
    operation: Operation,
    plant: Hydro,
    serves: Expression,
    output: list[Expression],
    reserve: list[Expression],
) -> dict[int, Expression]:
    """`level = level before + inflow − p − spilt`. What is left or spilt backs reserve."""
    factors = (operation.area.factor(plant.profile, period) for period in operation.periods)
    inflow = [(plant.inflow_mw or 0) * factor * serves for factor in factors]
    if not plant.reservoir_mwh:
        for water, power, held in zip(inflow, output, reserve, strict=True):
            operation.require("run_of_river", power + held <= water)
        return {period: inflow[period] - output[period] for period in operation.periods}
    spilt = [operation.variable("spilt") for _ in operation.periods]
    gain = [inflow[period] - output[period] - spilt[period] for period in operation.periods]
    none, most = ([mwh] * len(gain) for mwh in (0.0, plant.reservoir_mwh))
    wettest = max(
        operation.plan.area.in_year(operation.year).profiles.get(plant.profile or "", [1])
    )
    most_gain_mw = (plant.inflow_mw or 0) * wettest * serves
    store = Store(
        KIND, plant.name, none, most, none, serves, serves, plant.reservoir_mwh, most_gain_mw
    )
    left = balance_store(operation, store, gain).left
    for period in operation.periods if operation.study.seasonal_storage else ():
        operation.report("store_flows", period, KIND, plant.name, 0, spilt[period], shown=serves)
    spare = {
        p: left[p] + (operation.durations_h[p] * spilt[p] if operation.blocks else 0)
        for p in operation.periods
    }
    for period, held in enumerate(reserve):
        if not isinstance(held, int):
            operation.require("backed", held <= spare[period])
    return spare
