"""`mmcop.benefit`: plans with and without a project, as ENTSO-E's cost-benefit guideline does."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError
from mmcop.reporting.writing import refresh_report
from mmcop.results.folders import staged
from mmcop.results.later_tables import LATER_TABLES
from mmcop.results.settlement import UNPRICED_HELP
from mmcop.results.stored import PathLike, StoredResult, with_plan
from mmcop.studies.benefit import apart
from mmcop.studies.benefit.findings import Finding, finding_of, store
from mmcop.studies.benefit.grids import Grid, with_grid
from mmcop.studies.benefit.planned import TIES_FILE, planned_grid, write_planned_ties
from mmcop.studies.benefit.projects import APPROACHES, Project, project_of
from mmcop.studies.benefit.solves import NoPlanError, log_line, solve_options, solving

SIDES = ("with", "without")
WHERE = {"toot": "the planned grid", "pint": "today's grid"}
BUDGET_NOTE = (
    "Ties and lines are decided in these plans, so they count against no investment budget and "
    "no site's limit. Those bind the other investments alone."
)


class Benefit(NamedTuple):
    """`totals` has a row for each project and approach, and `areas` one for each area in those."""

    totals: pd.DataFrame
    areas: pd.DataFrame


def benefit(
    result: StoredResult | PathLike,
    project: str | Sequence[str] = (),
    *,
    approach: str | None = None,
    mw: float | None = None,
    method: str | None = None,
    transport: str | None = None,
    solver: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    case: PathLike | None = None,
    prepare: PathLike | None = None,
    ties: PathLike | None = None,
    collect: PathLike | None = None,
    announce: Callable[[str], None] | None = None,
) -> Benefit:
    """What a tie, a line or a group of them is worth to each area. See `docs/benefit.md`.

    Without `project`, each one that the plan builds is assessed in turn. The figures are also
    written into the result. With `prepare`, only the cases are written, and the tables are empty.
    """
    result, names = with_plan(result), [project] if isinstance(project, str) else list(project)
    how = {"method": method, "transport": transport, "solver": solver}
    stopping = {"gap": gap, "time_limit": time_limit}
    apart.check_steps(result, prepare, collect, **how, **stopping)
    options = solve_options(result, **how, **stopping)
    _check_request(names, approach, mw, in_steps=prepare is not None or collect is not None)
    approaches, say = APPROACHES if approach is None else (approach,), announce or log_line
    data = apart.held_case(result, case)
    if ties is None and collect is not None:
        ties = _prepared_ties(collect)
    planned = planned_grid(result, data, None if ties is None else Path(ties))
    projects = _projects(data, planned, names, mw, lambda note: say(f"Note: {note}"))
    findings: list[Finding] = []
    if prepare is not None:
        _prepare(prepare, _variants(data, planned, projects[0], approaches), planned, say)
        return _tables(findings)
    if collect is not None:
        found = _collected(collect, data, planned, projects[0], approaches, say)
    else:
        found = _solved(data, planned, projects, approaches, options, say)
    for finding in found:
        apart.check_unchanged(result)
        store(result.folder, finding)
        findings.append(finding)
    if any(finding.unpriced_help for finding in findings):
        say(UNPRICED_HELP)
    refresh_report(result.folder, case)
    return _tables(findings)


def _check_request(
    names: list[str], approach: str | None, mw: float | None, in_steps: bool
) -> None:
    if approach not in (None, *APPROACHES):
        raise InputError(f"The approach is {' or '.join(APPROACHES)}, not {approach!r}.")
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"A project is a name or a list of names, not {names!r}.")
    if not names and (in_steps or mw is not None):
        raise InputError("With --mw, --prepare or --collect, name the project's ties or lines.")


def _prepared_ties(folder: PathLike) -> Path:
    if not (path := Path(folder, TIES_FILE)).exists():
        raise InputError(f"{path} is missing. Name the folder that --prepare wrote.")
    return path


def _projects(
    case: Case, planned: Grid, names: list[str], mw: float | None, note: Callable[[str], None]
) -> list[Project]:
    if not names and not planned:
        raise InputError("The plan builds no tie and no line. Name the project to assess.")
    groups = [names] if names else [[str(key)] for key in sorted(planned)]
    projects = [project_of(case, planned, group, mw, note) for group in groups]
    policies = (*case.study.policies, *(row for area in case.areas for row in area.policies))
    budgets = [row.investment_budget for row in policies]
    budgets += (area.planning.total_investment_budget for area in case.areas)
    sited = any(line.candidate and line.site for area in case.areas for line in area.lines)
    if sited or any(budget is not None for budget in budgets):
        note(BUDGET_NOTE)
    return projects


def _variants(
    case: Case, planned: Grid, project: Project, approaches: Sequence[str]
) -> dict[str, Case]:
    return {
        f"{approach}-{side}": with_grid(case, grid)
        for approach in approaches
        for side, grid in zip(SIDES, project.grids(planned, approach), strict=True)
    }


def _prepare(
    out: PathLike, variants: Mapping[str, Case], planned: Grid, say: Callable[[str], None]
) -> None:
    with staged(Path(out)) as folder:
        apart.write_variants(folder, variants)
        write_planned_ties(folder / TIES_FILE, planned)
    say(apart.next_steps(out, variants))


def _collected(
    folder: PathLike,
    case: Case,
    planned: Grid,
    project: Project,
    approaches: Sequence[str],
    say: Callable[[str], None],
) -> Iterator[Finding]:
    variants = _variants(case, planned, project, approaches)
    solved = {name: apart.collected(folder, name, variant) for name, variant in variants.items()}
    for approach in approaches:
        finding = finding_of(project, approach, *(solved[f"{approach}-{side}"] for side in SIDES))
        if finding.gap_needed is not None:
            names = " and ".join(f"{approach}-{side}" for side in SIDES)
            say(f"Note: the sign is open. Solve {names} again with --gap {finding.gap_needed:.1g}.")
        yield finding


def _solved(
    case: Case,
    planned: Grid,
    projects: Sequence[Project],
    approaches: Sequence[str],
    options: Mapping[str, Any],
    say: Callable[[str], None],
) -> Iterator[Finding]:
    """A comparison for which there is no plan costs none of the others."""
    failures: list[NoPlanError] = []
    with solving(options, say) as solves:
        for project, approach in product(projects, approaches):
            titles = (f"{WHERE[approach]} {side} {project.title}" for side in SIDES)
            cases = (with_grid(case, grid) for grid in project.grids(planned, approach))
            try:
                with_it, without = map(solves.solved, titles, cases)
            except NoPlanError as error:
                if len(failures := [*failures, error]) == len(projects) * len(approaches):
                    raise
                say(f"Note: {project.title} has no figures by {approach}. {error}")
                continue
            solves.tighten(without, with_it, project.cost or 0.0)
            yield finding_of(project, approach, with_it, without)


def _tables(findings: Sequence[Finding]) -> Benefit:
    def frame(rows: list[list[Any]], columns: Sequence[str]) -> pd.DataFrame:
        filled = [[math.nan if cell is None else cell for cell in row] for row in rows]
        return pd.DataFrame(filled, columns=list(columns))

    areas = [[area, *row] for finding in findings for area, row in finding.areas.items()]
    return Benefit(
        frame([finding.total for finding in findings], LATER_TABLES["benefits"]),
        frame(areas, ["area", *LATER_TABLES["area_benefits"]]),
    )
