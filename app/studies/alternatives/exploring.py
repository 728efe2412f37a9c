"""`mmcop.alternatives`: what the plans that cost little more have in common, and what not."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError, suggest
from mmcop.cases.schema.assets.network import Branch
from mmcop.reporting.writing import refresh_report
from mmcop.results.later_tables import LATER_TABLES, update_later
from mmcop.results.stored import PathLike, StoredResult, with_plan
from mmcop.studies.alternatives import variants
from mmcop.studies.alternatives.plans import Pool, Tried, plan_of
from mmcop.studies.alternatives.ranges import End, Span, spans
from mmcop.studies.benefit import apart
from mmcop.studies.benefit.grids import BranchName, branches
from mmcop.studies.benefit.solves import (
    LEAST_GAP,
    LEAST_PATIENCE_S,
    log_line,
    solve_options,
    solving,
)

DEFAULT_WITHIN = 0.01
GAP_SHARE = 0.1  # Of `within`: the gap that the solves aim for, if the result has shown they can.
PATIENCE = 3  # Without a time limit, each solve may take so many times the result's own.
FIRST_SHARE = 0.25  # Of the system's load: how far a technology is first moved.
LEAST_MW = 1e-3
NOT_KNOWN = "not known"


class Alternatives(NamedTuple):
    """`projects` has a row for each tie and line, and `technologies` one for each technology."""

    projects: pd.DataFrame
    technologies: pd.DataFrame


def alternatives(
    result: StoredResult | PathLike,
    only: str | Sequence[str] = (),
    *,
    within: float = DEFAULT_WITHIN,
    method: str | None = None,
    transport: str | None = None,
    solver: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    case: PathLike | None = None,
    announce: Callable[[str], None] | None = None,
) -> Alternatives:
    """Among the plans that cost at most `within` more. See `docs/alternatives.md`.

    `only` names technologies, ties or lines. The findings are also written into the result.
    """
    result, say = with_plan(result), announce or log_line
    _check(result, within)
    patience_s = max(PATIENCE * result.seconds, LEAST_PATIENCE_S)
    options = solve_options(
        result,
        method=method,
        transport=transport,
        solver=solver,
        gap=_default_gap(result, within) if gap is None else gap,
        time_limit=patience_s if time_limit is None else time_limit,
    )
    data = variants.labelled(apart.held_case(result, case))
    projects, technologies = _chosen(data, [only] if isinstance(only, str) else list(only))
    with solving(options, say) as solves:
        search = Search(data, Pool(plan_of(result, data, case), within, solves))
        for _ in search.run(projects, technologies):
            apart.check_unchanged(result)
            search.store(result.folder)
    refresh_report(result.folder, case)
    return Alternatives(
        _frame([row for _, row in search.project_rows()], "project_choices"),
        _frame(search.technology_rows(), "technology_ranges"),
    )


def _check(result: StoredResult, within: float) -> None:
    if isinstance(within, bool) or not isinstance(within, int | float) or not 0 < within < 1:
        raise InputError(f"--within is a share above 0 and below 1, such as 1%, not {within!r}.")
    if len(result.areas_here()) < len(result.summary["areas"]):
        raise InputError(
            f"{result.folder} does not hold every area, and alternatives cannot be combined with "
            "areas on other machines. Force one decision at a time in the case, with must_add_mw "
            "or a technology's row in policies.csv, and solve that together."
        )


def _default_gap(result: StoredResult, within: float) -> float:
    """The central method closes any gap in the end. ADMM may get no closer than it has."""
    reached = 0 if result.method == "central" else result.gap or 0
    target = result.summary.get("target_gap", within)
    return float(min(target, max(GAP_SHARE * within, 2 * reached, LEAST_GAP)))


def _chosen(case: Case, names: list[str]) -> tuple[dict[BranchName, Branch], dict[str, Span]]:
    projects = {k: b for k, b in branches(case).items() if variants.can_be_built(case.study, b)}
    technologies = spans(case)
    if not (projects or technologies):
        raise InputError("The study has nothing that a plan could build or close.")
    known = [*technologies, *map(str, projects), *(key.name for key in projects)]
    for name in (name for name in names if name not in known):
        remedy = suggest(str(name), list(dict.fromkeys(known)))
        raise InputError(f"'{name}' is no technology, tie or line to choose. {remedy}.")
    if not names:
        return projects, technologies
    return (
        {key: branch for key, branch in projects.items() if {str(key), key.name} & {*names}},
        {name: span for name, span in technologies.items() if name in names},
    )


class Choice(NamedTuple):
    """`tried` is the study with the opposite of what the result's plan has decided."""

    built: bool
    forced_mw: float
    tried: Tried


@dataclass
class Search:
    case: Case
    pool: Pool
    _choices: dict[BranchName, Choice] = field(default_factory=dict)
    _ends: dict[str, list[End]] = field(default_factory=dict)

    def run(
        self, projects: Mapping[BranchName, Branch], technologies: Mapping[str, Span]
    ) -> Iterator[None]:
        """It pauses after each finding, so that a run which is stopped keeps what it has."""
        peak_mw = sum(load.p_mw for area in self.case.areas for load in area.loads) or 1
        for key, branch in projects.items():
            self._choices[key] = self._choice(key, branch, variants.least_step_mw(branch, peak_mw))
            yield
        for name, span in technologies.items():
            ends = [End(self.pool, name, sign, span, FIRST_SHARE * peak_mw) for sign in (-1, 1)]
            for end in ends:
                end.search(self.case)
            self._ends[name] = ends
            yield

    def _choice(self, key: BranchName, branch: Branch, mw: float) -> Choice:
        added = self.pool.first.added_mw.get(key)
        if added is None or (branch.sized and added < LEAST_MW):
            forced = variants.forced_in(self.case, key, mw)
            return Choice(False, mw, self.pool.attempt(f"with {key}", forced))
        if variants.is_required(branch):
            return Choice(True, 0, Tried(None, math.inf))
        return Choice(
            True, 0, self.pool.attempt(f"without {key}", variants.forced_out(self.case, key))
        )

    def project_rows(self) -> Iterator[tuple[BranchName, list[Any]]]:
        pool, first = self.pool, self.pool.first.cost
        for key, (built, mw, tried) in self._choices.items():
            having = [p for p in pool.plans if p.added_mw.get(key, -1) >= max(mw - LEAST_MW, 0)]
            opposite = [p for p in pool.plans if p not in having] if built else having
            best = min(opposite, key=lambda plan: plan.cost, default=None)
            verdict = ("needed" if built else "excluded") if pool.rules_out(tried) else NOT_KNOWN
            verdict = "optional" if pool.is_near(best) else verdict
            least = None if tried.lower_bound == -math.inf else tried.lower_bound - first
            cells = "yes" if built else "no", mw, best and best.cost - first, least, verdict
            yield key, [str(key), pool.within, *cells]

    def technology_rows(self) -> list[list[Any]]:
        year, planned = self.case.study.years[-1], self.pool.first.capacity_mw
        return [
            [name, self.pool.within, year, planned[name], *(end.found_mw for end in ends)]
            + [end.proven_mw for end in ends]
            for name, ends in self._ends.items()
        ]

    def store(self, folder: Path) -> None:
        """A line is its owner's matter. Findings at another `within` stay beside these."""
        for key, row in self.project_rows():
            update_later(
                folder / "areas" / key.area if key.area else folder, "project_choices", row, 2
            )
        for row in self.technology_rows():
            update_later(folder, "technology_ranges", row, keys=2)


def _frame(rows: list[list[Any]], table: str) -> pd.DataFrame:
    filled = [[math.nan if cell is None else cell for cell in row] for row in rows]
    return pd.DataFrame(filled, columns=list(LATER_TABLES[table]))
