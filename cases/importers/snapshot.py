"""What the importers of power flow files share: one hour, with every unit on."""

import math
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from mmcop.cases.importers.grid import LOST_LOAD, WHOLE, Draft, Grid, sentences
from mmcop.cases.schema.assets.generators import CostPoint, Generator
from mmcop.cases.schema.assets.resources import Load
from mmcop.cases.schema.fields import LARGEST_NUMBER
from mmcop.cases.schema.study import Period, Study

YEAR = 2030  # These formats have no date, and with one model year nothing depends on it.
JUMPER_PU = 1e-6  # Stands in for a reactance of 0, which the DC power flow cannot divide by.
LOST_LOAD_FACTOR = 50  # Congestion can lift a bus's price far above the dearest unit's cost.


class Costs(NamedTuple):
    """Per hour: `constant + linear · p + quadratic · p²`, plus the curve through `points`."""

    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    points: tuple[tuple[float, float], ...] = ()
    made_convex: bool = False

    def shifted(self, by_mw: float) -> "Costs":
        """As a function of `p − by_mw`."""
        return self._replace(
            constant=self.constant + (self.linear + self.quadratic * by_mw) * by_mw,
            linear=self.linear + 2 * self.quadratic * by_mw,
            points=tuple((mw - by_mw, cost) for mw, cost in self.points),
        )


def add_unit(draft: Draft, unit: dict[str, Any], least: float, most: float, costs: Costs) -> None:
    """`unit` holds the generator's other columns."""
    tables, name = draft.tables, unit["name"]
    if most < 0:  # What it must take is a load.
        tables["loads"].append(Load(name=f"{name}_intake", bus=unit["bus"], p_mw=-most))
        least, most, costs = least - most, 0.0, costs.shifted(most)
    prices: dict[str, Any] = {
        "no_load_cost": costs.constant,
        "variable_cost": costs.linear,
        "quadratic_cost": costs.quadratic,
    }
    tables["generators"].append(
        Generator(**unit | prices, kind="thermal", p_min_mw=least, p_max_mw=most, must_run=True)
    )
    tables["cost_curves"] += (
        CostPoint(generator=name, p_mw=mw, cost_per_hour=c) for mw, c in costs.points
    )


def reactance_pu(draft: Draft, x_pu: float) -> float:
    if abs(x_pu) >= 1e-8:
        return x_pu
    draft.change(f"A reactance of 0 became {JUMPER_PU:g} per unit")
    return JUMPER_PU


def snapshot_grid(draft: Draft, path: Path, base_mva: float, area_of: dict[str, str]) -> Grid:
    study = Study(
        changes=tuple(sentences(draft.changes)),
        format=1,
        name=path.stem,
        areas=(WHOLE,),
        years=(YEAR,),
        value_of_lost_load=_price_of_lost_load(draft),
        base_mva=base_mva,
        tie_coupling="flow_angle",
        quadratic_tolerance=_quadratic_tolerance(draft),
        periods=(Period(period="snapshot", hours=1),),
        note=f"Imported from {path.name}. The value of lost load is invented.",
    )
    return Grid(study, draft.area(), area_of, draft.notes())


def _price_of_lost_load(draft: Draft) -> float:
    """A power flow sheds nothing, so this lies far above any marginal cost, in any currency."""
    tables = draft.tables
    # A limit such as 1e9 MW stands for none, and the cost at that output is never paid.
    reach_mw = 10 * sum(abs(load.p_mw) for load in tables["loads"])
    marginal = [
        unit.variable_cost + 2 * unit.quadratic_cost * min(unit.p_max_mw, reach_mw)
        for unit in tables["generators"]
    ]
    marginal += (
        (end.cost_per_hour - start.cost_per_hour) / (end.p_mw - start.p_mw)
        for start, end in pairwise(tables["cost_curves"])
        if start.generator == end.generator and end.p_mw > start.p_mw
    )
    carried = max((abs(link.variable_cost) for link in tables["links"]), default=0)
    price = LOST_LOAD_FACTOR * (max(marginal, default=0) + carried)
    return float(round(min(max(LOST_LOAD, price), LARGEST_NUMBER), -3))


def _quadratic_tolerance(draft: Draft) -> float:
    """Chords are measured at capacity, so they must be finer where the load is far below it."""
    units = draft.tables["generators"]
    capacity = sum(unit.p_max_mw for unit in units) or 1
    share = sum(load.p_mw for load in draft.tables["loads"]) / capacity

    def cost(loading: float) -> float:
        outputs = ((unit, loading * unit.p_max_mw) for unit in units)
        return sum(abs(u.variable_cost * mw) + u.quadratic_cost * mw * mw for u, mw in outputs)

    ratio = cost(min(share, 1)) / (cost(1) or 1)
    return float(f"{max(2e-5 * ratio if math.isfinite(ratio) else 0, 1e-8):.0e}")
