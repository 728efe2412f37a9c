"""Limits on a component's power that have no column in a case, written as constraints."""

import math
from typing import NamedTuple

import numpy as np

from mmcop.cases.importers.from_pypsa.sizes import Range
from mmcop.cases.importers.from_pypsa.snapshots import Values
from mmcop.cases.importers.from_pypsa.source import Item


class Ramp(NamedTuple):
    """Shares of the size: from one snapshot to the next, and at a start or a stop."""

    running: Values
    switching: float
    limited: Values


def per_unit_range(item: Item, prefix: str = "p") -> tuple[Values, Values]:
    """The least and the most for a unit of its size, after its `sign`."""
    if not item.sign:
        raise item.refusal("has a sign of 0")
    least, most = item.series(f"{prefix}_min_pu"), item.series(f"{prefix}_max_pu")
    if not np.isfinite([least, most]).all():
        raise item.refusal(f"has a {prefix}_min_pu or {prefix}_max_pu that is no number")
    if (least > most).any() and not (item.kind == "generator" and item["committable"]):
        item.changed(f"Where {prefix}_min_pu of {{}} is above {prefix}_max_pu, it is lowered")
        least = np.minimum(least, most)
    ends = item.sign * least, item.sign * most
    return ends if item.sign > 0 else ends[::-1]


def ramp(item: Item, way: str) -> Ramp:
    running = item.series(f"ramp_limit_{way}")
    switching = item["ramp_limit_start_up" if way == "up" else "ramp_limit_shut_down"]
    limited = ~(np.isnan(running) & np.isnan(switching))
    return Ramp(np.nan_to_num(running, nan=1), np.nan_to_num(switching, nan=1), limited * 1.0)


def was_on(item: Item) -> bool:
    return item["up_time_before"] > 0 and item["down_time_before"] <= 0


def require_ramps(item: Item, size: Range, function: str, committed: bool) -> None:
    """PyPSA's inequalities as they stand, since they also set least outputs around a switch."""
    source, time = item.source, item.source.time
    on_before = was_on(item) or not committed
    initial = item["p_init"] if on_before else 0.0
    later, first = 1 - time.only(0), np.zeros(time.shape)
    first[:, 0, 0] = not math.isnan(initial)
    has_before, at_first = (source.factor(*pair) for pair in (("later", later), ("first", first)))
    power, share = item.term(function), f"in_service({item.kind}={item.name!r})"
    now = before = share
    if committed:
        per_share = size.most / (size.module or 1 / item.scale) if size.sized else 1
        now = f"on(generator={item.name!r}) / {float(per_share)!r}"
        before = f"({has_before} * previous({now}) + {at_first} * {on_before:d} * {share})"
    rise = f"({power} - {has_before} * previous({power}) - {at_first} * {np.nan_to_num(initial)})"
    for way, sign, steady, other in (("up", "", before, now), ("down", "-", now, before)):
        limits = ramp(item, way)
        if (holds := limits.limited * (later + first)).any():
            title = f"{item.name}_ramp_limit_{way}"
            allowed = f"{source.factor(title, limits.running)} * {steady}"
            allowed += f" + {limits.switching} * ({other} - {steady})" * committed
            excess = f"{sign}{rise} - {float(size.most)!r} * ({allowed})"
            mask = source.factor("later" if (holds == later).all() else f"{title}_holds", holds)
            item.require(f"ramp_limit_{way}", f"{mask} * ({excess}) <= 0")


def require_set_power(item: Item, function: str) -> None:
    wanted = item.series("p_set")
    if (given := ~np.isnan(wanted)).any():
        mask = item.source.factor(f"{item.name}_p_is_set", given * 1.0)
        value = item.source.factor(f"{item.name}_p_set", np.nan_to_num(wanted))
        item.require("p_set", f"{mask} * {item.term(function)} == {value}")


def energy_of(item: Item, title: str, factors: Values | float = 1.0) -> str:
    """A formula for a year's output, under the weights that PyPSA's limits have."""
    time = item.source.time
    weight = item.source.factor(title, factors * time.energy_h / time.hours)
    return f"total({weight} * {item.term('power')})"


def require_energy(item: Item) -> None:
    for column, sense in (("e_sum_min", ">="), ("e_sum_max", "<=")):
        if math.isfinite(item[column]):
            if len(item.years) > 1:
                item.changed(f"{column} of {{}} is shared equally among the investment periods")
            energy = energy_of(item, "energy_weight")
            item.require(column, f"{energy} {sense} {item[column] / len(item.years)!r}")
