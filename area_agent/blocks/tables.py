"""Writes an area's result tables from its blocks, a whole column at a time."""

import csv
import io
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mmcop.area_agent.blocks.engine import Pass
from mmcop.area_agent.results.tables import (
    DIGITS,
    LEAST_SHOWN,
    PRICE_DIGITS,
    AreaOutcome,
    add_realisations,
    add_yearly_rows,
    load_values,
    plan_tables,
    write_tables,
)
from mmcop.cases.io.tables.text import as_text
from mmcop.cases.schema.magnitudes import negligible_mw
from mmcop.cases.schema.result_format import FORECAST
from mmcop.models.blocks.area_blocks import Piece
from mmcop.models.blocks.stamping import Linear, Numbers, Stamp
from mmcop.models.blocks.system import System
from mmcop.models.cones import Indices, Vector
from mmcop.models.stages.operation import Row, ShadowPrice
from mmcop.models.stages.stage import is_number


class Report:
    """A stamp's rows for one table. Each has some names, and then numbers or shadow prices."""

    def __init__(self, stamp: Stamp, rows: Sequence[Row]) -> None:
        self.steps = np.array([row.period for row in rows])
        self.names = [tuple(cell for cell in row.cells if isinstance(cell, str)) for row in rows]
        self.text = pa.array(map(_text, self.names), pa.large_string())
        cells = [cell for row in rows for cell in row.cells if not isinstance(cell, str)]
        priced = {i: cell for i, cell in enumerate(cells) if isinstance(cell, ShadowPrice)}
        amounts = [0 if cell is None or i in priced else cell for i, cell in enumerate(cells)]
        self._amounts = Linear([*amounts, *(row.shown for row in rows)], stamp.column)
        self._priced = list(priced)
        self._rows = stamp.rows.of([price.constraint for price in priced.values()])
        # A row `number ≤ amount` is kept as `number − amount ≤ 0`, which turns its dual round.
        self._per = Numbers(
            [-p.per if is_number(p.constraint.expr.args[0]) else p.per for p in priced.values()]
        )

    def of(self, lane: int, values: Vector, duals: Vector) -> tuple[Vector, Vector]:
        """Each row's numbers, and the amount that decides whether it is shown."""
        cells, shown = np.split(self._amounts.of(lane) @ values, [-len(self.steps)])
        cells[self._priced] = (duals[self._rows] / self._per.of(lane)).round(PRICE_DIGITS)
        return cells.reshape(len(self.steps), -1), shown


class Lines(NamedTuple):
    """The rows of a report that one block shows."""

    report: Report
    year: int
    rows: Indices
    periods: Indices
    cells: Vector


def write_block_result(
    system: System, number: int, operated: Pass, duals: Sequence[Vector], folder: Path
) -> AreaOutcome:
    """For the area of that `number`, with the duals of each block."""
    area, study = system.areas[number], system.study
    load_values(area.decided, operated.x[system.starts[number] :][: len(area.decided)])
    books, plan = _Books(min(negligible_mw(study, area.plan.area), LEAST_SHOWN)), area.plan
    for joined, block, own in zip(system.blocks, operated.blocks, duals, strict=True):
        piece, first_row, columns = joined.placed[number]
        per_year = own[first_row:] * system.money / study.year_weights[piece.year]
        books.enter(piece, np.append(block.values, operated.x)[columns], per_year)
    tables = plan_tables(plan)
    for year in study.years:
        for (rule,), (limit, value, _) in books.policies[year].items():
            tables["policies"].append(
                [FORECAST, year, rule, limit if ":" in rule else None, value, None]
            )
        add_yearly_rows(tables, FORECAST, plan, year, books.costs[year])
    add_realisations(tables, plan, [FORECAST])
    hours = np.array([period.hours for period in study.periods])
    unserved, imbalance = (books.mwh(kind, hours) for kind in ("shed", "imbalance"))
    figures = {"objective": tables["realisations"][0][-1], "unserved_mwh": {FORECAST: unserved}}
    write_tables(folder, plan, tables, figures | {"imbalance_mwh": {FORECAST: imbalance}}, 1)
    periods = [period.period for period in study.periods]
    for table, lines in books.lines.items():
        _append(folder / f"{table}.csv", lines, periods)
    emitted = [books.policies[limit.year].get(("co2_t",), [0, 0])[1] for limit in system.limits]
    tied = {dict(tie.ends)[plan.area.name] for tie in study.ties_of(plan.area.name)}
    prices = {
        (lines.year, periods[period], bus): price
        for lines in books.lines["prices"]
        for row, period, (price,) in zip(
            lines.rows, lines.periods, lines.cells.tolist(), strict=True
        )
        if (bus := lines.report.names[row][0]) in tied
    }
    return AreaOutcome(unserved, imbalance, [t for e in emitted for t in (float(e), 0.0)], prices)


class _Books:
    """By table, the lines of all blocks; and by year, the sums over them."""

    def __init__(self, least_shown: float) -> None:
        self._least_shown = least_shown
        self._reports: dict[Stamp, dict[str, Report]] = {}
        self.lines: dict[str, list[Lines]] = defaultdict(list)
        self.costs: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self.policies: dict[int, dict[tuple[str, ...], Any]] = defaultdict(
            lambda: defaultdict(float)
        )

    def enter(self, piece: Piece, values: Vector, duals: Vector) -> None:
        stamp, lane, year = piece.stamp, piece.lane, piece.year
        if stamp not in self._reports:
            reports = stamp.operation.reports.items()
            self._reports[stamp] = {table: Report(stamp, rows) for table, rows in reports}
        for term, cost in zip(stamp.terms, (stamp.costs.of(lane) @ values).tolist(), strict=True):
            self.costs[year][term] += cost
        for table, report in self._reports[stamp].items():
            cells, shown = report.of(lane, values, duals)
            if table == "policies":
                for names, own in zip(report.names, cells, strict=True):
                    self.policies[year][names] += own
                continue
            rows = np.flatnonzero(np.abs(shown) > self._least_shown)
            periods = np.array(piece.part.periods)[report.steps[rows]]
            self.lines[table].append(Lines(report, year, rows, periods, cells[rows]))

    def mwh(self, kind: str, hours: Vector) -> float:
        @cache
        def of_kind(report: Report) -> Vector:
            return np.array([names[0] == kind for names in report.names], dtype=float)

        return sum(
            float(of_kind(each.report)[each.rows] * each.cells[:, 0] @ hours[each.periods])
            for each in self.lines["dispatch"]
        )


def _append(path: Path, lines: Sequence[Lines], periods: Sequence[str]) -> None:
    """In the form that `write_csv` gives a row."""
    text = pa.large_string()
    names = pa.array([_text((period,)) for period in periods], text)
    nothing, comma, end = (pa.scalar(each, text) for each in ("", ",", "\n"))
    with path.open("ab") as file:
        for each in lines:
            numbers = (pa.array(column.round(DIGITS) + 0.0).cast(text) for column in each.cells.T)
            start = pa.scalar(f"{FORECAST},{each.year},", text), names.take(each.periods)
            parts = (
                *start,
                each.report.text.take(each.rows),
                pc.binary_join_element_wise(*numbers, comma),
            )
            if len(joined := pc.binary_join_element_wise(*parts, end, nothing)):
                file.write(joined.buffers()[2][: pc.sum(pc.binary_length(joined)).as_py()])


def _text(names: tuple[str, ...]) -> str:
    """As cells, each with its comma."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow([*map(as_text, names), "0"])
    return line.getvalue().removesuffix("0\n")
