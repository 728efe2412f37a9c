"""`mmcop.export`: a solved plan, or a case's problem, in another tool's format."""

import os
from pathlib import Path

from mmcop.cases.case import Case, read_folder
from mmcop.cases.examples.catalogue import resolved
from mmcop.cases.faults import InputError
from mmcop.exporting.matpower import write_matpower
from mmcop.exporting.planned import Planned
from mmcop.exporting.to_pypsa import write_pypsa
from mmcop.results.folders import staged, staged_file
from mmcop.results.stored import StoredResult, case_folder, reopened


def export(
    result: StoredResult | Case | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    year: int | None = None,
    period: str | None = None,
) -> list[str]:
    """Write the grid as planned for one model year, by default the last, with its dispatch.

    `out` is a MATPOWER `.m` file of one `period`, by default that of peak load; a PyPSA `.nc`
    file; or a folder for PyPSA's CSV files. Returns what could not be carried over.

    If `out` is an `.mps` or `.lp` file, `result` is a case, and its whole problem is written.
    """
    path = Path(out)
    if path.suffix.lower() in (".mps", ".lp"):
        if year is not None or period is not None:
            raise InputError(f"{path.suffix} files hold every year and period; leave those out.")
        return _export_problem(result, path)
    if isinstance(result, Case):
        raise InputError("A case is exported as an .mps or .lp file. For a plan, solve it first.")
    planned = Planned(reopened(result), year)
    if path.suffix.lower() == ".m":
        with staged_file(path) as file:
            return write_matpower(planned, planned.position(period), file, path.stem)
    if period is not None:
        raise InputError("--period is for MATPOWER; a PyPSA network holds every period.")
    if path.suffix.lower() not in (".nc", ""):
        raise InputError(f"{path} is neither a .m file, a .nc file nor a folder.")
    with staged_file(path) if path.suffix else staged(path) as place:
        return write_pypsa(planned, place)


def _export_problem(source: StoredResult | Case | str | os.PathLike[str], path: Path) -> list[str]:
    """A result stands for its case, with the settings that it was solved under."""
    from mmcop.exporting.problem import write_problem  # Only this needs the model.

    if isinstance(source, StoredResult) or (
        not isinstance(source, Case) and Path(source, "summary.json").exists()
    ):
        result = reopened(source)
        source = read_folder(case_folder(result, None), result.overrides)
    case = resolved(source)
    with staged_file(path) as file:
        return write_problem(case if isinstance(case, Case) else read_folder(case), file)
