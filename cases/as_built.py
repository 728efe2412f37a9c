"""A study and an area with a plan carried out: what was built exists, and nothing else can be."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from mmcop.cases.area import AREA_TABLES, Area
from mmcop.cases.assets import FOR_CANDIDATES, Asset, Resource
from mmcop.cases.fields import declared
from mmcop.cases.rules import Planning
from mmcop.cases.study import Study

Years = Mapping[tuple[str, str], int]  # By an asset's kind and name.
A = TypeVar("A", bound=Asset)


def as_built(study: Study, area: Area, built: Years, retired: Years) -> tuple[Study, Area]:
    """Only operating costs are left, and ties are coupled by their flows."""

    def standing(kind: str, assets: tuple[A, ...]) -> tuple[A, ...]:
        there = (asset for asset in assets if not asset.candidate or (kind, asset.name) in built)
        return tuple(
            _existing(a, built.get((kind, a.name)), retired.get((kind, a.name))) for a in there
        )

    area = area.under(study)
    tables: dict[str, Any] = {
        table: standing(table.removesuffix("s"), getattr(area, table))
        for table, record in AREA_TABLES.items()
        if issubclass(record, Asset)
    }
    ties = standing("tie", study.ties_of(area.name))
    study = replace(study, ties=ties, tie_coupling="flow", demand_response_scale=1, security=())
    return study, replace(area, **tables, planning=Planning())


def _existing(asset: A, built: int | None, retired: int | None) -> A:
    cleared = (
        "candidate",
        *FOR_CANDIDATES,
        *("may_retire", "fixed_cost") * isinstance(asset, Resource),
    )
    defaults: dict[str, Any] = {name: declared(type(asset))[name].default for name in cleared}
    years: dict[str, Any] = {
        "earliest_year": built or asset.earliest_year,
        "retire_year": retired or asset.retire_year,
    }
    return replace(asset, **defaults | years)
