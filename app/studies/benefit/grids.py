"""A case whose ties and lines are decided, so that only its other investments are planned."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from mmcop.cases.case import Case
from mmcop.cases.schema.assets.asset import FOR_CANDIDATES, FOR_SIZED
from mmcop.cases.schema.assets.custom import Constraint
from mmcop.cases.schema.assets.network import Branch
from mmcop.cases.schema.fields import declared
from mmcop.cases.schema.study import Study
from mmcop.cases.transform.as_built import Addition, size_in

B = TypeVar("B", bound=Branch)
OF_INVESTMENT = (
    *("candidate", "annual_cost", "fixed_cost_per_mw", "cost_of_capital", "sizing", "module_mw"),
    *("site", "earliest_year", "retire_year", *FOR_CANDIDATES, *FOR_SIZED),
)
RATINGS = ("emergency_rating_mw", "reverse_rating_mw")  # They follow a sized branch's size.


class BranchName(NamedTuple):
    """A tie has no `area`."""

    area: str
    name: str

    def __str__(self) -> str:
        return f"{self.area}:{self.name}" if self.area else self.name


# What is built of each candidate. A branch that exists is taken out by listing it with nothing.
Grid = Mapping[BranchName, Sequence[Addition]]


def branches(case: Case) -> dict[BranchName, Branch]:
    ties: dict[BranchName, Branch] = {BranchName("", tie.name): tie for tie in case.study.ties}
    return ties | {BranchName(a.name, line.name): line for a in case.areas for line in a.lines}


def sizes_by_year(study: Study, branch: Branch, added: Sequence[Addition]) -> dict[int, float]:
    """Its MW in each model year of service, or 1 for a whole one. `added` is as in a `Grid`."""
    if branch.sized:
        sizes = {year: size_in(study, branch, added, year)[0] for year in study.years}
        return {year: mw for year, mw in sizes.items() if mw > 0}
    if not added:
        return {}
    first, life = added[0].year, branch.lifetime_years
    years = (year for year in study.years if year >= first and study.may_serve(branch, year))
    return {year: 1.0 for year in years if life is None or year < first + life}


def with_grid(case: Case, grid: Grid, lines_too: bool = True) -> Case:
    """The grid costs nothing in it. Unless `lines_too`, the areas' lines are left to be planned.

    A branch that is out stays in its table and never serves, so that rules which name it hold.
    """
    study = case.study
    rules: dict[BranchName, list[Constraint]] = {}

    def decided(owner: str, listed: Iterable[B]) -> Iterable[B]:
        for branch in listed:
            key = BranchName(owner, branch.name)
            if branch.candidate or key in grid:
                sizes = sizes_by_year(study, branch, grid.get(key, ()))
                branch, rules[key] = _held(study, branch, sizes, "line" if owner else "tie")
            yield branch

    # Under `serve_all_load`, two solves could end at different prices of lost load.
    public = replace(study, ties=tuple(decided("", study.ties)), serve_all_load=False)
    areas = []
    for area in case.areas:
        lines = tuple(decided(area.name, area.lines)) if lines_too else area.lines
        own = [BranchName("", tie.name) for tie in study.ties_of(area.name)]
        own += (BranchName(area.name, line.name) for line in lines)
        added = (rule for key in own for rule in rules.get(key, ()))
        areas.append(replace(area, lines=lines, constraints=(*area.constraints, *added)))
    return Case(public, tuple(areas))


def _held(
    study: Study, branch: B, sizes: Mapping[int, float], kind: str
) -> tuple[B, list[Constraint]]:
    """One whose size changes over the years is free of charge, up to its size in each year."""
    fields = declared(type(branch))
    changes: dict[str, Any] = {name: fields[name].default for name in OF_INVESTMENT}
    if not sizes:
        changes["retire_year"] = study.years[0]
        return replace(branch, **changes), []
    first, last = min(sizes), max(sizes)
    changes["earliest_year"] = first
    if branch.sized:
        changes["rating_mw"] = most = max(sizes.values())
        given = ((name, mw) for name in RATINGS if (mw := getattr(branch, name, None)))
        changes |= {name: mw * most / (branch.rating_mw or most) for name, mw in given}
    between = {year: sizes.get(year, 0.0) for year in study.years if first <= year <= last}
    if len(set(between.values())) == 1:
        changes["retire_year"] = next((year for year in study.years if year > last), None)
        return replace(branch, **changes), []
    changes |= {"candidate": True, "sizing": "continuous", "lifetime_years": 1, "latest_year": last}
    return replace(branch, **changes), [
        Constraint(
            name=f"size of the {kind} {branch.name} in {year}",
            rule=f"capacity({kind}={branch.name!r}) <= {mw!r}",
            first_year=year,
            last_year=year,
        )
        for year, mw in between.items()
    ]
