"""One year of one realisation, as series over the periods, and the books that the checks keep."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmcop.cases.schema.assets.asset import Asset
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.initial_state import InitialState
from mmcop.cases.schema.assets.network import Line
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.schema.fields import series_title
from mmcop.cases.schema.result_format import LEAST_ADDED
from mmcop.verification.rows import Rows
from mmcop.verification.tables import AreaTables, Slot

Series: TypeAlias = NDArray[np.float64]
A = TypeVar("A", bound=Asset)
HAIR = 1e-6


class Move(NamedTuple):
    """What something gives, and its room. `limits_mw` hold after an outage, and between two."""

    buses: dict[str, float]
    power: Series
    up: Series
    down: Series
    limits_mw: tuple[float, float]


class Year:
    """`costs` holds the least and the most that each term can be; they rarely differ."""

    def __init__(self, tables: AreaTables, realisation: str, year: int) -> None:
        self.tables, self.study = tables, tables.study
        self.area = tables.realisations[realisation].area.in_year(year)
        self.moves: dict[tuple[str, str], Move] = {}
        self.realisation, self.year = realisation, year
        self.names = list(tables.hours)
        self.hours: Series = np.array(list(tables.hours.values()))
        self.duration_h: Series = np.array([period.duration_h for period in self.study.periods])
        # By shared rule, what this area has of it: its value, and what it needs.
        self.contributions: dict[str, Series] = defaultdict(lambda: np.zeros(2))
        self.whole = self.study.commitment == "whole"
        self.tolerance_mw = 10 * tables.negligible_mw
        self.findings: list[str] = []
        self.costs: dict[str, Series] = defaultdict(lambda: np.zeros(2))
        self.totals: dict[str, float] = defaultdict(float)
        self.reserve_mw: Series = np.zeros(len(self.hours))
        self.blocks: dict[str, list[int]] = defaultdict(list)
        for index, period in enumerate(self.study.periods if self.study.time == "hours" else ()):
            self.blocks[period.block].append(index)

    def __str__(self) -> str:
        return f"area {self.area.name}, {self.year}, {self.realisation}"

    def serving(self, kind: str, assets: Iterable[A]) -> Iterator[A]:
        """Sized ones come at the size that they have."""
        for asset in assets:
            if self.tables.in_service(kind, asset, self.year):
                yield self.tables.sizes.at_size(kind, asset, self.year) if asset.sized else asset

    def share(self, kind: str, name: str) -> float:
        """Of a sized asset's greatest size; 1 for a whole one."""
        asset = self.tables.sized.get((kind, name))
        return 1.0 if asset is None else self.tables.sizes.share(kind, asset, self.year)

    def varying(self, record: Any, column: str, value: float | None = None) -> Series:
        """A column, or else the `value` that stands for it, times its profile."""
        value = getattr(record, column) if value is None else value
        return value * self.profile(dict(record.series).get(series_title(column)))

    def committed(self, unit: Generator) -> Series:
        """The share of a thermal unit in service that is on."""
        listed = self.series(self.tables.commitment, "thermal", unit.name)
        if not unit.sized:
            return listed
        if unit.p_max_mw <= LEAST_ADDED:
            return np.ones(len(listed))
        return listed * (unit.module_mw or 1) / unit.p_max_mw

    def cost_curve(self, unit: Generator, configuration: str = "") -> list[tuple[float, float]]:
        share, points = self.share("generator", unit.name), self.area.details("cost_curves", unit)
        return sorted(
            (share * p.p_mw, share * p.cost_per_hour)
            for p in points
            if p.configuration == configuration
        )

    def series(self, rows: Rows, *key: str, default: float | None = None) -> Series:
        return rows.series(self.realisation, self.year, *key, default=default)

    def power(self, kind: str, item: Any) -> Series:
        return self.series(self.tables.dispatch, kind, item.name, item.bus)

    def profile(self, name: str | None) -> Series:
        return np.ones(len(self.hours)) if name is None else np.array(self.area.profiles[name])

    def deviation(self, kind: str, item: Any) -> Series:
        """The factor on an item's forecast."""
        return 1 + item.deviation * self.series(self.tables.deviations, kind, item.name, default=0)

    def working(self, kind: str, name: str) -> Series:
        """0 where it is out, and otherwise 1."""
        if not self.tables.outages:
            return np.ones(len(self.hours))
        return 1 - self.series(self.tables.outages, kind, name, default=0)

    def opened(self, line: Line) -> Series:
        if not self.tables.open_lines:
            return np.zeros(len(self.hours))
        return self.series(self.tables.open_lines, line.name, default=0)

    def closed(self, line: Line) -> Series:
        """1 where a line in service is neither open nor out."""
        return self.working("line", line.name) * (1 - self.opened(line))

    def may_redispatch(
        self,
        kind: str,
        item: Any,
        power: Series,
        room: tuple[ArrayLike, ArrayLike],
        buses: dict[str, float] | None = None,
    ) -> None:
        """Note how far it could go up, and down, after an outage."""
        rule, limits = self.area.security, [math.inf, math.inf]
        if hasattr(item, "p_max_mw"):
            size = max(abs(item.p_max_mw), -getattr(item, "p_min_mw", 0))
            shares = rule.redispatch_share, rule.adjustment_share
            limits = [math.inf if share in (1, None) else (share or 0) * size for share in shares]
            if getattr(item, "redispatch_mw", None) is not None:
                limits[0] = item.redispatch_mw
            limits[1] = limits[0] if rule.adjustment_share is None else limits[1]
        up, down = (np.clip(np.asarray(side) + 0 * power, 0, None) for side in room)
        self.moves[kind, item.name] = Move(
            buses or {item.bus: 1}, power, up, down, (limits[0], limits[1])
        )

    def switches(self, kind: str, name: str) -> Series:
        on = self.series(self.tables.commitment, kind, name)
        if self.whole:  # A row holds a unit that must run, so that is on to the solver's tolerance.
            on = np.where(np.abs(on - 1) <= HAIR, 1, on)
        wrong = (on != 0) & (on != 1) if self.whole else np.abs(on - 0.5) > 0.5 + HAIR
        self.flag(wrong, f"the commitment of {name} is neither 0 nor 1")
        return on

    def reserve(
        self, kind: str, name: str, headroom: ArrayLike, most: float | None = None, bus: str = ""
    ) -> Series:
        held = self.series(self.tables.reserves, kind, name, default=0)
        most = 0 if bus and not self.area.bus_named[bus].electric else most
        self.within(f"the reserve of {name}", held, 0, np.clip(np.asarray(headroom), 0, most))
        self.reserve_mw += held
        return held

    def wraps(self, block: str) -> bool:
        return self.study.wrap and not any(s.block in (block, "") for s in self.area.initial_state)

    def initial_state(self, kind: str, name: str, block: str) -> InitialState | None:
        rows = [s for s in self.area.initial_state if (s.kind, s.name) == (kind, name)]
        return next((s for wanted in (block, "") for s in rows if s.block == wanted), None)

    def pay(self, term: str, per_hour: ArrayLike, at_most: ArrayLike | None = None) -> None:
        for end, amount in enumerate((per_hour, per_hour if at_most is None else at_most)):
            self.costs[term][end] += float(np.sum(self.hours * np.asarray(amount)))

    def count(self, total: str, per_hour: ArrayLike) -> None:
        self.totals[total] += float(np.sum(self.hours * np.asarray(per_hour)))

    def count_at(self, bus: str, total: str, per_hour: ArrayLike) -> None:
        """Electricity alone counts."""
        if self.area.bus_named[bus].electric:
            self.count(total, per_hour)

    def object(self, period: int, problem: str) -> None:
        slot = Slot(self.realisation, self.year, self.names[period])
        self.findings.append(self.tables.at(slot, problem))

    def flag(self, wrong: ArrayLike, problem: str) -> None:
        for period in np.flatnonzero(wrong):
            self.object(int(period), problem)

    def within(self, what: str, values: Series, least: ArrayLike, most: ArrayLike) -> None:
        low, high = np.broadcast_to(least, values.shape), np.broadcast_to(most, values.shape)
        for i in np.flatnonzero(
            ~((low - self.tolerance_mw <= values) & (values <= high + self.tolerance_mw))
        ):
            self.object(
                int(i), f"{what} is at {values[i]:.3f}, outside {low[i]:.3f} to {high[i]:.3f}"
            )


def latest(rows: Iterable[Any], year: int) -> Any:
    """The row of a table by year that holds in `year`, or None."""
    past = sorted((row for row in rows if row.year <= year), key=lambda row: row.year)
    return past[-1] if past else None


def policy_of(rows: Iterable[Policy], year: int) -> Policy:
    """The limits that hold in a year, other than those on one technology."""
    return latest((row for row in rows if not row.technology), year) or Policy()


def trend(rows: Iterable[Any], name: str | None, year: int) -> float:
    row = latest((row for row in rows if row.name == name), year)
    return 1.0 if row is None else row.factor
