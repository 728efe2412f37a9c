"""What is refused among sized candidates, series and stores, given the rest of the case."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from mmcop.cases.faults import suggest
from mmcop.cases.schema.area import AREA_TABLES, Area, resource_kinds, table_of
from mmcop.cases.schema.assets.asset import Asset
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.network import Link
from mmcop.cases.schema.assets.storage import FOR_HOURS
from mmcop.cases.schema.fields import Objection, Varying, declared, series_title
from mmcop.cases.schema.study import Study

Found = Iterator[tuple[str, int | None, Objection]]  # File, row and objection.
SHARES = ("p_max_mw", "charge_mw", "energy_mwh", "rating_mw")  # Their profiles cannot raise them.
# These may be blank and still follow a series, since a blank has a value.
IMPLIED = {"efficiency": "delivered_share", "charge_mw": "intake_mw"}
OF_CONFIGURATIONS = ("variable_cost", "heat_rate", "co2_t_per_mwh", "no_load_cost", "startup_cost")


def sizing_objections(study: Study, area: Area) -> Found:
    for unit in area.generators:
        if unit.sized and area.configurations_of(unit):
            problem = "a combined-cycle plant with configurations cannot be sized"
            yield "generators.csv", unit.row, Objection("sizing", problem, "Offer whole plants")
    binary = {variable.technology for variable in area.variables if variable.binary}
    for item in area.custom_resources:
        if item.sized and item.technology in binary:
            problem = f"a resource cannot be sized, since '{item.technology}' has a binary variable"
            yield "custom_resources.csv", item.row, Objection("sizing", problem, "Offer whole ones")
    yield from _sequential(area.under(study))
    yield from _technologies(area)


def _sequential(area: Area) -> Found:
    rule = area.security
    limited = rule.redispatch_share < 1 or rule.adjustment_share not in (None, 1)
    moving = (table_of(kind) for kind, record in resource_kinds().items() if record.CORRECTIVE)
    for table in (*moving, "links"):
        for item in getattr(area, table) if rule.sequential else ():
            if item.sized and (limited or getattr(item, "redispatch_mw", None) is not None):
                problem = "under N-1-1, what is sized cannot have a limit on its redispatch"
                remedy = "Make it whole, or leave the limits out"
                yield f"{table}.csv", item.row, Objection("sizing", problem, remedy)


def _technologies(area: Area) -> Found:
    known = technologies_of(area)
    for row in area.policies:
        if row.technology and row.technology not in known:
            problem = f"nothing in this area has the technology '{row.technology}'"
            objection = Objection("technology", problem, suggest(row.technology, known))
            yield "policies.csv", row.row, objection


def technologies_of(area: Area) -> set[str]:
    assets: list[Asset] = [
        *(item for items in area.resources.values() for item in items),
        *area.links,
    ]
    return {getattr(asset, "technology", "") for asset in assets} - {""}


def unused_technologies(study: Study, areas: Iterable[Area]) -> list[str]:
    """Of the public policies. An area cannot tell, since it does not see the others."""
    known = {technology for area in areas for technology in technologies_of(area)}
    return sorted({row.technology for row in study.policies} - known - {""})


def series_objections(study: Study, area: Area) -> Found:
    every = area.every_series(study) if _is_complete(area) else []
    for table in (t for t, record in AREA_TABLES.items() if issubclass(record, Varying)):
        for record in getattr(area, table):
            for column in record.VARYING if record.series else ():
                name = record.profile_of(column)
                factors = [profiles[name] for profiles in every if name in profiles]
                if factors and (
                    problem := _problem(study, area, record, column, np.array(factors))
                ):
                    remedy = f"Correct {column} or the profile '{name}'"
                    yield (
                        f"{table}.csv",
                        record.row,
                        Objection(series_title(column), problem, remedy),
                    )
    for link in area.links:
        if link.series and any(_crosses(link, profiles) for profiles in every):
            problem = "in some period its least flow is above its most"
            yield "links.csv", link.row, Objection("p_min_mw", problem, "Correct their profiles")


def _is_complete(area: Area) -> bool:
    """Otherwise the reader has named the missing profile."""
    return all(row.values in area.profiles for row in area.yearly_profiles)


def _problem(study: Study, area: Area, record: Any, column: str, factors: Any) -> str | None:
    value, field = getattr(record, column), declared(type(record))[column]
    if value is None and column in IMPLIED:
        value = getattr(record, IMPLIED[column])
    if column in ("startup_cost", "shutdown_cost") and study.time == "states":
        return "the cost of a start or stop cannot follow a series between system states"
    if (
        column in OF_CONFIGURATIONS
        and isinstance(record, Generator)
        and area.configurations_of(record)
    ):
        return None if factors.min() >= 0 else "the profile has negative values"
    if not value:
        return f"{column} is {'blank' if value is None else 0}, so the profile would do nothing"
    if column in SHARES:
        least = -math.inf if isinstance(record, Link) else 0
        fits = least <= factors.min() and factors.max() <= 1
        return None if fits else "the profile is a share of the greatest size, but leaves 0 to 1"
    low, high = (value * factors).min(), (value * factors).max()
    if (field.minimum is not None and low < field.minimum) or (
        field.above is not None and low <= field.above
    ):
        return f"{column} falls to {low:g}, which is too small"
    if field.maximum is not None and high > field.maximum * (1 + 1e-12):
        return f"{column} rises to {high:g}, which is too large"
    return None


def _crosses(link: Link, profiles: Any) -> bool:
    least, most = (
        getattr(link, column) * np.array(profiles.get(link.profile_of(column), 1))
        for column in ("p_min_mw", "p_max_mw")
    )
    return bool(np.any(least > most + 1e-9 * abs(link.p_max_mw)))


def storage_objections(study: Study, area: Area) -> Found:
    started = {state.name for state in area.initial_state if state.kind == "storage"}
    for unit in area.storage:
        if study.time == "states":
            found = unit.unwanted(FOR_HOURS, 'time = "hours"', "since states have no order")
        elif study.seasonal_storage:
            names: tuple[str, ...] = "holding_cost", "end_value", "co2_t_per_mwh"
            found = unit.unwanted(names, "studies without seasonal_storage", "or turn that off")
        else:
            names = ("end_value", "co2_t_per_mwh") * (unit.name not in started)
            found = unit.unwanted(names, "stores with an initial state", "or give it one")
        yield from (("storage.csv", unit.row, objection) for objection in found)
        if study.time == "states" and unit.profile_of("energy_mwh"):
            problem = "system states have no level that could follow it"
            yield "storage.csv", unit.row, Objection("energy_profile", problem, "Leave it blank")
    yield from _levels(study, area)


def _levels(study: Study, area: Area) -> Found:
    stores = {unit.name: unit for unit in area.storage}
    for level in area.set_levels:
        if study.time == "states" or study.seasonal_storage:
            problem = "a level cannot be set in system states, or under seasonal_storage"
            yield "set_levels.csv", level.row, Objection("period", problem, "Remove the row")
        elif (unit := stores.get(level.name)) and level.energy_mwh > unit.energy_mwh:
            problem = f"{level.energy_mwh:g} is more than {unit.name} holds, {unit.energy_mwh:g}"
            yield "set_levels.csv", level.row, Objection("energy_mwh", problem, "Lower it")
    for state in area.initial_state if study.seasonal_storage else ():
        if state.kind != "generator":
            problem = "under seasonal_storage a store ends the year as it began, at any level"
            yield "initial_state.csv", state.row, Objection("name", problem, "Remove the row")
