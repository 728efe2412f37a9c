"""Looks for a realisation that must cost an area more than its certificate allows.

With the plan and the tie schedule held, each realisation's least cost is bounded from below. Few
realisations are all tried, and among many a seeded local search climbs towards the dearest.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmcop.cases.schema.result_format import FORECAST, WORST_CASE
from mmcop.verification.attack.operation import Events, Relaxation
from mmcop.verification.costs import weight_of
from mmcop.verification.operation.resources import forecast_load
from mmcop.verification.security.deviations import budget_of, uncertain_items
from mmcop.verification.security.outages import Lost, fallible, listed_contingencies, within_limits
from mmcop.verification.tables import AreaTables
from mmcop.verification.year import Year

MOST_ENUMERATED = 1000
MOST_SETS = 20_000  # Of outages in one slot. Beyond it, the larger sets are not tried.
TOLD = {("help", -1): "is called on for help", ("help", 1): "brings help"}
ROUNDING = 1e-5  # Of the certificate.
# A row for each group with its sign in each slot, and a last one with each slot's set of outages.
Realisation = NDArray[np.int_]


class Group(NamedTuple):
    items: list[Lost]
    budget: int
    signs: tuple[int, ...]  # The one that is usually dearer comes first.


class Attack:
    """`tried` counts the realisations whose cost was bounded in time."""

    def __init__(self, tables: AreaTables, years: Sequence[Year]) -> None:
        self._tables, study = tables, tables.study
        forecasts = [y for y in years if tables.realisations[y.realisation].base == FORECAST]
        self._years = [[y for y in forecasts if y.year == year] for year in study.years]
        self._periods, self._slots = len(study.periods), len(study.periods) * len(study.years)
        self._groups = list(_groups(tables))
        self._sets = [_outage_sets(tables, year) for year in study.years]
        self._known: dict[tuple[int, bytes], float] = {}
        self._until, self.tried = 0.0, 0

    @property
    def count(self) -> int:
        """Of all realisations, the forecast included."""
        ways = (
            sum(
                math.comb(self._slots, k) * len(g.signs) ** k
                for k in range(min(g.budget, self._slots) + 1)
            )
            for g in self._groups
        )
        return math.prod(ways) * math.prod(len(sets) ** self._periods for sets in self._sets)

    def findings(self, seconds: float) -> Iterator[str]:
        tables, self._until = self._tables, time.monotonic() + seconds
        costs = tables.costs[tables.costs.realisation == FORECAST]
        standing = costs[costs.term.isin(["investment", "fixed"])].present_value.sum()
        hours = sum(tables.hours.values()) * sum(
            weight_of(tables.study, y) for y in tables.study.years
        )
        slack = tables.negligible_mw * hours * tables.study.value_of_lost_load
        allowed = tables.objective + ROUNDING * abs(tables.objective) + slack
        seen: set[bytes] = set()
        for realisation in self._every() if self.count <= MOST_ENUMERATED else self._climb():
            if time.monotonic() >= self._until:
                return
            if (least := standing + self._cost(realisation)) > -math.inf:
                seen.add(realisation.tobytes())
            self.tried = len(seen)
            if least > allowed:
                yield (
                    f"area {tables.area.name}: its cost is certified as at most "
                    f"{tables.objective:,.2f}, but is at least {least:,.2f} "
                    f"{self._told(realisation)}"
                )
                return

    def _cost(self, realisation: Realisation) -> float:
        """The expected present value of operation is no less than this."""
        total = 0.0
        for position, own in enumerate(np.split(realisation, len(self._years), axis=1)):
            if (key := (position, own.tobytes())) not in self._known:
                signs = {
                    i: s * 1.0 for g, s in zip(self._groups, own, strict=False) for i in g.items
                }
                events = Events(signs, [self._sets[position][index] for index in own[-1]])
                self._known[key] = sum(self._least(year, events) for year in self._years[position])
            total += self._known[key]
        return total

    def _least(self, year: Year, events: Events) -> float:
        if (seconds := self._until - time.monotonic()) <= 0:
            return -math.inf
        chance = self._tables.realisations[year.realisation].scenario.probability
        least = Relaxation(year, events).program.lower_bound(seconds)
        return chance * weight_of(year.study, year.year) * least if chance else 0.0

    def _every(self) -> Iterator[Realisation]:
        slots = range(self._slots)
        of_groups = (
            [
                [dict(zip(chosen, signs, strict=True)).get(slot, 0) for slot in slots]
                for count in reversed(range(min(group.budget, len(slots)) + 1))
                for chosen in combinations(slots, count)
                for signs in product(group.signs, repeat=count)
            ]
            for group in self._groups
        )
        outages = product(*(range(len(self._sets[slot // self._periods])) for slot in slots))
        return map(np.array, product(*of_groups, outages))

    def _climb(self) -> Iterator[Realisation]:
        yield from (starts := [self._stated(), self._at_peaks()])
        best, random = max(starts, key=self._cost), np.random.default_rng(0)
        rows = len(self._groups) + any(len(sets) > 1 for sets in self._sets)
        while True:
            other = best.copy()
            for _ in range(random.geometric(0.5)):
                self._vary(other, int(random.integers(rows)), random)
            yield other
            best = max(other, best, key=self._cost)

    def _vary(self, realisation: Realisation, row: int, random: np.random.Generator) -> None:
        own, slot = realisation[row], random.integers(self._slots)
        if row == len(self._groups):
            own[slot] = random.integers(len(self._sets[slot // self._periods]))
            return
        own[slot] = 0
        if np.count_nonzero(own) >= self._groups[row].budget:
            own[random.choice(np.flatnonzero(own))] = 0
        own[slot] = random.choice(self._groups[row].signs)

    def _stated(self) -> Realisation:
        """The result's own worst case, as far as it lies in the set."""
        tables, stated = self._tables, np.zeros((len(self._groups) + 1, self._slots), dtype=int)
        out = defaultdict(set)
        for realisation, year, period, *lost in tables.outages.values:
            out[realisation, year, period].add(tuple(lost))
        for slot, when in enumerate(product([WORST_CASE], tables.study.years, tables.hours)):
            sets = enumerate(self._sets[slot // self._periods] if when in out else ())
            stated[-1, slot] = next((i for i, lost in sets if set(lost) == out[when]), 0)
            for row, group in zip(stated, self._groups, strict=False):
                signs = (tables.deviations.values.get((*when, *item), 0) for item in group.items)
                if np.count_nonzero(row) < group.budget:
                    row[slot] = next((sign for sign in signs if sign in group.signs), 0)
        return stated

    def _at_peaks(self) -> Realisation:
        """Every group goes its dearer way in the slots that need the most energy."""
        realisation = self._stated()
        energy = np.concatenate(
            [
                year.hours * sum(forecast_load(year, load) for load in year.area.loads)
                for year, *_ in self._years
            ]
        )
        for row, group in zip(realisation, self._groups, strict=False):
            row[:] = 0
            row[np.argsort(-energy)[: group.budget]] = group.signs[0]
        return realisation

    def _told(self, realisation: Realisation) -> str:
        events: list[str] = []
        for slot, (year, period) in enumerate(
            product(self._tables.study.years, self._tables.hours)
        ):
            own = [
                f"{name} {TOLD.get((kind, sign), 'is high' if sign > 0 else 'is low')}"
                for group, sign in zip(self._groups, realisation[:, slot], strict=False)
                for kind, name in (group.items if sign else ())
            ]
            lost = self._sets[slot // self._periods][realisation[-1, slot]]
            events += (f"{e} in {year} {period}" for e in (*own, *(f"{n} is out" for _, n in lost)))
        more = f" and {len(events) - 6} more" * (len(events) > 6)
        return f"if {', '.join(events[:6])}{more}" if events else "at the forecast"


def _groups(tables: AreaTables) -> Iterator[Group]:
    signs = {"load": (1, -1), "renewable": (-1,), "distributed_generation": (-1, 1)}
    for kind, items in uncertain_items(tables.area).items():
        groups = defaultdict(list)
        for item in (item for item in items if item.deviation):
            groups[item.uncertainty_group or (item.name,)].append((kind, item.name))
        if budget := budget_of(tables, kind):
            yield from (Group(members, budget, signs[kind]) for members in groups.values())
    study = tables.study
    for tie in (tie for tie in study.ties_of(tables.area.name) if study.help_over(tie)):
        ways = (-1,) if set(study.tie_help) == {"energy"} else (-1, 1)
        yield Group([("help", tie.name)], len(study.years) * len(study.periods), ways)


def _outage_sets(tables: AreaTables, year: int) -> list[tuple[Lost, ...]]:
    """The first is that of no outage."""
    rule = tables.area.security
    if rule.criterion != "worst_case":
        return [()]
    assets = fallible(tables, year)
    most = rule.outages or (rule.generator_outages or 0) + (rule.line_outages or 0)
    every = (
        lost for size in range(min(most, len(assets)) + 1) for lost in combinations(assets, size)
    )
    allowed = (lost for lost in islice(every, MOST_SETS) if within_limits(tables.area, lost))
    return list(dict.fromkeys([*allowed, *listed_contingencies(tables, year).values()]))
