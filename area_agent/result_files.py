"""Writes an area's result tables from the terms that its features registered."""

import json
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from mmcop.area_agent.eccg import CertifiedPlan
from mmcop.area_agent.nodal_prices import nodal_prices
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
from mmcop.models.stages import Expression, Operation, Plan

Tables = dict[str, list[list[Any]]]
DIGITS = 9


@dataclass(frozen=True)
class AreaOutcome:
    """At the forecast: load shed over all model years, and each year's prices by (bus, period)."""

    unserved_mwh: float
    prices: list[dict[tuple[str, int], float]]


def write_area_result(
    model: AreaModel, plan: CertifiedPlan, tie_price: Vector, folder: Path
) -> AreaOutcome:
    formulation = model.formulation
    _load(formulation.plan.variables, plan.values)
    tables: Tables = defaultdict(list, investments=_investments(formulation.plan))
    realisations = {FORECAST: plan.operation.forecast}
    if model.uncertain:
        realisations[WORST_CASE] = plan.operation.worst
    prices, unserved = {}, {}
    for name, operated in realisations.items():
        prices[name] = nodal_prices(model, plan.values, operated, tie_price)
        for index, operation in enumerate(formulation.operations):
            _load_year(operation, operated, index)
            _add_year(tables, name, operation, prices[name][index])
        hours = {period.period: period.hours for period in formulation.plan.study.periods}
        shed = [row for row in tables["dispatch"] if (row[0], row[3]) == (name, "shed")]
        unserved[name] = float(sum(hours[row[2]] * row[-1] for row in shed))
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in AREA_RESULTS.items():
        write_csv(folder / f"{name}.csv", table.columns, tables[name])
    summary = {"format": RESULT_FORMAT, "objective": plan.cost, "unserved_mwh": unserved}
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    return AreaOutcome(unserved[FORECAST], prices[FORECAST])


def _load(variables: list[Expression], values: Vector) -> None:
    for variable, value in zip(variables, values.tolist(), strict=True):
        variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)


def _load_year(operation: Operation, operated: Operated, index: int) -> None:
    _load(operation.variables, operated.years[index])
    for position, deviation in enumerate(operation.deviations.values()):
        deviation.variable.set_value(int(position in operated.scenario[index]))


def _cell(cell: Expression) -> Any:
    return cell if isinstance(cell, str) else round(pyo.value(cell), DIGITS) + 0  # No "-0.0".


def _investments(plan: Plan) -> list[list[Any]]:
    rows = []
    for candidate in plan.candidates.values():
        years = [year for year, built in candidate.serves.items() if built.value]
        if years:
            what = candidate.kind, candidate.asset.name, getattr(candidate.asset, "technology", "")
            size = candidate.capacity_mw, candidate.annual_cost
            rows.append([*what, candidate.location, years[0], *size])
    return rows


def _add_year(
    tables: Tables, realisation: str, operation: Operation, prices: dict[tuple[str, int], float]
) -> None:
    year, study = operation.year, operation.study
    slots = [[realisation, year, period.period] for period in study.periods]
    for table, rows in operation.reports.items():
        for period, cells, shown in rows:
            if abs(pyo.value(shown)) > NEGLIGIBLE_MW:
                tables[table].append(slots[period] + [_cell(cell) for cell in cells])
    for (bus, period), price in prices.items():
        tables["prices"].append([*slots[period], bus, round(price, 6) + 0])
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
