"""The study with one decision forced: a tie or line in or out, or a technology's capacity."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from mmcop.cases.case import Case
from mmcop.cases.schema.area import AREA_TABLES, Area, area_fields
from mmcop.cases.schema.assets.asset import Resource
from mmcop.cases.schema.assets.network import Branch
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.schema.conditions.trends import in_force
from mmcop.cases.schema.study import Study
from mmcop.reporting.data.holdings import label
from mmcop.studies.benefit.grids import BranchName

B = TypeVar("B", bound=Branch)
# Of the room that a continuous candidate has. A sliver of anything would cost next to nothing.
FORCED_SHARE = 0.1


def labelled(case: Case) -> Case:
    """Each resource has the technology by which reports list it, so that a limit can name it.

    Lost load keeps the price at which the result's own solve has ended.
    """

    def named(kind: str, item: Resource) -> Resource:
        return replace(item, technology=label(getattr(item, "kind", kind), item.technology))

    def of_area(area: Area) -> Area:
        tables = {
            table: tuple(named(table.removesuffix("s"), item) for item in getattr(area, table))
            for table, record in AREA_TABLES.items()
            if issubclass(record, Resource)
        }
        return replace(area, **area_fields(tables))

    return Case(replace(case.study, serve_all_load=False), tuple(map(of_area, case.areas)))


def can_be_built(study: Study, branch: Branch) -> bool:
    can = study.vintages if branch.sized else study.may_serve
    room = not branch.sized or least_step_mw(branch) <= _room_mw(branch) > 0
    return branch.candidate and room and any(can(branch, year) for year in study.years)


def _room_mw(branch: Branch) -> float:
    return (branch.rating_mw or 0) - (branch.existing_mw or 0)


def least_step_mw(branch: Branch, peak_mw: float = float("inf")) -> float:
    """What is built of it when it is forced in. A branch without a rating has 0."""
    if branch.sized:
        return branch.module_mw or FORCED_SHARE * min(_room_mw(branch), peak_mw)
    return branch.rating_mw or 0


def is_required(branch: Branch) -> bool:
    return bool(branch.must_add_mw) or (branch.min_mw or 0) > (branch.existing_mw or 0)


def forced_in(case: Case, key: BranchName, mw: float) -> Case:
    return _changed(case, key, lambda branch: replace(branch, must_add_mw=mw or 1))


def forced_out(case: Case, key: BranchName) -> Case:
    """It stays in its table, so that rules which name it hold, but has no year to be built in."""
    years = case.study.years

    def never(branch: B) -> B:
        if branch.sized:
            return replace(branch, latest_year=years[0] - 1)
        return replace(branch, earliest_year=years[-1] + 1)

    return _changed(case, key, never)


def _changed(case: Case, key: BranchName, change: Callable[[Branch], Branch]) -> Case:
    def each(owner: str, listed: tuple[B, ...]) -> tuple[B, ...]:
        return tuple(change(b) if (owner, b.name) == key else b for b in listed)  # type: ignore[misc]

    areas = (replace(area, lines=each(area.name, area.lines)) for area in case.areas)
    return Case(replace(case.study, ties=each("", case.study.ties)), tuple(areas))


def shared_range(study: Study, technology: str) -> Policy:
    """The row for the last model year, with any limits that the study has already."""
    year, rows = study.years[-1], (row for row in study.policies if row.technology == technology)
    return replace(in_force(rows, year) or Policy(technology=technology), year=year)


def with_capacity(case: Case, technology: str, sign: int, mw: float) -> Case:
    """At least `mw` in the last model year if `sign` is 1, and at most that if it is −1."""
    study, row = case.study, shared_range(case.study, technology)
    row = replace(row, min_capacity_mw=mw) if sign > 0 else replace(row, max_capacity_mw=mw)
    others = (own for own in study.policies if (own.year, own.technology) != (row.year, technology))
    return Case(replace(study, policies=(*others, row)), case.areas)
