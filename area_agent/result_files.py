"""Writes an area's result tables from the terms that its features registered."""

import json
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from mmcop.area_agent.eccg import CertifiedPlan
from mmcop.area_agent.shadow_prices import shadow_prices
from mmcop.area_agent.subproblem import Operated
from mmcop.cases.result_format import (
    AREA_RESULTS,
    FORECAST,
    NEGLIGIBLE_MW,
    RESULT_FORMAT,
    WORST_CASE,
)
from mmcop.cases.writer import write_csv
from mmcop.models.matrices import AreaModel, Vector
from mmcop.models.operation import Operation, ShadowPrice
from mmcop.models.plan import Holding, Plan
from mmcop.models.stages import Expression

Tables = dict[str, list[list[Any]]]
DIGITS, PRICE_DIGITS = 9, 6


@dataclass(frozen=True)
class AreaOutcome:
    """At the forecast: load shed over all model years, and prices by (year, period, bus)."""

    unserved_mwh: float
    prices: dict[tuple[int, str, str], float]


def write_area_result(
    model: AreaModel, plan: CertifiedPlan, tie_price: Vector, folder: Path
) -> AreaOutcome:
    formulation = model.formulation
    _load(formulation.plan.variables, plan.values)
    tables: Tables = defaultdict(list)
    for holding in formulation.plan.holdings.values():
        _add_holding(tables, formulation.plan, holding)
    realisations = {FORECAST: plan.operation.forecast}
    if model.uncertain:
        realisations[WORST_CASE] = plan.operation.worst
    unserved = {}
    for name, operated in realisations.items():
        duals = shadow_prices(model, plan.values, operated, tie_price)
        for index, operation in enumerate(formulation.operations):
            _load_year(operation, operated, index)
            _add_year(tables, name, operation, duals)
        hours = {period.period: period.hours for period in formulation.plan.study.periods}
        shed = [row for row in tables["dispatch"] if (row[0], row[3]) == (name, "shed")]
        unserved[name] = float(sum(hours[row[2]] * row[-1] for row in shed))
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in AREA_RESULTS.items():
        write_csv(folder / f"{name}.csv", table.columns, tables[name])
    summary = {"format": RESULT_FORMAT, "objective": plan.cost, "unserved_mwh": unserved}
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    prices = {tuple(row[1:4]): row[4] for row in tables["prices"] if row[0] == FORECAST}
    return AreaOutcome(unserved[FORECAST], prices)


def _load(variables: list[Expression], values: Vector) -> None:
    for variable, value in zip(variables, values.tolist(), strict=True):
        variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)


def _load_year(operation: Operation, operated: Operated, index: int) -> None:
    _load(operation.variables, operated.years[index])
    for position, deviation in enumerate(operation.deviations.values()):
        deviation.variable.set_value(int(position in operated.scenario[index]))


def _cell(cell: Expression, duals: dict[int, float] | None = None) -> Any:
    if cell is None or isinstance(cell, str):
        return cell
    if duals is not None and isinstance(cell, ShadowPrice):
        return round(duals[id(cell.constraint)] / cell.per, PRICE_DIGITS) + 0
    return round(pyo.value(cell), DIGITS) + 0  # No "-0.0".


def _add_holding(tables: Tables, plan: Plan, holding: Holding) -> None:
    what = holding.kind, holding.asset.name, getattr(holding.asset, "technology", "")
    years = [y for y in holding.serves if not holding.asset.candidate or holding.built[y].value]
    if not years:
        return
    if holding.asset.candidate:
        size = holding.capacity_mw, holding.cost_if_built[years[0]]
        tables["investments"].append([*what, holding.location, years[0], *size])
    out = [y for y in plan.study.years if y >= years[0] and not _cell(holding.serves.get(y, 0))]
    if out:
        tables["retirements"].append([*what, out[0], holding.capacity_mw])


def _add_year(
    tables: Tables, realisation: str, operation: Operation, duals: dict[int, float]
) -> None:
    year, study = operation.year, operation.study
    slots = [[realisation, year, period.period] for period in study.periods]
    for table, rows in operation.reports.items():
        for period, cells, shown in rows:
            if abs(pyo.value(shown)) > NEGLIGIBLE_MW:
                when = [realisation, year] if period is None else slots[period]
                tables[table].append(when + [_cell(cell, duals) for cell in cells])
    for rule, applies_in, limit, value in operation.plan.standings:
        if applies_in == year:
            tables["policies"].append([realisation, year, rule, _cell(limit), _cell(value), None])
    for deviation in operation.deviations.values():
        if deviation.variable.value:
            for item in deviation.items:
                row = [deviation.group[0], item, deviation.sign]
                tables["deviations"].append(slots[deviation.period] + row)
    for (term, paid_in), parts in (operation.plan.costs | operation.costs).items():
        if paid_in == year:
            cost = float(sum(pyo.value(part) for part in parts))
            present = cost * study.year_weights[year]
            tables["costs"].append([realisation, year, term, _cell(cost), _cell(present)])
