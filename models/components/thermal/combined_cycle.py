"""Changes between a plant's configurations, as a unit of flow along the allowed ones."""

import math
from itertools import product

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from mmcop.cases.schema.assets.generators import OFF, Generator
from mmcop.models.components.thermal.output import Output
from mmcop.models.components.thermal.runs import Run
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression


def change_hourly(
    operation: Operation, unit: Generator, serves: Expression, runs: list[Run]
) -> None:
    """A configuration starts by a change into it, and stops by a change out of it."""
    changes = operation.area.details("configuration_changes", unit)
    for hour in range(runs[0].first_step, runs[0].length):
        made = [(change, operation.event("change")) for change in changes]
        for run in runs:
            name = run.output.machine.name
            into = sum(flow for change, flow in made if change.to_configuration == name)
            out_of = sum(flow for change, flow in made if change.from_configuration == name)
            operation.require("entered", run.start(hour) == into)
            title = f"the allowed changes of {unit.name}"
            operation.rule(title, run.stop(hour), out_of)
            operation.require("left", out_of <= run.stop(hour))
        from_rest = [flow for change, flow in made if change.from_configuration == OFF]
        if from_rest:  # Passing through "off" takes a period.
            was_on = sum(run.on(hour - 1) for run in runs)
            operation.require("was_off", sum(from_rest) <= serves - was_on)
        period = runs[0].period(hour)
        times = operation.occurrences(period) * operation.factors(unit, "startup_cost")[period]
        operation.pay("startup", times * sum(change.cost * flow for change, flow in made), period)


def change_between_states(
    operation: Operation,
    unit: Generator,
    serves: Expression,
    outputs: list[Output],
    moves: dict[tuple[int, int], float],
) -> None:
    """A state lasts long enough for several changes, so a move costs the cheapest series."""
    names = [*(output.machine.name for output in outputs), OFF]
    direct = np.full((len(names), len(names)), math.inf)
    for change in operation.area.details("configuration_changes", unit):
        direct[names.index(change.from_configuration), names.index(change.to_configuration)] = (
            change.cost
        )
    cost = shortest_path(csgraph_from_dense(direct, null_value=math.inf))
    modes = range(len(names))
    for (before, after), count in moves.items():
        if not count:
            continue
        pairs = [pair for pair in product(modes, modes) if cost[pair] < math.inf]
        flow = {pair: operation.event("change") for pair in pairs}
        for end, period in enumerate((before, after)):
            on = [output.on[period] for output in outputs]
            for mode, share in enumerate([*on, serves - sum(on)]):
                operation.require("mode", sum(flow[p] for p in pairs if p[end] == mode) == share)
        operation.pay("startup", count * sum(float(cost[pair]) * flow[pair] for pair in pairs))
