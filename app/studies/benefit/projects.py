"""A project: what is built of which ties and lines, what it costs, and the grids that test it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError, suggest
from mmcop.cases.schema.assets.network import Branch
from mmcop.cases.schema.conditions.trends import trend_factor
from mmcop.cases.schema.study import Study
from mmcop.cases.schema.ties import Tie
from mmcop.cases.transform.as_built import Addition
from mmcop.studies.benefit.grids import BranchName, Grid, branches, sizes_by_year

APPROACHES = ("toot", "pint")


@dataclass(frozen=True)
class Project:
    """`parts` leave out other organisations' lines, and with any of those the `cost` is None.

    `rivals` are the plan's branches that an `exclusive_group` does not allow beside it.
    `borne` is the present value of each area's part of the cost, as the case divides it.
    """

    title: str
    parts: Grid
    rivals: frozenset[BranchName]
    hosts: frozenset[str]
    borne: Mapping[str, float]
    cost: float | None

    def grids(self, planned: Grid, approach: str) -> tuple[Grid, Grid]:
        """With it and without it: among the plan's other projects, or in today's grid."""
        gone = {*self.parts, *self.rivals}
        others = {k: added for k, added in planned.items() if approach == "toot" and k not in gone}
        return others | dict(self.parts), others | dict.fromkeys(self.parts, ())


def project_of(
    case: Case, planned: Grid, names: Sequence[str], mw: float | None, note: Callable[[str], None]
) -> Project:
    """`mw` is what to add to a sized candidate, in place of what the plan adds."""
    study, known = case.study, branches(case)
    keys = list(dict.fromkeys(key for name in names for key in _named(case, known, name)))
    own = {key: known[key] for key in keys if key in known}
    if mw is not None and len(own) == len(keys) and not any(b.sized for b in own.values()):
        raise InputError(f"--mw is for sized candidates, and {' + '.join(names)} has none.")
    parts = {key: _built(study, key, own[key], planned.get(key), mw, note) for key in own}
    borne: dict[str, float] = defaultdict(float)
    for key, branch in own.items():
        for area, share in _owners(key, branch).items():
            borne[area] += share * _cost(case, key, branch, parts[key])
    rivals = frozenset(_rivals(known, planned, own))
    for rival in sorted(rivals):
        note(f"{rival} is left out of both plans, since its exclusive_group allows only one.")
    whole = len(own) == len(keys)
    title = " + ".join(sorted(map(str, keys))) + (f" at {mw:g} MW" if mw is not None else "")
    hosts = frozenset({*borne, *(key.area for key in keys if key.area)})
    return Project(title, parts, rivals, hosts, borne, sum(borne.values()) if whole else None)


def _named(case: Case, known: Mapping[BranchName, Branch], name: str) -> list[BranchName]:
    """A tie, a group of ties, `AREA:LINE`, or a line whose name only one area uses."""
    study, (area, colon, line) = case.study, name.partition(":")
    if ties := study.members_of(name):
        return [BranchName("", tie.name) for tie, _ in ties]
    elsewhere = area in study.areas and all(area != own.name for own in case.areas)
    if colon and (BranchName(area, line) in known or (elsewhere and line)):
        return [BranchName(area, line)]
    found = [key for key in known if key.name == name]
    if len(found) > 1:
        raise InputError(
            f"Several lines are called '{name}'. Write {' or '.join(map(str, found))}."
        )
    if not found:
        options = [*map(str, known), *(row.name for row in study.tie_groups)]
        options += (key.name for key in known if key.area and not colon)
        remedy = suggest(name, list(dict.fromkeys(options)))
        apart = " Another owner's line is written AREA:LINE." * (len(case.areas) < len(study.areas))
        raise InputError(f"No tie, group of ties or line is called '{name}'. {remedy}.{apart}")
    return found


def _built(
    study: Study,
    key: BranchName,
    branch: Branch,
    planned: Sequence[Addition] | None,
    mw: float | None,
    note: Callable[[str], None],
) -> Sequence[Addition]:
    """As the plan has it, or else as early and as large as it can be."""
    if planned and not (branch.sized and mw is not None):
        return planned
    can = study.vintages if branch.sized else study.may_serve
    years = [planned[0].year] if planned else [y for y in study.years if can(branch, y)]
    if not years:
        raise InputError(f"{key} can serve in no model year, so it has no benefit in this study.")
    size = _size(key, branch, mw) if branch.sized else 0.0
    if branch.candidate and not planned:
        what = f"{size:g} MW of it are" if branch.sized else "it is"
        note(f"The plan does not build {key}, so {what} put in from {years[0]}.")
    return [Addition(years[0], size, 0.0)]


def _size(key: BranchName, branch: Branch, mw: float | None) -> float:
    room, step = (branch.rating_mw or 0) - (branch.existing_mw or 0), branch.module_mw
    if mw is None and branch.unlimited:
        raise InputError(f"The plan adds nothing to {key}, which has no limit. Give --mw.")
    if mw is None:
        return step * math.floor(room / step + 1e-9) if step else room
    if not 0 < mw <= room or (step and abs(math.remainder(mw, step)) > 1e-9 * mw):
        steps = f", in modules of {step:g}" if step else ""
        raise InputError(f"{key} cannot gain {mw:g} MW. Give above 0 and up to {room:g}{steps}.")
    return float(mw)


def _owners(key: BranchName, branch: Branch) -> dict[str, float]:
    if isinstance(branch, Tie):
        return {area: branch.share_of(area) for area, _ in branch.ends}
    return {key.area: 1.0}


def _cost(case: Case, key: BranchName, branch: Branch, added: Sequence[Addition]) -> float:
    """The present value of its annuities and its upkeep. What exists has only the upkeep."""
    study = case.study
    trends = next((area.trends for area in case.areas if area.name == key.area), study.trends)
    total = 0.0
    for each in added:
        if branch.sized:
            years = [year for year in study.years if each.year in study.vintages(branch, year)]
            mw, annuity = each.mw, each.mw * branch.annuity_per_mw
        else:
            years = list(sizes_by_year(study, branch, added))
            mw, annuity = branch.rating_mw or 0, branch.whole_annuity * branch.candidate
        yearly = annuity * trend_factor(trends, branch.cost_trend, each.year)
        yearly += mw * (branch.fixed_cost_per_mw or 0)
        total += yearly * sum(study.year_weights[year] for year in years)
    return total


def _rivals(
    known: Mapping[BranchName, Branch], planned: Grid, own: Mapping[BranchName, Branch]
) -> Iterator[BranchName]:
    for key, branch in own.items():
        for other in (k for k in (*own, *planned) if k != key and k.area == key.area):
            if branch.exclusive_group and known[other].exclusive_group == branch.exclusive_group:
                if other in own:
                    raise InputError(
                        f"{key} and {other} share the exclusive_group {branch.exclusive_group}, "
                        "so they cannot be one project. Assess each on its own."
                    )
                yield other
