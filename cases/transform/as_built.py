"""A study and an area with a plan carried out: what was built exists, and nothing else can be."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from mmcop.cases.schema.area import AREA_TABLES, Area, area_fields
from mmcop.cases.schema.assets.asset import FOR_CANDIDATES, Asset, Resource
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Planning
from mmcop.cases.schema.fields import declared
from mmcop.cases.schema.result_format import FORECAST, realisation_name
from mmcop.cases.schema.shared_limits import SHARED, shared_limits
from mmcop.cases.schema.study import Study

Key = tuple[str, str]  # An asset's kind and name.
A = TypeVar("A", bound=Asset)


class Addition(NamedTuple):
    year: int
    mw: float
    mwh: float


class Decisions(NamedTuple):
    """The years in which whole assets are built and retired, and what sized ones gain."""

    built: Mapping[Key, int]
    retired: Mapping[Key, int]
    added: Mapping[Key, Sequence[Addition]]


def as_built(study: Study, area: Area, plan: Decisions) -> tuple[Study, Area]:
    """Only operating costs are left, and ties are coupled by their flows, with no help."""

    def standing(kind: str, assets: tuple[A, ...]) -> tuple[A, ...]:
        there = (a for a in assets if a.sized or not a.candidate or (kind, a.name) in plan.built)
        return tuple(_existing(study, asset, (kind, asset.name), plan) for asset in there)

    area = replace(area.under(study), reserve=replace(area.reserve, is_traded=False))
    tables: dict[str, Any] = {
        table: standing(table.removesuffix("s"), getattr(area, table))
        for table, record in AREA_TABLES.items()
        if issubclass(record, Asset)
    }
    ties = standing("tie", study.ties_of(area.name))
    study = replace(study, tie_help=(), help_price=None, tie_outages=False, cvar_weight=0.0)
    study = replace(study, ties=ties, tie_coupling="flow", demand_response_scale=1, security=())
    return study, replace(area, **area_fields(tables), planning=Planning())


def additions_by_asset(rows: Iterable[Any]) -> dict[Key, list[Addition]]:
    """From the rows of a result's `additions.csv`."""
    added: dict[Key, list[Addition]] = {}
    for row in rows:
        mwh = row.energy_mwh if row.kind == "storage" else 0.0
        added.setdefault((row.kind, row.name), []).append(
            Addition(int(row.year), row.capacity_mw, mwh)
        )
    return added


def size_in(
    study: Study, asset: Asset, added: Iterable[Addition], year: int
) -> tuple[float, float]:
    """The MW of a sized asset that are in service, and the MWh that are sized apart."""
    alive = [each for each in added if each.year in study.vintages(asset, year)]
    mw, *apart = (size.existing * study.still_stands(asset, year) for size in asset.sizes)
    return mw + sum(each.mw for each in alive), sum(apart) + sum(each.mwh for each in alive)


def allotted(study: Study, policies: Iterable[Any]) -> Study:
    """For one area on its own. It keeps the allowances that its rows of `policies.csv` show."""
    rows, own = {(row.realisation, row.rule, row.year): row.limit for row in policies}, []
    for limit in shared_limits(study):
        name = realisation_name(FORECAST, limit.scenario, study.futures[limit.scenario].name)
        own.append(
            (limit.key, limit.sign * rows[name, SHARED + limit.rule, limit.year] / limit.per)
        )
    return replace(study, allotted=tuple(own))


def _existing(study: Study, asset: A, key: Key, plan: Decisions) -> A:
    cleared: tuple[str, ...] = "candidate", *FOR_CANDIDATES, "fixed_cost_per_mw"
    cleared += ("may_retire", "fixed_cost") * isinstance(asset, Resource)
    changes: dict[str, Any] = {name: declared(type(asset))[name].default for name in cleared}
    if isinstance(asset, Storage):
        changes["fixed_cost_per_mwh"] = None
    if asset.sized:
        years = (year for year in study.years if study.may_serve(asset, year))
        sizes = ((year, *size_in(study, asset, plan.added.get(key, ()), year)) for year in years)
        return replace(asset, **changes, standing=tuple(sizes))
    changes["earliest_year"] = plan.built.get(key) or asset.earliest_year
    changes["retire_year"] = plan.retired.get(key) or asset.retire_year
    return replace(asset, **changes)
