"""The energy balance that storage and reservoirs share."""

from collections import defaultdict
from collections.abc import Sequence

from mmcop.models.operation import Operation
from mmcop.models.stages import Expression


def balance_store(
    operation: Operation,
    kind: str,
    name: str,
    capacity_mwh: float,
    serves: Expression,
    gain_mw: Sequence[Expression],
) -> dict[int, Expression]:
    """Keep a store that gains `gain_mw` within its capacity. Returns what it has left to give."""
    if operation.study.time == "states":
        _balance_over_states(operation, capacity_mwh * serves, gain_mw)
        return dict.fromkeys(operation.periods, capacity_mwh * serves)
    level = {p: operation.limited("level", capacity_mwh, serves) for p in operation.periods}
    for block in operation.blocks:
        before = last = level[block.periods[-1]]
        if (state := operation.initial_state(kind, name, block)) is not None:
            before = state.energy_mwh * serves
            final = state.energy_mwh if state.final_energy_mwh is None else state.final_energy_mwh
            operation.rule(f"the final energy of {name}", final * serves, last)
        for period in block.periods:
            operation.require("energy_balance", level[period] == before + gain_mw[period])
            operation.report("levels", period, kind, name, level[period], shown=serves)
            before = level[period]
    return level


def _balance_over_states(
    operation: Operation, capacity_mwh: Expression, gain_mw: Sequence[Expression]
) -> None:
    """Gains cancel over the year, and an average stay in a state at most fills or empties it."""
    study = operation.study
    visits: dict[str, float] = defaultdict(float)
    for move in study.transitions:
        visits[move.to_period] += move.count * (move.from_period != move.to_period)
    for period, gain in zip(study.periods, gain_mw, strict=True):
        stay_h = period.hours / max(visits[period.period], 1)
        operation.require("stay", gain <= capacity_mwh / stay_h)
        operation.require("stay", -gain <= capacity_mwh / stay_h)
    yearly = sum(hours * gain for hours, gain in zip(operation.hours, gain_mw, strict=True))
    operation.require("energy_balance", yearly / sum(operation.hours) == 0)
