"""What can move, or be lost, after an outage; and where each figure stands in a slot's state."""

import math
from typing import Any

import numpy as np

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.study import Study
from mmcop.models.cones import Vector


class CorrectiveActions:
    """A *state* is all that decides whether a slot is secure, as one vector.

    It holds each line's `flow` and whether it `serves`, each action's `power`, and its room `up`
    and `down` after one outage. Under N-1-1, `far_up` and `far_down` are the room over both steps.
    `rated` is the share of its rating that each of the `varying` lines has.
    A bus's "relief" is the shedding and spilling that it can stop.
    """

    def __init__(self, study: Study, area: Area) -> None:
        self._rule = area.security
        bus = {bus.name: index for index, bus in enumerate(area.buses)}
        rows: list[tuple[str, Any, dict[int, float]]] = [
            (kind, item, {bus[item.bus]: 1})
            for kind, item in area.each_resource()
            if item.CORRECTIVE
        ]
        for link in area.links:
            rows.append(
                ("link", link, {bus[link.from_bus]: -1, bus[link.to_bus]: link.delivered_share})
            )
        for tie in study.ties_of(area.name):
            rows.append(("tie", tie, {bus[dict(tie.ends)[area.name]]: 1}))
        rows += (("relief", node, {bus[node.name]: 1}) for node in area.buses)
        self.names = [(kind, item.name) for kind, item, _ in rows]
        self.position = {name: index for index, name in enumerate(self.names)}
        self.at_buses = np.zeros((len(rows), len(bus)))
        for index, (*_, shares) in enumerate(rows):
            self.at_buses[index, list(shares)] = list(shares.values())
        self.is_link = np.array([kind == "link" for kind, _ in self.names])
        limits = np.array([self._limits_mw(item) for _, item, _ in rows])
        self.redispatch_mw, self.adjustment_mw = limits.T
        lines, count = len(area.lines), len(rows)
        far = count * self._rule.sequential
        self.varying = np.flatnonzero([line.rating_varies for line in area.lines])
        ends = np.cumsum(
            [0, lines, lines, len(self.varying), count, count, count, far, far]
        ).tolist()
        parts = list(map(slice, ends, ends[1:]))
        self.flow, self.serves, self.rated, self.power = parts[:4]
        self.up, self.down, self.far_up, self.far_down = parts[4:]
        self.size = ends[-1]

    def rated_shares(self, state: Vector) -> Vector:
        """Of all lines."""
        shares = np.ones(self.flow.stop)
        shares[self.varying] = state[self.rated].clip(0)
        return shares

    def _limits_mw(self, item: Any) -> tuple[float, float]:
        """After an outage, and between two. Infinite where its own range is the tighter limit."""
        if not hasattr(item, "p_max_mw"):
            return math.inf, math.inf
        size = max(abs(item.p_max_mw), -getattr(item, "p_min_mw", 0))

        def of_size(share: float) -> float:
            return math.inf if share == 1 else share * size

        after = getattr(item, "redispatch_mw", None)
        after = of_size(self._rule.redispatch_share) if after is None else after
        between = self._rule.adjustment_share
        span = getattr(item, "span_mw", math.inf)
        limits = after, after if between is None else of_size(between)
        first, second = (math.inf if limit >= span else limit for limit in limits)
        return first, second
