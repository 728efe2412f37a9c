"""Writes an area's result tables from its blocks, a whole column at a time."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyomo.environ as pyo

from mmcop.area_agent.blocks.plans import Operation, Realised
from mmcop.area_agent.results.shadow_prices import LEAST_PRICE
from mmcop.area_agent.results.tables import (
    DIGITS,
    LEAST_SHOWN,
    PRICE_DIGITS,
    AreaOutcome,
    Tables,
    add_contingency,
    add_deviation,
    add_outage,
    add_realisations,
    add_yearly_rows,
    expected_cost,
    load_values,
    plan_tables,
    write_tables,
)
from mmcop.cases.io.tables.text import as_text
from mmcop.cases.schema.contingencies import Contingencies
from mmcop.cases.schema.magnitudes import negligible_mw
from mmcop.cases.schema.result_format import FORECAST, realisation_name
from mmcop.models.blocks.area_blocks import Piece
from mmcop.models.blocks.placing import Member
from mmcop.models.blocks.stamping import Linear, Numbers, Stamp
from mmcop.models.blocks.system import System
from mmcop.models.cones import Indices, Vector
from mmcop.models.security.contingency_cuts import Threat
from mmcop.models.stages.investment import Plan
from mmcop.models.stages.operation import Deviation, Row, ShadowPrice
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
        self._priced, self._blank = list(priced), [i for i, c in enumerate(cells) if c is None]
        self._rows = stamp.rows.of([price.constraint for price in priced.values()])
        # A row `number ≤ amount` is kept as `number − amount ≤ 0`, which turns its dual round.
        self._per = Numbers(
            [-p.per if is_number(p.constraint.expr.args[0]) else p.per for p in priced.values()]
        )

    def of(self, lane: int, values: Vector, duals: Vector) -> tuple[Vector, Vector]:
        """Each row's numbers, and the amount that decides whether it is shown."""
        cells, shown = np.split(self._amounts.of(lane) @ values, [-len(self.steps)])
        cells[self._priced] = (duals[self._rows] / self._per.of(lane)).round(PRICE_DIGITS)
        cells[self._blank] = np.nan
        return cells.reshape(len(self.steps), -1), shown


class Lines(NamedTuple):
    """The rows of a report that one block shows."""

    report: Report
    year: int
    rows: Indices
    periods: Indices
    cells: Vector


def write_block_result(
    system: System, number: int, operated: Operation, realised: Sequence[Realised], folder: Path
) -> AreaOutcome:
    """For the area of that `number`. The first realisation is the forecast."""
    member, study = system.members[number], system.study
    plan, hours = member.area.plan, np.array([period.hours for period in study.periods])
    load_values(member.area.decided, operated.x[member.start :][: len(member.area.decided)])
    uncertain = any(area == member.name for own in realised for area, *_ in own.out)
    realised = realised if uncertain else realised[:1]
    books, tables = _summed(system, member, operated.x, realised)
    # The agreed angles bind at the forecast alone, which can make it the dearest realisation.
    if expected_cost(tables, realised[-1].name) < expected_cost(tables, FORECAST):
        realised = [realised[0], realised[0]._replace(name=realised[-1].name)]
        books, tables = _summed(system, member, operated.x, realised)
    unserved, imbalance = ({b.name: b.mwh(k, hours) for b in books} for k in ("shed", "imbalance"))
    cost = expected_cost(tables, realised[-1].name)
    cap = operated.worst.caps[member.name] if operated.worst and uncertain else cost
    figures = {"objective": cap, "unserved_mwh": unserved, "imbalance_mwh": imbalance}
    write_tables(folder, plan, tables, figures, 1)
    periods = [period.period for period in study.periods]
    for book in books:
        for table, lines in book.lines.items():
            _append(folder / f"{table}.csv", book.name, lines, periods)
    tied = {dict(tie.ends)[plan.area.name] for tie in study.ties_of(plan.area.name)}
    prices = {
        (book.name, lines.year, periods[period], bus): price
        for book in books
        for lines in book.lines["prices"]
        for row, period, (price,) in zip(
            lines.rows, lines.periods, lines.cells.tolist(), strict=True
        )
        if (bus := lines.report.names[row][0]) in tied
    }
    sums = [part for *key, future in plan.limits for part in books[future].contribution(*key)]
    return AreaOutcome(unserved[FORECAST], imbalance[FORECAST], sums, prices)


def _summed(
    system: System, member: Member, x: Vector, realised: Sequence[Realised]
) -> tuple[list["_Books"], Tables]:
    tables = plan_tables(member.area.plan)
    books = [book for own in realised for book in _books_of(system, member, x, own)]
    for book in books:
        book.add_sums(tables)
    add_realisations(tables, member.area.plan, [own.name for own in realised])
    return books, tables


def _books_of(system: System, member: Member, x: Vector, realised: Realised) -> list["_Books"]:
    plan, out = member.area.plan, {k[1:]: v for k, v in realised.out.items() if k[0] == member.name}
    books = [
        _Books(plan, realisation_name(realised.name, index, scenario.name), out)
        for index, (scenario, _) in enumerate(plan.area.by_scenario())
    ]
    for joined, values, own in zip(system.blocks, realised.values, realised.duals, strict=True):
        values, exposed = np.append(values, x), count()
        for holder, piece, first_row, columns in joined.placed:
            place = next(exposed) if piece.stamp.exposure.states else None
            if holder is member:
                per_year, book = system.money / piece.stamp.weight, books[piece.stamp.scenario]
                book.enter(piece, values[columns], own.rows[first_row:] * per_year)
                book.threats += [
                    (piece, *t, d * per_year) for at, *t, d in own.threats if at == place
                ]
    return books


class _Books:
    """Of one scenario: by table, the lines of all blocks; and by year, the sums over them."""

    def __init__(self, plan: Plan, name: str, out: dict[tuple[int, int], tuple[int, ...]]) -> None:
        self._plan, self.name, self._out = plan, name, out
        self._deviations: list[tuple[int, int, Deviation]] = []
        self._least_shown = min(negligible_mw(plan.study, plan.area), LEAST_SHOWN)
        self._reports: dict[Stamp, tuple[dict[str, Report], Linear]] = {}
        self.lines: dict[str, list[Lines]] = defaultdict(list)
        self.threats: list[tuple[Any, ...]] = []
        self._costs: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._policies: dict[tuple[int, str], list[Vector]] = defaultdict(list)
        self._sums: dict[tuple[str, int], Any] = defaultdict(float)

    def enter(self, piece: Piece, values: Vector, duals: Vector) -> None:
        stamp, lane, year = piece.stamp, piece.lane, piece.year
        operation = stamp.operation
        if stamp not in self._reports:
            reports = {table: Report(stamp, rows) for table, rows in operation.reports.items()}
            sums = Linear([*chain(*operation.contributions.values())], stamp.column)
            self._reports[stamp] = reports, sums
        reports, sums = self._reports[stamp]
        for term, cost in zip(stamp.terms, (stamp.costs.of(lane) @ values).tolist(), strict=True):
            self._costs[year][term] += cost
        for rule, own in zip(
            operation.contributions, (sums.of(lane) @ values).reshape(-1, 2), strict=True
        ):
            self._sums[rule, year] += own
        self._deviations += [
            (year, piece.part.periods[own.period], own)
            for own in operation.deviations.values()
            if values[stamp.column[id(own.variable)]]
        ]
        for constraint, period, lost in stamp.exposure.covers:
            self.threats.append(
                (piece, period, Threat((lost,)), duals[stamp.rows.of([constraint])[0]])
            )
        for table, report in reports.items():
            cells, shown = report.of(lane, values, duals)
            if table == "policies":
                for (rule,), own in zip(report.names, cells, strict=True):
                    self._policies[year, rule].append(own)
            elif len(rows := np.flatnonzero(np.abs(shown) > self._least_shown)):
                periods = np.array(piece.part.periods)[report.steps[rows]]
                self.lines[table].append(Lines(report, year, rows, periods, cells[rows]))

    def add_sums(self, tables: Tables) -> None:
        """A yearly rule's price is the median of the blocks', each of which has its own budget."""
        plan, binding = self._plan, defaultdict[tuple[int, int, Threat], float](float)
        for (year, rule), blocks in self._policies.items():
            limit, value, _ = np.sum(blocks, axis=0).round(PRICE_DIGITS).tolist()
            cells = limit, value, float(np.median([price for *_, price in blocks]))
            tables["policies"].append(
                [self.name, year, rule, *(None if math.isnan(c) else c for c in cells)]
            )
        for year in plan.study.years:
            add_yearly_rows(tables, self.name, plan, year, self._costs[year])
        for piece, step, threat, dual in self.threats:
            period = piece.part.periods[step]
            binding[piece.year, period, threat] += abs(dual) / plan.study.periods[period].hours
        contingencies = Contingencies(plan.study, plan.area)
        for (year, period, threat), price in sorted(binding.items()):
            if price > LEAST_PRICE:
                add_contingency(tables, self._slot(year, period), contingencies, threat, price)
        for year, period, deviation in sorted(self._deviations, key=lambda each: each[:2]):
            add_deviation(tables, self._slot(year, period), deviation)
        for (year, period), out in sorted(self._out.items()):
            for element in out:
                add_outage(tables, self._slot(year, period), plan, contingencies.elements[element])

    def _slot(self, year: int, period: int) -> list[Any]:
        return [self.name, year, self._plan.study.periods[period].period]

    def contribution(self, *key: Any) -> list[float]:
        """To a shared limit, by its rule and year."""
        parts = self._plan.contributions.get(key) or self._sums[key]
        return [float(pyo.value(part)) for part in parts]

    def mwh(self, kind: str, hours: Vector) -> float:
        @cache
        def of_kind(report: Report) -> Vector:
            return np.array([names[0] == kind for names in report.names], dtype=float)

        return sum(
            float(of_kind(each.report)[each.rows] * each.cells[:, 0] @ hours[each.periods])
            for each in self.lines["dispatch"]
        )


def _append(path: Path, name: str, lines: Sequence[Lines], periods: Sequence[str]) -> None:
    """In the form that `write_csv` gives a row."""
    text = pa.large_string()
    names = pa.array([_text((period,)) for period in periods], text)
    nothing, comma, end = (pa.scalar(each, text) for each in ("", ",", "\n"))
    with path.open("ab") as file:
        for each in lines:
            numbers = (pa.array(column.round(DIGITS) + 0.0).cast(text) for column in each.cells.T)
            start = pa.scalar(f"{_text((name,))}{each.year},", text), names.take(each.periods)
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
