"""A network that is being read, each of its components, and the draft that they go into."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmcop.cases.faults import InputError
from mmcop.cases.importers.from_pypsa.scenarios import networks_of, scenarios_of
from mmcop.cases.importers.from_pypsa.snapshots import Snapshots, Values
from mmcop.cases.importers.grid import Draft
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.custom import Constraint
from mmcop.cases.schema.conditions.profiles import YearlyProfile
from mmcop.cases.schema.fields import series_title


class Source:
    """`networks` has one for each scenario. The first, `network`, holds what they share."""

    def __init__(self, path: Path, network: Any) -> None:
        self.path, self.draft, self.scenarios = path, Draft(), scenarios_of(path, network)
        self.networks = networks_of(path, network, self.draft.changes)
        self.network = self.networks[0]
        self._later: list[dict[str, tuple[float, ...]]] = [{} for _ in self.scenarios[1:]]
        self.time = Snapshots(path, network, self.draft.changes)
        self.placed: list[Item] = []
        self._names: dict[str, set[str]] = defaultdict(set)
        self._titles: dict[tuple[str, bytes], str] = {}

    def area(self) -> Area:
        names = (scenario.name for scenario in self.scenarios[1:])
        later = dict(zip(names, self._later, strict=True))
        return replace(self.draft.area(), scenarios=self.scenarios, scenario_profiles=later)

    def items(self, component: str) -> Iterator["Item"]:
        """Those that are active in some year."""
        own = self.network.components[component]
        for name, values in own.static.to_dict("index").items():
            if values.get("active", True) and (item := Item(self, own, name, values)).years:
                for column, bus in values.items():
                    if re.fullmatch(r"bus\d*", column) and bus and bus not in self._buses:
                        raise item.refusal(f"is at '{bus}', which is no bus")
                yield item

    @cached_property
    def _buses(self) -> set[str]:
        return set(self.network.buses.index)

    @cached_property
    def usual_mw(self) -> float:
        """The scale of the system: its peak load or, without any, its largest unit."""
        peaks = sum(np.abs(i.series("p_set") * i["sign"]).max() for i in self.items("Load"))
        sizes = self.network.generators.p_nom
        return float(peaks or max(sizes[np.isfinite(sizes)], default=0) or 1000)

    def unique(self, table: str, name: str, prefix: str) -> str:
        while name in self._names[table]:
            name = f"{prefix}_{name}"
        self._names[table].add(name)
        return name

    def profile(self, title: str, values: ArrayLike) -> str:
        """Add one, with a column for each year in which it changes, and give its name."""
        by_year = np.broadcast_to(np.asarray(values, float), self.time.shape).swapaxes(0, 1)
        if (key := (title, by_year.tobytes())) not in self._titles:
            name = self._titles[key] = self._column(title, by_year[0])
            for year, before, now in zip(self.time.years[1:], by_year, by_year[1:], strict=False):
                if (before != now).any():
                    column = self._column(f"{title}_{year}", now)
                    row = YearlyProfile(profile=name, year=year, values=column)
                    self.draft.tables["yearly_profiles"].append(row)
        return self._titles[key]

    def _column(self, title: str, values: Values) -> str:
        """Letter case counts in PyPSA's names, but not in a header."""
        name = self.unique("profiles", "_".join(re.findall("[a-z0-9]+", title.lower())), "other")
        self.draft.profiles[name] = tuple(values[0].tolist())
        for profiles, own in zip(self._later, values[1:], strict=True):
            profiles[name] = tuple(own.tolist())
        return name

    def factor(self, title: str, values: ArrayLike) -> str:
        """For a formula: a number if that will do, and else a profile."""
        if np.ptp(values) == 0:
            return repr(float(np.ravel(values)[0]))
        return f"profile({self.profile(title, values)!r})"


class Item:
    """A component. Once it is placed, it has a `name` and a `kind` in the case.

    A unit of PyPSA's size is then `scale` MW or MWh of the asset's size, and a unit of its power
    is `sign` MW.
    """

    def __init__(self, source: Source, component: Any, label: Any, values: dict[str, Any]) -> None:
        self.source, self.component, self.label, self._values = source, component, label, values
        self.name, self.kind, self.scale, self.sign = str(label), "", 1.0, values.get("sign", 1.0)
        self.series_columns: dict[str, str] = {}
        built = values.get("build_year", 0)
        self.years = [
            year
            for year in source.time.years
            if not source.time.staged or built <= year < built + values.get("lifetime", math.inf)
        ]

    def __getitem__(self, column: str) -> Any:
        return self._values[column]

    def get(self, column: str, default: Any = None) -> Any:
        return self._values.get(column, default)

    def place(self, kind: str) -> None:
        self.kind = kind
        self.name = self.source.unique(kind, self.name, self.component.name.lower())
        self.source.placed.append(self)

    def add(self, table: str, record: type, **columns: Any) -> None:
        """Add it as a row, with the series that its columns follow."""
        numbers = {k: v.item() if isinstance(v, np.generic) else v for k, v in columns.items()}
        if self.series_columns:
            numbers["series"] = tuple(sorted(self.series_columns.items()))
        self.source.draft.tables[table].append(record(name=self.name, **numbers))

    def varies(self, column: str) -> bool:
        """From snapshot to snapshot, or between scenarios."""
        return any(self.label in own.dynamic.get(column, ()) for own in self._by_scenario) or (
            len(self._by_scenario) > 1
            and bool(self.component.defaults.varying.get(column, False))
            and len(np.unique([own.static.at[self.label, column] for own in self._by_scenario])) > 1
        )

    @cached_property
    def _by_scenario(self) -> list[Any]:
        return [network.components[self.component.name] for network in self.source.networks]

    def series(self, column: str) -> Values:
        time = self.source.time
        if not self.varies(column):
            return np.full(time.shape, self.number(column))
        values = np.empty(time.shape)
        for row, own in zip(values, self._by_scenario, strict=True):
            if self.label in own.dynamic.get(column, ()):
                row[:] = own.dynamic[column][self.label].to_numpy(float).reshape(row.shape)
            else:
                row[:] = own.static.at[self.label, column]
        return values

    def number(self, column: str) -> float:
        """Of a piecewise value, its mean over the range."""
        if (curve := self.curve(column)) is None:
            return float(self[column])
        self.changed(f"The piecewise {column} of {{}} became its mean")
        return float(np.average(curve[1][1:], weights=np.diff(curve[0])))

    def curve(self, column: str) -> tuple[Values, Values] | None:
        """The breakpoints, and the value up to each."""
        table = getattr(self.component, "piecewise", {}).get(column)
        if table is None or table.empty or self.label not in table.columns.get_level_values(0):
            return None
        points = table[self.label].dropna()
        return points.drop(columns=column).to_numpy(float)[:, 0], points[column].to_numpy(float)

    def constant(self, column: str) -> float:
        if np.ptp(values := self.series(column)):
            self.changed(f"The time series {column} of {{}} became its mean")
        return float(values.mean() if np.ptp(values) else values.flat[0])

    def clipped(self, what: str, values: ArrayLike, least: float, most: float) -> Values:
        if np.any((np.asarray(values) < least) | (np.asarray(values) > most)):
            limits = f"{least:g} or more" if math.isinf(most) else f"{least:g} to {most:g}"
            self.changed(f"The {what} of {{}} is held to {limits}")
        return np.clip(np.asarray(values), least, most)

    def profile(self, column: str, values: ArrayLike) -> str:
        return self.source.profile(f"{self.component.name}_{self.name}_{column}", values)

    def follow(self, column: str, values: ArrayLike, base: float | None = None) -> float:
        """The value for a column, by default the largest. If need be it follows a profile."""
        values = np.asarray(values)
        base = float(values.flat[np.abs(values).argmax()]) if base is None else base
        if base and (values != base).any():
            self.series_columns[series_title(column)] = self.profile(column, values / base)
        return base

    def term(self, function: str) -> str:
        """For a formula, in PyPSA's own unit."""
        per = self.scale if function in ("capacity", "energy") else self.sign
        return f"{function}({self.kind}={self.name!r})" + f" / {float(per)!r}" * bool(per != 1)

    def require(self, what: str, rule: str) -> None:
        years = self.source.time.years
        constraint = Constraint(
            name=self.source.unique("constraints", f"{what} of {self.name}", self.kind),
            rule=rule,
            first_year=None if self.years[0] == years[0] else self.years[0],
            last_year=None if self.years[-1] == years[-1] else self.years[-1],
        )
        self.source.draft.tables["constraints"].append(constraint)

    def changed(self, text: str) -> None:
        """`{}` stands for its kind of component."""
        line = text.replace("{}", self.component.list_name.replace("_", " "))
        self.source.draft.changes[line] += 1

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{self.source.path}: the {self.component.name} {self.name} {problem}.")
