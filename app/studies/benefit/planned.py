"""The ties and lines that a plan builds, as far as the holder of a result can know them."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError, suggest
from mmcop.cases.io.writer import write_csv
from mmcop.cases.schema.study import Study
from mmcop.cases.transform.as_built import Addition
from mmcop.reporting.data.rows import read_rows
from mmcop.results.stored import StoredResult, area_table, public_columns
from mmcop.studies.benefit.grids import BranchName, Grid

TIES_FILE = "planned_ties.csv"
TIES_COLUMNS = ("name", "year", "capacity_mw")
SIZE_DIGITS = 4  # Of a MW. The two ends of a tie agree on its size to about this.


def planned_grid(result: StoredResult, case: Case, ties_file: Path | None) -> Grid:
    """`ties_file` says which ties are built, to a party whose own result does not show them all."""
    grid: dict[BranchName, list[Addition]] = defaultdict(list)
    seen: set[str] = set()
    for area in case.areas:
        for row in area_table(result, area.name, "investments").itertuples():
            if row.kind == "line" or (row.kind == "tie" and row.name not in seen):
                key = BranchName(area.name if row.kind == "line" else "", row.name)
                grid[key].append(_addition(row.year, row.capacity_mw))
        seen |= {tie.name for tie in case.study.ties_of(area.name)}
    if ties_file is None:
        return dict(grid) | dict(_scheduled(result, case, seen))
    listed = _listed(ties_file, case.study)
    for key in (BranchName("", name) for name in sorted(seen)):
        if not _alike(grid.get(key, []), listed.get(key, [])):
            raise InputError(
                f"{ties_file} does not build {key} as {result.folder} does. "
                "Copy its rows from investments.csv, or use the file that belongs to this plan."
            )
    return {key: added for key, added in grid.items() if key.area} | listed


def write_planned_ties(path: Path, grid: Grid) -> None:
    rows = ((k.name, a.year, a.mw) for k in sorted(grid) if not k.area for a in grid[k])
    write_csv(path, TIES_COLUMNS, rows)


def _addition(year: int, mw: float | None) -> Addition:
    """A whole branch without a rating has no size."""
    return Addition(int(year), round(float(mw), SIZE_DIGITS) if mw and mw > 0 else 0.0, 0.0)


def _alike(ours: list[Addition], theirs: list[Addition]) -> bool:
    mw: dict[int, float] = defaultdict(float)
    for sign, additions in ((1, ours), (-1, theirs)):
        for added in additions:
            mw[added.year] += sign * (added.mw or 1)
    return all(abs(difference) < 100 * 10**-SIZE_DIGITS for difference in mw.values())


def _scheduled(
    result: StoredResult, case: Case, seen: set[str]
) -> Iterator[tuple[BranchName, list[Addition]]]:
    """The coordinator's schedule shows when each whole tie enters service, but no tie's size."""
    unseen = [tie for tie in case.study.ties if tie.candidate and tie.name not in seen]
    if hidden := [tie.name for tie in unseen if tie.sized or case.areas]:
        source = "the areas at their ends" if any(t.sized for t in unseen) else "the coordinator"
        raise InputError(
            f"{result.folder} does not show what is built of {', '.join(hidden)}. Get "
            f"{TIES_FILE} from {source}, and name it with --ties. It lists what is built of "
            f"every tie, in the columns {', '.join(TIES_COLUMNS)} of investments.csv."
        )
    first = public_columns(result, "tie_flows").frame().groupby("tie").year.min()
    for tie in unseen:
        if tie.name in first:
            yield BranchName("", tie.name), [_addition(first[tie.name], tie.rating_mw)]


def _listed(path: Path, study: Study) -> dict[BranchName, list[Addition]]:
    ties = {tie.name: tie for tie in study.ties if tie.candidate}
    grid: dict[BranchName, list[Addition]] = defaultdict(list)
    for number, row in enumerate(read_rows(path, TIES_COLUMNS), 2):
        where = f"{path}, row {number}"
        if (tie := ties.get(row.name)) is None:
            remedy = suggest(row.name, ties)
            raise InputError(f"{where}, name: '{row.name}' is no candidate tie. {remedy}.")
        if row.year not in study.years or not study.may_serve(tie, row.year):
            problem = f"{row.name} cannot be built in {row.year}"
            raise InputError(f"{where}, year: {problem}. Give the model year that the plan has.")
        if tie.sized and not 0 <= (row.capacity_mw or -1) <= (tie.rating_mw or 0):
            problem = f"{row.capacity_mw} is no size that {row.name} can have"
            raise InputError(f"{where}, capacity_mw: {problem}. Give what the plan adds.")
        mw = row.capacity_mw if tie.sized else tie.rating_mw
        added = grid[BranchName("", row.name)]
        if row.year not in (each.year for each in added):  # Each end lists the tie.
            added.append(_addition(row.year, mw))
    return {key: sorted(added) for key, added in grid.items()}
