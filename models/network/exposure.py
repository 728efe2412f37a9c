"""Each slot's state as linear expressions, on which the cuts against outages are later written."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from mmcop.cases.schema.contingencies import Contingencies
from mmcop.models.network.corrective import CorrectiveActions
from mmcop.models.network.dc_flow import rated_share
from mmcop.models.stages.operation import CorrectiveAction, Operation
from mmcop.models.stages.stage import Expression, is_number

LARGEST_UNITS = 12  # Those whose loss is written out at the start. Cuts find the others.
IDLE = CorrectiveAction(0, (0,), (0,))


class Cover(NamedTuple):
    """A row which says that the others can make up for one lost unit or tie."""

    constraint: Expression
    period: int
    element: int


@dataclass
class Exposure:
    """`states` run period after period. Where one is a variable, its `ceilings` say how high."""

    states: list[Expression] = field(default_factory=list)
    ceilings: list[tuple[int, Expression]] = field(default_factory=list)
    covers: list[Cover] = field(default_factory=list)


def expose(operation: Operation, contingencies: Contingencies) -> Exposure:
    actions, exposure = CorrectiveActions(operation.study, operation.area), Exposure()
    lines, states = operation.area.lines, exposure.states
    steps = [actions.redispatch_mw]
    if contingencies.rule.sequential:
        steps.append(actions.redispatch_mw + actions.adjustment_mw)
    # A link with losses gives or takes power as it moves, which these rows would overlook.
    lost = (
        []
        if any(link.delivered_share != 1 for link in operation.area.links)
        else _largest(contingencies)
    )
    for period in operation.periods:
        first = len(states)
        each = [operation.actions.get((*name, period), IDLE) for name in actions.names]
        states += [operation.flows.get((line.name, period), 0) for line in lines]
        states += [operation.closed.get((line.name, period), 0) for line in lines]
        states += [rated_share(operation, lines[index], period) for index in actions.varying]
        states += [action.power for action in each]
        for limits in steps:
            for action, limit in zip(each, limits.tolist(), strict=True):
                _add_room(
                    operation,
                    exposure,
                    action.up,
                    limit,
                    action.share if is_number(action.on) else action.on,
                )
            for action, limit in zip(each, limits.tolist(), strict=True):
                _add_room(operation, exposure, action.down, limit, action.share)
        if lost:
            exposure.covers += _cover(
                operation, actions, states[first:], period, lost, contingencies
            )
    return exposure


def _add_room(
    operation: Operation, exposure: Exposure, spare: Sequence[Expression], mw: float, on: Expression
) -> None:
    """`room ≤ each spare`, and `room ≤ limit · on`."""
    if mw == 0 or any(isinstance(amount, int | float) and amount == 0 for amount in spare):
        exposure.states.append(0)
    elif mw == math.inf and len(spare) == 1:
        exposure.states.append(spare[0])
    else:
        room = operation.variable("room", 0, None if mw == math.inf else mw)
        ceilings = [*spare, *([mw * on] if mw < math.inf else [])]
        for ceiling in spare if isinstance(on, int) else ceilings:
            operation.require("room_left", room <= ceiling)
        exposure.ceilings += ((len(exposure.states), ceiling) for ceiling in ceilings)
        exposure.states.append(room)


def _largest(contingencies: Contingencies) -> list[int]:
    """The ties and the largest units, as far as each is a contingency on its own."""
    assets, elements = list(contingencies.assets.values()), contingencies.elements
    singles = [members[0] for members in contingencies.sets if len(members) == 1]
    units = [i for i in singles if elements[i].kind not in ("line", "tie")]
    units.sort(key=lambda i: -getattr(assets[i], "p_max_mw", 0))
    return units[:LARGEST_UNITS] + [i for i in singles if elements[i].kind == "tie"]


def _cover(
    operation: Operation,
    actions: CorrectiveActions,
    state: list[Expression],
    period: int,
    lost: list[int],
    contingencies: Contingencies,
) -> list[Cover]:
    """`Σ others' room ≥ what is lost`, whatever the network does."""
    covers = []
    for sign, rooms in ((1, state[actions.up]), (-1, state[actions.down])):
        total = operation.variable("total_room")
        own = (room for room, is_link in zip(rooms, actions.is_link, strict=True) if not is_link)
        operation.require("total_room_left", total <= sum(own))
        for element in lost:
            name = contingencies.elements[element]
            if (*name, period) in operation.actions and (sign > 0 or name.kind == "tie"):
                index = actions.position[name]
                enough = total - rooms[index] >= sign * state[actions.power][index]
                covers.append(Cover(operation.require("cover_loss", enough), period, element))
    return covers
