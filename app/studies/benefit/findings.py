"""The rows that two plans, with and without a project, give; and their place in the result."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mmcop.results.later_tables import COMPARISON, LATER_TABLES, update_later
from mmcop.results.settlement import has_unpriced_help
from mmcop.studies.benefit.figures import (
    Figures,
    figures_of,
    split_among_hosts,
    split_by_benefit,
)
from mmcop.studies.benefit.projects import Project
from mmcop.studies.benefit.solves import LEAST_GAP, Saving, Solved

VERDICTS = {1: "pays", -1: "does not pay", 0: "not known"}
COST_UNKNOWN = "cost not known"


class Finding(NamedTuple):
    """A row of `benefits`, and by area one of `area_benefits`.

    The total is kept by the `owners` of the project's lines, since their cost is private.
    `gap_needed` is that at which further solves may settle an open sign.
    """

    total: list[Any]
    areas: dict[str, list[Any]]
    owners: frozenset[str]
    gap_needed: float | None
    unpriced_help: bool


def finding_of(project: Project, approach: str, with_it: Solved, without: Solved) -> Finding:
    saving, cost = Saving.between(without, with_it), project.cost
    ends = [end if math.isfinite(end) else None for end in (saving.least, saving.most)]
    net = None if cost is None else saving.found - cost
    verdict = COST_UNKNOWN if cost is None else VERDICTS[saving.sign(cost)]
    ratio = saving.found / cost if cost else None
    total = [project.title, approach, saving.found, *ends, cost, net, ratio, verdict]
    is_open = cost is not None and not saving.sign(cost)
    can_tighten = max(with_it.gap, without.gap) > LEAST_GAP
    return Finding(
        total,
        _area_rows(project, approach, with_it, without),
        owners=frozenset(key.area for key in project.parts if key.area),
        gap_needed=saving.gap_needed(cost or 0) if is_open and can_tighten else None,
        unpriced_help=any(has_unpriced_help(each.result) for each in (with_it, without)),
    )


def _area_rows(
    project: Project, approach: str, with_it: Solved, without: Solved
) -> dict[str, list[Any]]:
    changes = _changes(with_it, without)
    benefits = {area: -change.whole_cost for area, change in changes.items()}
    shares = _shares(project, with_it.case.study.areas, benefits, without.cost - with_it.cost)
    rows = {}
    for area, change in changes.items():
        share = shares.get(area)
        cells = change._asdict() | {
            "investment_avoided": -change.investment + 0,
            "benefit": benefits[area] + 0,
            "cost_borne": project.borne.get(area, 0.0),
            "cost_share": share,
            "net_benefit": None if share is None else benefits[area] - share,
        }
        columns = LATER_TABLES["area_benefits"][len(COMPARISON) :]
        rows[area] = [project.title, approach, *(cells[column] for column in columns)]
    return rows


def _changes(with_it: Solved, without: Solved) -> dict[str, Figures]:
    changes = {}
    for area in with_it.case.areas:
        after, before = (figures_of(s.result, s.study, area) for s in (with_it, without))
        changes[area.name] = Figures(*(a - b for a, b in zip(after, before, strict=True)))
    return changes


def _shares(
    project: Project, areas: tuple[str, ...], benefits: Mapping[str, float], total: float
) -> dict[str, float]:
    """Nothing where no split leaves every area as well off, or where the cost is not known."""
    if project.cost is None or total < project.cost:
        return {}
    others = [area for area in areas if area not in benefits]
    if others and len(areas) > 2:
        return split_among_hosts(benefits, total - project.cost, project.hosts)
    rest = dict.fromkeys(others, total - sum(benefits.values()))
    return split_by_benefit({**benefits, **rest}, project.cost)


def store(folder: Path, finding: Finding) -> None:
    """It takes the place of an earlier finding on the same project by the same approach."""
    homes = [folder / "areas" / area for area in sorted(finding.owners)] or [folder]
    rows = [(home, "benefits", finding.total) for home in homes]
    rows += ((folder / "areas" / a, "area_benefits", row) for a, row in finding.areas.items())
    for home, table, row in rows:
        update_later(home, table, row, len(COMPARISON))
