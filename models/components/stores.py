"""The energy balance that storage and reservoirs share."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from mmcop.cases.schema.assets.initial_state import InitialState
from mmcop.cases.schema.conditions.periods import Visit, visits
from mmcop.models.stages.blocks import Block
from mmcop.models.stages.operation import Operation, Target
from mmcop.models.stages.stage import Expression, is_number
from mmcop.models.stages.window import Seam, Window


class Store(NamedTuple):
    """By period: the least and the most that it holds at full size, and its loss in an hour.

    `share` of that size is in service. Its initial state counts `there` times.
    """

    kind: str
    name: str
    least_mwh: Sequence[float]
    most_mwh: Sequence[float]
    loss: Sequence[float]
    share: Expression
    there: Expression
    size_mwh: float
    most_gain_mw: Expression


class Levels(NamedTuple):
    """By period: what it holds at the end, what of that it can give, and the MW it rose by."""

    held: Sequence[Expression]
    left: Sequence[Expression]
    risen_mw: Sequence[Expression]


def balance_store(operation: Operation, store: Store, gain_mw: Sequence[Expression]) -> Levels:
    """`level = (1 − loss)^duration · level before + duration · gain`, within the store's limits."""
    if operation.study.time == "states":
        capacity = [store.most_mwh[0] * store.share] * len(gain_mw)
        _balance_over_states(operation, capacity[0], gain_mw)
        return Levels(capacity, capacity, gain_mw)
    level = [_level(operation, store, period) for period in operation.periods]
    kept = [(1 - loss) ** h for loss, h in zip(store.loss, operation.durations_h, strict=True)]
    risen: list[Expression] = [0] * len(level)
    firsts = {}
    for block in operation.blocks:
        before, given = _before(operation, store, block, level[block.periods[-1]])
        firsts[block.periods[0]] = before
        for period in block.periods:
            duration_h = operation.durations_h[period]
            # An initial state is what the first period begins with, after its loss.
            carried = before if given and period == block.periods[0] else kept[period] * before
            operation.require(
                "energy_balance", level[period] == carried + duration_h * gain_mw[period]
            )
            operation.report(
                "levels", period, store.kind, store.name, level[period], shown=store.there
            )
            risen[period], before = (level[period] - before) / duration_h, level[period]
    if operation.study.seasonal_storage:
        _follow_calendar(operation, store, level, firsts, kept)
    if ahead := operation.setting.look_ahead:
        _value_what_is_left(operation, ahead.targets[store.kind, store.name], store, level[-1])
    left = [
        now - least * store.share if least else now
        for now, least in zip(level, store.least_mwh, strict=True)
    ]
    return Levels(level, left, risen)


def _value_what_is_left(
    operation: Operation, target: Target, store: Store, last: Expression
) -> None:
    """This steers a window of a longer run, and is no part of that run's cost."""
    short = operation.variable("below_target")
    operation.require("target", last + short >= target.mwh * store.there)
    steering = target.below * short - target.above * last
    operation.pay("end_value", steering, len(operation.periods))


def _level(operation: Operation, store: Store, period: int) -> Expression:
    least, most = store.least_mwh[period], store.most_mwh[period]
    level = operation.limited("level", max(most, 0), store.share)
    level.setlb(min(least, 0))
    if least > 0:
        operation.rule(f"min_level of {store.name}", least * store.share, level)
    elif least < 0 and not (is_number(store.share) and store.share == 1):
        operation.require("level_in_service", level >= least * store.share)
    return level


def _before(
    operation: Operation, store: Store, block: Block, last: Expression
) -> tuple[Expression, bool]:
    """The level with which a block begins, and whether an initial state gives it."""
    if operation.study.seasonal_storage:
        return operation.variable("emptiest_start", None, None), False
    state, window = operation.initial_state(store.kind, store.name, block), operation.window
    if window is not None and window.is_cut:
        return _at_seams(operation, store, block, last, window)
    if state is None:
        return last, False
    _keep_final_energy(operation, store, block, state, last)
    return state.energy_mwh * store.there, True


def _keep_final_energy(
    operation: Operation, store: Store, block: Block, state: InitialState, last: Expression
) -> None:
    final = state.energy_mwh if state.final_energy_mwh is None else state.final_energy_mwh
    if final or store.least_mwh[block.periods[-1]] >= 0:
        operation.rule(f"the final energy of {store.name}", final * store.there, last)


def _at_seams(
    operation: Operation, store: Store, block: Block, last: Expression, window: Window
) -> tuple[Expression, bool]:
    """Likewise for a part of a run of hours, whose levels at the cuts are the master's."""
    state = operation.initial_state(store.kind, store.name, block)
    start = None if state and not window.earlier else operation.variable("seam", None, None)
    end = row = None
    if state and not window.later:
        _keep_final_energy(operation, store, block, state, last)
    else:
        end = operation.variable("seam", None, None)
        row = operation.require("at_seam", last - end == 0)
    gain_mwh = sum(operation.durations_h) * store.most_gain_mw
    window.seams[store.kind, store.name] = Seam(
        start, end, row, store.size_mwh, store.share, gain_mwh
    )
    return (state.energy_mwh * store.there, True) if state and start is None else (start, False)


def _follow_calendar(
    operation: Operation,
    store: Store,
    level: Sequence[Expression],
    firsts: dict[int, Expression],
    kept: Sequence[float],
) -> None:
    """Carry energy through the year's days or weeks, each run like the block that stands for it.

    After Kotzur, Markewitz, Robinius and Stolten (2018), a visit's level is that of its block plus
    what it begins with beyond that, less losses. A block's own levels are those of its emptiest
    visit, and `spread` is how much fuller the fullest begins. A level rises with the start, so the
    limits hold in every hour of the calendar if they do for those two.
    """
    spread, lasting = {}, [1.0] * len(level)  # Of a MWh at the start of a period's block.
    for block in operation.blocks:
        spread[block.periods[0]], share = operation.variable("spread"), 1.0
        for period in block.periods:
            lasting[period] = share = share * kept[period]
            fullest = level[period] + share * spread[block.periods[0]]
            operation.require("fullest_level", fullest <= store.most_mwh[period] * store.share)
    year: list[Visit] = list(visits(operation.study.periods, operation.study.calendar))
    extra = [operation.variable("above_emptiest") for _ in year]
    for index, (hour, periods) in enumerate(year):
        operation.require("within_spread", extra[index] <= spread[periods[0]])
        start, last = firsts[periods[0]] + extra[index], year[index - 1].periods[-1]
        operation.require("carried_over", start == level[last] + lasting[last] * extra[index - 1])
        cells = hour.hour, store.kind, store.name, start
        operation.report("seasonal_levels", None, *cells, shown=store.there)


def _balance_over_states(
    operation: Operation, capacity_mwh: Expression, gain_mw: Sequence[Expression]
) -> None:
    """Gains cancel over the year, and an average stay in a state at most fills or empties it."""
    study = operation.study
    entries: dict[str, float] = defaultdict(float)
    for move in study.transitions:
        entries[move.to_period] += move.count * (move.from_period != move.to_period)
    for period, gain in zip(study.periods, gain_mw, strict=True):
        stay_h = period.hours / max(entries[period.period], 1)
        operation.require("stay", gain <= capacity_mwh / stay_h)
        operation.require("stay", -gain <= capacity_mwh / stay_h)
    yearly = sum(hours * gain for hours, gain in zip(operation.hours, gain_mw, strict=True))
    operation.require("energy_balance", yearly / sum(operation.hours) == 0)
