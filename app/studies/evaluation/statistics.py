"""From the areas' figures to an evaluation's tables and summary."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mmcop.cases.schema.study import Study
from mmcop.studies.evaluation.worker import Done, Figures

CONFIDENCE = 0.95
# The summary's figures, the system's table, and the areas' tables.
Found = tuple[dict[str, Any], pd.DataFrame, dict[str, pd.DataFrame]]


def tabulate(
    replies: Mapping[str, Sequence[Done]], keys: pd.DataFrame, hours: Sequence[float], co2: bool
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The system's table and each area's. The system loses load in an hour if any area does."""
    figures = {
        area: [each for done in own for years in done.figures for each in years]
        for area, own in replies.items()
    }

    def table(parts: Sequence[Sequence[Figures]]) -> pd.DataFrame:
        rows = [
            {
                "operating_cost": sum(f.cost for f in together),
                "least_operating_cost": sum(f.least_cost for f in together),
                "unserved_mwh": sum(f.unserved_mwh for f in together),
                "loss_of_load_hours": sum(hours[p] for p in {p for f in together for p in f.short}),
            }
            | ({"co2_t": sum(f.co2_t for f in together)} if co2 else {})
            for together in zip(*parts, strict=True)
        ]
        return keys.join(pd.DataFrame(rows, dtype=float).round(6))

    return table(list(figures.values())), {area: table([own]) for area, own in figures.items()}


def summarise_samples(table: pd.DataFrame, study: Study, standing_cost: float) -> dict[str, Any]:
    """Costs are present values; the others are means over samples and model years."""
    weight = table.year.map(dict(study.year_weights))
    operating = (table.operating_cost * weight).groupby(table["sample"]).sum()
    costs = operating.to_numpy() + standing_cost
    mean = float(costs.mean())
    return {
        "samples": len(costs),
        "investment_cost": standing_cost,
        "expected_operating_cost": mean - standing_cost,
        "expected_cost": mean,
        "confidence": CONFIDENCE,
        "confidence_interval": confidence_interval(costs),
        "cvar": cvar(costs, CONFIDENCE),
        "unserved_mwh": float(table.unserved_mwh.mean()),
        "loss_of_load_hours": float(table.loss_of_load_hours.mean()),
        "gap": _gap(table.operating_cost @ weight, table.least_operating_cost @ weight),
    }


def summarise_hours(table: pd.DataFrame) -> dict[str, Any]:
    names = "operating_cost", "unserved_mwh", "loss_of_load_hours", "co2_t"
    gap = _gap(table.operating_cost.sum(), table.least_operating_cost.sum())
    return {name: float(table[name].sum()) for name in names} | {"gap": gap}


def confidence_interval(values: np.ndarray) -> list[float] | None:
    """Of the mean of independent samples, by Student's t."""
    if len(values) < 2:
        return None
    half = stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1) * values.std(ddof=1)
    return [float(values.mean() + side * half / np.sqrt(len(values))) for side in (-1, 1)]


def cvar(costs: np.ndarray, level: float) -> float:
    """The mean of the dearest `1 − level` of the samples; the last of them counts in part."""
    weights = np.clip((1 - level) * len(costs) - np.arange(len(costs)), 0, 1)
    return float(np.average(np.sort(costs)[::-1], weights=weights))


def _gap(cost: float, least: float) -> float:
    return float(max(cost - least, 0) / max(abs(cost), 1e-6))
