"""The private part of a case: one area's settings and tables."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, Literal

from mmcop.cases.faults import Fault
from mmcop.cases.schema.assets.asset import Asset, Resource
from mmcop.cases.schema.assets.custom import Constraint, Contribution, CustomResource, Variable
from mmcop.cases.schema.assets.generators import (
    Configuration,
    ConfigurationChange,
    CostPoint,
    Fuel,
    Generator,
    StartupCost,
)
from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.initial_state import InitialState, SetLevel
from mmcop.cases.schema.assets.network import Bus, Line, Link, LinkOutput, Switching
from mmcop.cases.schema.assets.resources import (
    DemandResponse,
    DistributedGeneration,
    EnergyEfficiency,
    Load,
)
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.profiles import Profiles, Scenario, YearlyProfile
from mmcop.cases.schema.conditions.rules import Planning, Policy, Reserve, Site
from mmcop.cases.schema.conditions.security import ListedOutage, Security
from mmcop.cases.schema.conditions.trends import Trend
from mmcop.cases.schema.fields import Objection, Record, Varying, declare
from mmcop.cases.schema.study import Study

SCALED = ("p_max_mw", "min_mw", "existing_mw", "module_mw", "annual_cost", "fixed_cost")


@dataclass(frozen=True, kw_only=True)
class Uncertainty(Record):
    """In how many slots of the horizon each item or group may deviate (24)."""

    load_budget: int | None = declare("a count of slots; blank is 0", None, minimum=0)
    renewable_budget: int | None = declare("a count of slots; blank is 0", None, minimum=0)
    load_level: float | None = declare(
        "the load budget as a share of all slots", None, minimum=0, maximum=1
    )
    renewable_level: float | None = declare(
        "the renewable budget as a share of all slots", None, minimum=0, maximum=1
    )

    def budget(self, kind: Literal["load", "renewable"], study: Study) -> int:
        """The count of slots; a level is rounded to the nearest."""
        level = study.uncertainty_level
        if level is None:
            level = getattr(self, f"{kind}_level")
        if level is None:
            return getattr(self, f"{kind}_budget") or 0
        return math.floor(level * len(study.years) * len(study.periods) + 0.5)

    def objections(self) -> Iterator[Objection]:
        for kind in ("load", "renewable"):
            if None not in (getattr(self, f"{kind}_budget"), getattr(self, f"{kind}_level")):
                problem = f"{kind}_budget is given too"
                yield Objection(f"{kind}_level", problem, "Keep one of the two")


@dataclass(frozen=True, kw_only=True)
class Area:
    """Everything that only the area's owner may know.

    `profiles` are the forecast's. `scenario_profiles` replace them in the scenarios that they name.
    """

    name: str
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...] = ()
    links: tuple[Link, ...] = ()
    link_outputs: tuple[LinkOutput, ...] = ()
    generators: tuple[Generator, ...] = ()
    loads: tuple[Load, ...] = ()
    demand_response: tuple[DemandResponse, ...] = ()
    energy_efficiency: tuple[EnergyEfficiency, ...] = ()
    distributed_generation: tuple[DistributedGeneration, ...] = ()
    storage: tuple[Storage, ...] = ()
    hydro: tuple[Hydro, ...] = ()
    custom_resources: tuple[CustomResource, ...] = ()
    variables: tuple[Variable, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    contributions: tuple[Contribution, ...] = ()
    configurations: tuple[Configuration, ...] = ()
    configuration_changes: tuple[ConfigurationChange, ...] = ()
    cost_curves: tuple[CostPoint, ...] = ()
    startup_costs: tuple[StartupCost, ...] = ()
    initial_state: tuple[InitialState, ...] = ()
    set_levels: tuple[SetLevel, ...] = ()
    yearly_profiles: tuple[YearlyProfile, ...] = ()
    fuels: tuple[Fuel, ...] = ()
    trends: tuple[Trend, ...] = ()
    sites: tuple[Site, ...] = ()
    policies: tuple[Policy, ...] = ()
    contingencies: tuple[ListedOutage, ...] = ()
    scenarios: tuple[Scenario, ...] = ()
    profiles: Profiles = field(default_factory=dict)
    scenario_profiles: Mapping[str, Profiles] = field(default_factory=dict)
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    security: Security = field(default_factory=Security)
    reserve: Reserve = field(default_factory=Reserve)
    planning: Planning = field(default_factory=Planning)
    switching: Switching = field(default_factory=Switching)
    warnings: tuple[Fault, ...] = field(default=(), compare=False, repr=False)  # Of reading it.
    other_resources: dict[str, tuple[Resource, ...]] = field(default_factory=dict)  # By table.

    def __post_init__(self) -> None:
        object.__setattr__(self, "profiles", MappingProxyType(dict(self.profiles)))
        others = {name: MappingProxyType(dict(p)) for name, p in self.scenario_profiles.items()}
        object.__setattr__(self, "scenario_profiles", MappingProxyType(others))

    def __getstate__(self) -> dict[str, Any]:
        """A read-only view of a dictionary cannot be pickled."""
        others = {name: dict(profiles) for name, profiles in self.scenario_profiles.items()}
        state = {item.name: getattr(self, item.name) for item in fields(self)}
        return state | {"profiles": dict(self.profiles), "scenario_profiles": others}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def under(self, study: Study) -> "Area":
        """With the settings that the study makes for all areas."""
        scale = study.demand_response_scale
        programmes = tuple(
            replace(
                programme,
                **{key: scale * size for key in SCALED if (size := getattr(programme, key))},
            )
            for programme in (self.demand_response if scale else ())
        )
        security = replace(self.security, **dict(study.security))
        switching = self.switching
        if study.max_open_lines is not None:
            switching = Switching(max_open_lines=study.max_open_lines)
        traded = any("reserve" in study.help_over(tie) for tie in study.ties_of(self.name))
        reserve = replace(self.reserve, is_traded=traded)
        return replace(
            self,
            demand_response=programmes,
            security=security,
            switching=switching,
            reserve=reserve,
        )

    def with_load_deviation(self, deviation: float) -> "Area":
        """Its loads form one group, which keeps the search for its worst case quick."""
        loads = (replace(d, deviation=deviation, uncertainty_group="load") for d in self.loads)
        return replace(self, loads=tuple(loads))

    @cached_property
    def bus_named(self) -> dict[str, Bus]:
        return {bus.name: bus for bus in self.buses}

    @property
    def most_open(self) -> int:
        """How many lines can be open at once."""
        switchable, limit = (
            sum(line.switchable for line in self.lines),
            self.switching.max_open_lines,
        )
        return switchable if limit is None else min(switchable, limit)

    def by_scenario(self) -> list[tuple[Scenario, "Area"]]:
        """Each scenario, with the area as it is then. Without any, there is one with no name."""
        if not self.scenarios:
            return [(Scenario(name="", probability=1), self)]
        total = sum(scenario.probability for scenario in self.scenarios)
        plain = replace(self, scenarios=(), scenario_profiles={})
        return [
            (
                replace(s, probability=s.probability / total),
                replace(
                    plain, profiles={**self.profiles, **self.scenario_profiles.get(s.name, {})}
                ),
            )
            for s in self.scenarios
        ]

    @property
    def resources(self) -> dict[str, tuple[Resource, ...]]:
        """By the kind that the results call them."""
        return {kind: getattr(self, table_of(kind)) for kind in resource_kinds()}

    def each_resource(self) -> Iterator[tuple[str, Resource]]:
        return ((kind, item) for kind, items in self.resources.items() for item in items)

    def assets(self) -> Iterator[tuple[str, Asset]]:
        """Its lines, links and resources, each with the kind that the results call it."""
        for table, record in AREA_TABLES.items():
            for asset in getattr(self, table) if issubclass(record, Asset) else ():
                yield table.removesuffix("s"), asset

    def factor(self, profile: str | None, period: int) -> float:
        """A profile's value in the period at that position; 1 without a profile."""
        return 1.0 if profile is None else self.profiles[profile][period]

    def factors(self, record: Varying, column: str, periods: int) -> Sequence[float]:
        """What multiplies a column that may follow a series, in each of that many periods."""
        profile = record.profile_of(column)
        return (1.0,) * periods if profile is None else self.profiles[profile]

    def in_year(self, year: int) -> "Area":
        """With each profile as it is in a model year."""
        if not self.yearly_profiles:
            return self
        if year not in self._by_year:
            rows = sorted(self.yearly_profiles, key=lambda row: row.year)
            changed = {row.profile: self.profiles[row.values] for row in rows if row.year <= year}
            profiles = {**self.profiles, **changed}
            self._by_year[year] = replace(self, profiles=profiles, yearly_profiles=())
        return self._by_year[year]

    @cached_property
    def _by_year(self) -> dict[int, "Area"]:
        return {}

    def every_series(self, study: Study) -> list[Profiles]:
        """The profiles of each scenario and, where they differ by year, of each year."""
        years = study.years if self.yearly_profiles else study.years[:1]
        return [own.in_year(year).profiles for _, own in self.by_scenario() for year in years]

    def outputs_of(self, link: Link) -> tuple[LinkOutput, ...]:
        return self._details.get(("link_outputs", link.name), ())

    def phases_out(self, item: Resource) -> bool:
        rules = self.planning
        old_thermal = isinstance(item, Generator) and item.kind == "thermal" and not item.candidate
        chosen = not rules.phase_out_technologies or item.technology in rules.phase_out_technologies
        return bool(rules.phase_out_rate) and old_thermal and chosen

    def is_electric(self, bus: str) -> bool:
        return self.bus_named[bus].electric

    def details(self, table: str, unit: Generator) -> tuple[Any, ...]:
        """The rows of a table that belong to a generator."""
        return self._details.get((table, unit.name), ())

    def configurations_of(self, unit: Generator) -> tuple[Configuration, ...]:
        return self.details("configurations", unit)

    def warm_starts_of(self, unit: Generator) -> list[StartupCost]:
        """The hottest first."""
        return sorted(self.details("startup_costs", unit), key=lambda start: start.within_h)

    @cached_property
    def _details(self) -> dict[tuple[str, str], tuple[Any, ...]]:
        rows: dict[tuple[str, str], tuple[Any, ...]] = {}
        for table in (*GENERATOR_DETAILS, "link_outputs"):
            for row in getattr(self, table):
                key = table, getattr(row, row.KEY[0])
                rows[key] = (*rows.get(key, ()), row)
        return rows


# A table comes after those that it refers to.
AREA_TABLES: dict[str, type[Record]] = {
    "scenarios": Scenario,
    "buses": Bus,
    "sites": Site,
    "trends": Trend,
    "fuels": Fuel,
    "lines": Line,
    "links": Link,
    "link_outputs": LinkOutput,
    "generators": Generator,
    "cost_curves": CostPoint,
    "startup_costs": StartupCost,
    "configurations": Configuration,
    "configuration_changes": ConfigurationChange,
    "storage": Storage,
    "hydro": Hydro,
    "loads": Load,
    "demand_response": DemandResponse,
    "energy_efficiency": EnergyEfficiency,
    "distributed_generation": DistributedGeneration,
    "initial_state": InitialState,
    "set_levels": SetLevel,
    "yearly_profiles": YearlyProfile,
    "policies": Policy,
    "contingencies": ListedOutage,
    "custom_resources": CustomResource,
    "variables": Variable,
    "constraints": Constraint,
    "contributions": Contribution,
}
GENERATOR_DETAILS = [table for table, record in AREA_TABLES.items() if record.KEY[0] == "generator"]
AREA_SECTIONS: dict[str, type[Record]] = {
    "uncertainty": Uncertainty,
    "security": Security,
    "reserve": Reserve,
    "planning": Planning,
    "switching": Switching,
}


def resource_kinds() -> dict[str, type[Resource]]:
    """By the name that the results give each."""
    tables = AREA_TABLES.items()
    return {t.removesuffix("s"): record for t, record in tables if issubclass(record, Resource)}


def table_of(kind: str) -> str:
    return kind if kind in AREA_TABLES else f"{kind}s"


def add_resource_table(table: str, record: type[Resource]) -> None:
    """Declare a kind of resource from outside this package. `area.TABLE` then gives its rows."""
    AREA_TABLES[table] = record
    setattr(Area, table, property(lambda area: area.other_resources.get(table, ())))


def area_fields(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Tables by name, as the arguments of an `Area`."""
    own = {item.name for item in fields(Area)}
    others = {table: rows for table, rows in tables.items() if table not in own and rows}
    return {t: rows for t, rows in tables.items() if t in own} | {"other_resources": others}
