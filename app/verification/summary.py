"""The figures of `summary.json`, against the areas' tables and the record of the solve."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from mmcop.cases.schema.result_format import FORECAST
from mmcop.results.stored import StoredResult
from mmcop.verification.costs import differs
from mmcop.verification.tables import TOLERANCE_MW, AreaTables


def check_summary(result: StoredResult, areas: list[AreaTables]) -> Iterator[str]:
    keys = ("objective", "unserved_mwh", "lower_bound", "gap")
    objective, unserved, bound, gap = figures = [result.summary.get(key, math.nan) for key in keys]
    if not all(isinstance(figure, int | float) and math.isfinite(figure) for figure in figures):
        yield f"summary.json: {', '.join(keys)} must all be numbers"
        return
    whole = len(areas) == len(result.summary["areas"])
    total = sum(tables.objective for tables in areas)
    if whole and areas[0].study.cvar_weight:
        total = _with_cvar(areas)
    if whole and differs(objective, total):
        yield f"summary.json: the objective is {objective:,.2f}, but the areas' sum is {total:,.2f}"
    if whole and (found := result.summary.get("dearest_found")) is not None:
        dearest = sum(map(_dearest, areas))
        if isinstance(found, str) or differs(found, dearest):
            yield f"summary.json: dearest_found is {found}, but the tables give {dearest:,.2f}"
    shed, imbalance = (sum(t.forecast_mwh(kind) for t in areas) for kind in ("shed", "imbalance"))
    stated = result.summary.get("imbalance_mwh")
    if whole and stated is not None and (isinstance(stated, str) or differs(stated, imbalance)):
        yield f"summary.json: imbalance_mwh is {stated}, but the buses lack {imbalance:,.2f} MWh"
    if whole and differs(unserved, shed):
        yield f"summary.json: unserved_mwh is {unserved:,.2f}, but {shed:,.2f} MWh are shed"
    base = result.summary.get("gap_base")
    base = base if isinstance(base, int | float) and base > 0 else max(abs(objective), 1e-6)
    if bound > objective or not math.isclose(gap, (objective - bound) / base, abs_tol=1e-9):
        yield "summary.json: the gap and the lower bound do not fit the objective"
    if result.status == "optimal" and gap > result.summary.get("target_gap", 0) + 1e-7:
        yield "summary.json: the status is optimal, but the gap is wider than its target"
    yield from _check_record(result)
    if whole:
        yield from _check_mismatch(result, areas)


def _with_cvar(areas: list[AreaTables]) -> float:
    """CVaR is the least of `t + E[max(cost − t, 0)] / (1 − level)`, and some cost is that `t`."""
    study = areas[0].study
    by_area = (
        t.costs.groupby("realisation").present_value.sum()[list(t.realisations)] for t in areas
    )
    costs = np.sum([own.to_numpy() for own in by_area], axis=0)
    likely = np.array([scenario.probability for scenario in study.scenarios])
    beyond = (np.average((costs - t).clip(0), weights=likely) for t in costs)
    cvar = min(t + excess / (1 - study.cvar_level) for t, excess in zip(costs, beyond, strict=True))
    mean = np.average(costs, weights=likely)
    return float(mean + study.cvar_weight * (cvar - mean))


def _dearest(tables: AreaTables) -> float:
    expected: dict[str, float] = defaultdict(float)
    for name, cost in tables.costs.groupby("realisation").present_value.sum().items():
        realisation = tables.realisations[name]
        expected[realisation.base] += realisation.scenario.probability * cost
    return max(expected.values())


def _check_record(result: StoredResult) -> Iterator[str]:
    """An area's own result has no record. One without `imbalance_mwh` may have a short one."""
    rounds = result.table("rounds")
    if len(rounds) and "imbalance_mwh" in result.summary:
        if not abs(result.summary["gap"] - float(rounds.gap.iloc[-1])) <= 1e-6:
            yield "summary.json: the gap is not the one with which rounds.csv ends"
        for key in ("objective", "lower_bound"):
            if differs(stated := result.summary[key], last := float(rounds[key].iloc[-1])):
                yield f"summary.json: {key} is {stated:,.2f}, but rounds.csv ends with {last:,.2f}"


def _check_mismatch(result: StoredResult, areas: list[AreaTables]) -> Iterator[str]:
    """What the two ends of a tie put into their buses cancels."""
    net_mw: dict[tuple[int, str], Any] = defaultdict(float)
    for tables in areas:
        for (realisation, year, kind, name, _), mw in tables.dispatch.by_series.items():
            if (realisation, kind) == (FORECAST, "tie"):
                net_mw[year, name] += np.nan_to_num(mw)
    found = max((np.abs(mw).max() for mw in net_mw.values()), default=0)
    stated = result.summary.get("max_tie_mismatch_mw")
    if not isinstance(stated, int | float) or not abs(stated - found) <= TOLERANCE_MW:
        yield f"summary.json: max_tie_mismatch_mw is {stated}, but the tables give {found:.3f}"
