"""A component's size, years and capital cost, as the columns of an asset."""

import math
from typing import Any, NamedTuple

from mmcop.cases.importers.from_pypsa.source import Item
from mmcop.cases.schema.assets.sizing import annuity_factor

YEAR_H = 8760
HAIR = 1e-9
# Where PyPSA has no greatest size, these multiples of the peak load stand in for one. What can
# become a tie gets less, since its range slows the areas' agreement.
AMPLE_FOR_BRANCHES, AMPLE, AMPLE_FOR_ENERGY = 10, 1000, 100_000


class Range(NamedTuple):
    """In PyPSA's unit. The cost of `existing` is left out, as it cannot be avoided."""

    most: float
    least: float
    existing: float
    module: float
    cost: float
    unlimited: bool
    sized: bool


def size_range(item: Item, nominal: str, ample: float) -> Range:
    stand_in = _round_up(ample * item.source.usual_mw / abs(item.sign or 1))
    module = item[f"{nominal}_mod"]
    if not item[f"{nominal}_extendable"]:
        unlimited = math.isinf(item[nominal])
        size = stand_in if unlimited else float(item.clipped(nominal, item[nominal], 0, math.inf))
        module *= item.component.name == "Generator" and item["committable"]
        return Range(size, size, size, module, 0, unlimited, unlimited or bool(module))
    existing = least = float(item.clipped(f"{nominal}_min", item[f"{nominal}_min"], 0, math.inf))
    most = item[f"{nominal}_max"]
    if not math.isnan(fixed := item[f"{nominal}_set"]):
        existing, least, most = min(existing, fixed), fixed, fixed
    if unlimited := math.isinf(most):
        most = _round_up(max(stand_in, 10 * least, 10 * module))
    if module:
        existing, most = (module * math.floor(size / module + HAIR) for size in (existing, most))
    if least > most * (1 + HAIR):
        raise item.refusal(f"has no size between {nominal}_min and {nominal}_max")
    return Range(most, min(least, most), existing, module, _cost(item), unlimited, True)


def _round_up(size: float) -> float:
    step = 10.0 ** math.floor(math.log10(size))
    return step * math.ceil(size / step)


def _cost(item: Item) -> float:
    """Of one unit, for the span of the snapshots."""
    cost = item.number("capital_cost")
    if not math.isnan(item["overnight_cost"]):
        rate, life = item["discount_rate"], item["lifetime"]
        if math.isnan(rate) or life <= 0:
            raise item.refusal("has an overnight_cost, but no discount_rate or lifetime")
        share = max(rate, 0) if math.isinf(life) else annuity_factor(rate, life)
        cost = item["overnight_cost"] * share * item.source.time.hours.sum() / YEAR_H
    cost += 0 if math.isnan(item["fom_cost"]) else item["fom_cost"]
    return float(item.clipped("capital cost", cost, 0, math.inf))


def asset_columns(item: Item, size: Range, unit: str = "mw") -> dict[str, Any]:
    """All but its greatest size. It is built in its first year, or never."""
    years, first, scale = item.source.time.years, item.years[0], item.scale
    out = next((year for year in years if year > item.years[-1]), None)
    columns: dict[str, Any] = {"earliest_year": None if first == years[0] else first}
    if not size.sized:
        return columns | {"retire_year": out}
    return columns | {
        "candidate": True,
        "sizing": "modules" if size.module and unit == "mw" else "continuous",
        "unlimited": size.unlimited,
        f"module_{unit}": scale * size.module or None,
        f"min_{unit}": scale * size.least if size.least > size.existing else None,
        f"existing_{unit}": scale * size.existing or None,
        f"annual_cost_per_{unit}": size.cost / scale,
        "latest_year": None if first == years[-1] else first,
        "lifetime_years": out and out - first,
        "retire_year": out if size.existing or unit == "mwh" else None,
    }
