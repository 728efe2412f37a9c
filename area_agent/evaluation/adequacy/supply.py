"""What an area has and needs in each step of some sampled years, as if it were one bus."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mmcop.area_agent.evaluation.adequacy.stores import Amount, Store
from mmcop.area_agent.evaluation.adequacy.timeline import Timeline
from mmcop.area_agent.evaluation.chances import (
    ALL_AREAS,
    USUAL_REPAIR_H,
    Chances,
    lasting_outages,
)
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.asset import Asset, Resource
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.network import Link
from mmcop.cases.schema.assets.resources import (
    DemandResponse,
    DistributedGeneration,
    EnergyEfficiency,
    Load,
)
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.security import Fallible
from mmcop.cases.schema.study import Study
from mmcop.models.cones import Vector

YEARS_AT_ONCE = 25  # They share their random streams. An array over their hours takes 2 MB.
MODELLED = Generator, Hydro, Storage, DemandResponse, DistributedGeneration, EnergyEfficiency
MOST_NAMED = 3  # In a note.


class Supply:
    """`study` and `area` are as built. The area's profiles are by the timeline's periods."""

    def __init__(self, study: Study, area: Area, year: int, timeline: Timeline) -> None:
        self.study, self.area, self.year, self.timeline = study, area, year, timeline
        self.resources = [
            (kind, item)
            for kind, item in area.each_resource()
            if area.is_electric(item.bus) and item.p_max_mw and share_of(study, item, year)
        ]
        self.loads = [load for load in area.loads if area.is_electric(load.bus)]
        self.converters = [
            link
            for link in area.links
            if area.is_electric(link.to_bus) and not area.is_electric(link.from_bus)
            if share_of(study, link, year)
        ]

    @cached_property
    def profiles(self) -> dict[str, Vector]:
        """By scenario and step; with one row if all scenarios have the same."""
        each = [own.in_year(self.year).profiles for _, own in self.area.by_scenario()]
        series = {name: [profiles[name] for profiles in each] for name in each[0]}
        return {
            name: np.array(rows if len(set(rows)) > 1 else rows[:1])[:, self.timeline.periods]
            for name, rows in series.items()
        }

    def failing(self, chances: Chances) -> list[Fallible]:
        return [r for _, r in self.resources if isinstance(r, Fallible) and chances.rate_of(r)]

    def notes(self) -> Iterator[str]:
        """What is counted otherwise than in the plan."""
        others = [item for _, item in self.resources if not isinstance(item, MODELLED)]
        if credited := [item.name for item in (*others, *self.converters)]:
            more = f" and {len(credited) - MOST_NAMED} more" * (len(credited) > MOST_NAMED)
            names = ", ".join(credited[:MOST_NAMED]) + more
            yield f"In {self.area.name}, only the capacity_credit counts of {names}."
        if not all(bus.electric for bus in self.area.buses):
            yield f"In {self.area.name}, the loads and stores of other carriers are left out."
        if self.area.constraints or self.area.set_levels:
            yield f"In {self.area.name}, constraints.csv and set_levels.csv do not hold."


class SampledYears:
    """A batch of years. Loads and renewables `deviate` unless their series are real hours."""

    def __init__(
        self, supply: Supply, chances: Chances, batch: int, shared: bool, deviate: bool
    ) -> None:
        self._supply, self._chances, self._batch, self._deviate = supply, chances, batch, deviate
        self._area, self._shape = supply.area, (YEARS_AT_ONCE, len(supply.timeline.periods))
        likelihood = [scenario.probability for scenario, _ in self._area.by_scenario()]
        whose = ALL_AREAS if shared else self._area.name
        self._scenarios = chances.scenarios(batch, whose, likelihood, YEARS_AT_ONCE)
        self._last_drawn: tuple[tuple[str, ...], Amount] = (), 0.0

    def margin_mw(self) -> Vector:
        """What is available without a limit on its energy, less the load."""
        supply, margin = self._supply, np.zeros(self._shape)
        margin -= sum(bus.shunt_mw for bus in self._area.buses if bus.electric)
        margin += sum(map(self._converted_mw, supply.converters))
        for load in sorted(supply.loads, key=lambda load: load.uncertainty_group or ""):
            size = load.p_mw * (1 + load.growth) ** (supply.year - supply.study.years[0])
            margin -= size * self._factor(load.profile) * self._deviation("load", load)
        for kind, item in supply.resources:
            if not _is_limited(item):
                margin += self._share(item) * self._available_mw(kind, item)
        return margin

    def stores(self) -> list[Store]:
        """In the order of use: those that last longest come first, and demand response last."""
        stores, programmes = [], []
        for _, item in self._supply.resources:
            if isinstance(item, Storage):
                stores.append(self._battery(item))
            elif isinstance(item, Hydro) and _is_limited(item):
                stores.append(self._reservoir(item))
            elif isinstance(item, DemandResponse):
                programmes.append(self._programme(item))
        return sorted(stores, key=lambda store: -store.lasts_h) + programmes

    def _available_mw(self, kind: str, item: Resource) -> Amount:
        """At its greatest size."""
        if isinstance(item, EnergyEfficiency):
            return item.p_max_mw * self._factor(item.profile)
        if isinstance(item, Hydro):
            water_mw = (item.inflow_mw or 0) * self._factor(item.profile)
            return np.minimum(water_mw, item.p_max_mw) * self._works(kind, item)
        if not isinstance(item, Generator | DistributedGeneration):
            return item.p_max_mw * (item.capacity_credit or 0)
        factor = np.minimum(self._factor(item.profile) * self._deviation("renewable", item), 1)
        if isinstance(item, DistributedGeneration):
            return item.p_max_mw * factor
        most_mw = max(mode.p_max_mw for mode in self._area.configurations_of(item) or [item])
        return most_mw * factor * self._works(kind, item)

    def _converted_mw(self, link: Link) -> float:
        return link.p_max_mw * link.delivered_share * link.capacity_credit * self._share(link)

    def _battery(self, unit: Storage) -> Store:
        def varying(column: str) -> Amount:
            return self._factor(unit.profile_of(column))

        share = self._share(unit)
        standing = {year: mwh for year, _, mwh in unit.standing or ()}
        size_mwh = standing[self._supply.year] if unit.sized_apart else share * unit.energy_mwh
        least_mwh = size_mwh * unit.min_level * varying("min_level") + np.zeros((1, self._shape[1]))
        loss = unit.standing_loss * varying("standing_loss")
        risen_mw = (least_mwh - np.roll(least_mwh, 1, axis=1)) / self._supply.timeline.durations_h
        first_mwh = self._first_mwh("storage", unit)
        return Store(
            power_mw=share * unit.p_max_mw * varying("p_max_mw"),
            energy_mwh=np.maximum(size_mwh * varying("energy_mwh") - least_mwh, 0),
            intake_mw=share * unit.intake_mw * varying("charge_mw"),
            inflow_mw=unit.inflow_mw * varying("inflow_mw") - loss * least_mwh - risen_mw,
            charge_efficiency=unit.charge_efficiency * varying("charge_efficiency"),
            discharge_efficiency=unit.discharge_efficiency * varying("discharge_efficiency"),
            standing_loss=loss,
            first_mwh=None if first_mwh is None else max(first_mwh - least_mwh[0, 0], 0),
        )

    def _reservoir(self, plant: Hydro) -> Store:
        share, first_mwh = self._share(plant), self._first_mwh("hydro", plant)
        inflow_mw = plant.p_max_mw if plant.inflow_mw is None else plant.inflow_mw
        return Store(
            power_mw=share * plant.p_max_mw * self._works("hydro", plant),
            energy_mwh=share * plant.reservoir_mwh,
            inflow_mw=share * inflow_mw * self._factor(plant.profile),
            least_mw=share * plant.p_min_mw * self._factor(plant.profile_of("p_min_mw")),
            first_mwh=first_mwh and share * first_mwh,
            budget_mwh=plant.energy_budget_mwh and share * plant.energy_budget_mwh,
        )

    def _programme(self, programme: DemandResponse) -> Store:
        """Load that is shifted is made up from later surplus, as a store is charged."""
        mw, hours = self._share(programme) * programme.p_max_mw, programme.max_hours
        if programme.shift_hours:
            return Store(mw, mw * programme.shift_hours, intake_mw=mw, max_hours=hours)
        return Store(mw, inflow_mw=mw, max_hours=hours)

    def _first_mwh(self, kind: str, item: Resource) -> float | None:
        states = (s for s in self._area.initial_state if (s.kind, s.name) == (kind, item.name))
        return next((state.energy_mwh for state in states), None)

    def _share(self, asset: Asset) -> float:
        return share_of(self._supply.study, asset, self._supply.year)

    def _factor(self, profile: str | None) -> Amount:
        if profile is None:
            return 1.0
        rows = self._supply.profiles[profile]
        return rows if len(rows) == 1 else rows[self._scenarios]

    def _deviation(self, kind: str, item: Load | Generator | DistributedGeneration) -> Amount:
        if not (self._deviate and item.deviation):
            return 1.0
        group = (kind, item.uncertainty_group) if item.uncertainty_group else (kind, "", item.name)
        if self._last_drawn[0] != group:
            stream = self._chances.stream(self._batch, self._area.name, *group)
            self._last_drawn = group, self._chances.deviations(stream, self._shape)
        return np.maximum(1 + item.deviation * self._last_drawn[1], 0)

    def _works(self, kind: str, unit: Generator | Hydro) -> Amount:
        if not (rate := self._chances.rate_of(unit)):
            return 1.0
        stream = self._chances.stream(self._batch, self._area.name, kind, unit.name)
        repair_h, begins_h = unit.repair_h or USUAL_REPAIR_H, self._supply.timeline.begins_h
        return np.where(lasting_outages(stream, rate, repair_h, begins_h, YEARS_AT_ONCE), 0.0, 1.0)


def share_of(study: Study, asset: Asset, year: int) -> float:
    """Of an asset as built: the part of its greatest size that is in service."""
    if not asset.sized:
        return float(study.may_serve(asset, year))
    mw = next((mw for when, mw, _ in asset.standing or () if when == year), 0)
    return mw / (asset.size_mw or 1)


def _is_limited(item: Resource) -> bool:
    if isinstance(item, Hydro):
        return bool(item.reservoir_mwh) or item.energy_budget_mwh is not None
    return isinstance(item, Storage | DemandResponse)
