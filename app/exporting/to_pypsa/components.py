"""PyPSA's components as they are gathered, and the network that they make."""

from collections import Counter, defaultdict
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from mmcop.cases.custom.rules import CustomRules
from mmcop.exporting.planned import Planned
from mmcop.verification.year import Series, Year, policy_of

CO2 = "co2_emissions"


class Components:
    """`one_run` is whether the periods follow each other, as PyPSA's snapshots do."""

    def __init__(self, planned: Planned) -> None:
        self.planned, self.study = planned, planned.study
        self.rows: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
        buses = [(area, bus) for area, year in planned.areas.items() for bus in year.area.buses]
        uses = Counter(bus.name for _, bus in buses)
        self.bus = {(a, b.name): b.name if uses[b.name] == 1 else f"{a}:{b.name}" for a, b in buses}
        self.one_run = self.study.time == "hours" and len(self.study.blocks) == 1
        self._ruled = {area: _ruled(year) for area, year in planned.areas.items()}
        caps = {CO2: self.study.policies}
        for area, year in planned.areas.items():
            caps[f"{CO2}_{area}"] = year.area.policies
        self._caps = {
            column: cap
            for column, rows in caps.items()
            if (cap := policy_of(rows, planned.year).co2_cap_t) is not None
        }
        if len(planned.areas) == 1 and self._caps:
            self._caps = {CO2: min(self._caps.values())}
        if any(
            what == "flow" and kind == "line" for r in self._ruled.values() for what, kind, _ in r
        ):
            planned.lost("the case's own constraints", True)

    @property
    def is_capped(self) -> bool:
        return bool(self._caps)

    def add(self, component: str, area: str, name: str, **values: Any) -> str:
        while name in self.rows[component]:
            name = f"{area}:{name}"
        self.rows[component][name] = values
        return name

    def is_held(self, year: Year, kind: str, name: str, *functions: str) -> bool:
        """Whether a constraint of the case reads it. The plan then stands in for the constraint."""
        held = any((what, kind, name) in self._ruled[year.area.name] for what in functions)
        if held:
            self.planned.notes["Held as planned, in place of the case's own constraints"] += 1
        return held

    def carrier(self, area: str, technology: str, co2_t: float, exact: bool) -> tuple[str, float]:
        """Its name and its emissions. Unless `exact`, an efficiency makes up the difference."""
        own = f"{CO2}_{area}" if f"{CO2}_{area}" in self._caps and co2_t else None
        values, name = {CO2: co2_t} | ({own: co2_t} if own else {}), technology
        for number in count(2):
            found = self.rows["Carrier"].setdefault(name, values)
            fits = found[CO2] == co2_t or (not exact and found[CO2] * co2_t > 0)
            if fits and found.keys() == values.keys():
                break
            name = f"{technology} {number}"
        return name, found[CO2]

    def network(self, pypsa: Any) -> Any:
        periods = self.study.periods
        network = pypsa.Network(name=self.study.name)
        network.set_snapshots(range(len(periods)))
        hours, durations_h = [p.hours for p in periods], [p.duration_h for p in periods]
        network.snapshot_weightings["objective"] = hours
        network.snapshot_weightings["generators"] = hours
        network.snapshot_weightings["stores"] = durations_h if self.study.time == "hours" else hours
        network.meta = {"year": self.planned.year, "periods": [p.period for p in periods]}
        for column, cap in self._caps.items():
            if any(column in carrier for carrier in self.rows["Carrier"].values()):
                limit = {"carrier_attribute": column, "sense": "<=", "constant": cap}
                self.add("GlobalConstraint", "", column, **limit)
        for component, rows in self.rows.items():
            _fill(network, component, rows)
        return network


def _ruled(year: Year) -> set[tuple[str, str, str]]:
    """(function, kind, name) for all that the area's constraints and contributions read."""
    rules = CustomRules(year.study, year.area)
    relations = [r for r in rules.all_relations() if r.constraint.holds_in(year.year)]
    relations += map(rules.contribution, year.area.contributions)
    return {term[:3] for relation in relations for term in relation.factors}


def steady(values: Series) -> Series | float:
    """One number, if that will do."""
    return values if np.ptp(values) else float(values[0])


def _fill(network: Any, component: str, rows: dict[str, dict[str, Any]]) -> None:
    own = network.components[component]
    series: dict[str, dict[str, Series]] = defaultdict(dict)
    curves = {name: row.pop("curve") for name, row in rows.items() if "curve" in row}
    for name, row in rows.items():
        for column in [c for c, value in row.items() if isinstance(value, np.ndarray)]:
            series[column][name] = row.pop(column)
    columns = sorted({column for row in rows.values() for column in row})
    blanks = {c: own.defaults.default.get(c, "" if c.startswith("bus") else 0.0) for c in columns}
    static = {c: [row.get(c, blanks[c]) for row in rows.values()] for c in columns}
    network.add(component, list(rows), **static)
    for column, values in series.items():
        table = pd.DataFrame(values, index=network.snapshots)
        own.dynamic[column] = table.rename_axis(columns="name")
    if curves:
        table = pd.concat(curves, axis=1, names=["name", "attribute"])
        own.piecewise["marginal_cost"] = table.rename_axis(index="breakpoint")
