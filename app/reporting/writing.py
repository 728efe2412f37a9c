"""`mmcop.report`, and the report that follows every solve."""

import logging
from functools import partial
from pathlib import Path

from mmcop.cases.faults import InputError
from mmcop.reporting.comparison import comparison_page
from mmcop.reporting.data.runs import Given, Runs, gather
from mmcop.reporting.data.source import fitting, source_of
from mmcop.reporting.single import result_page
from mmcop.results.folders import REPORT, is_report, staged_file
from mmcop.results.stored import PathLike


def report(
    *results: Given,
    out: PathLike | None = None,
    area: str | None = None,
    public: bool = False,
    case: PathLike | None = None,
) -> Path:
    """Write the report of a result, or compare several results or a sweep. Gives the file.

    `out` ends in `.html`, or in `.xlsx` for a workbook. With `area` it holds only that area's
    data and the public files, and with `public` only those. `case` is for a moved case folder.
    """
    if area is not None and public:
        raise InputError("Ask for one area's report or for the public one, not both.")
    runs = gather(results, partial(source_of, area=area, public=public, case=case))
    path = _destination(runs, out, "public" if public else area)
    try:
        with fitting():
            _write(runs, path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None
    return path


def refresh_report(folder: Path, case: PathLike | None = None) -> None:
    """Whatever goes wrong here, the work that it follows has succeeded."""
    try:
        report(folder, case=case)
    except Exception as error:
        logging.getLogger("mmcop").warning(f"Note: {REPORT} was not written. {error}")


def _destination(runs: Runs, out: PathLike | None, party: str | None) -> Path:
    """A folder's own report is rewritten with all that the folder holds, so no other goes there."""
    usual = runs.home / REPORT if runs.home and party is None else None
    if out is None:
        stem = "report" if runs.home else "comparison"
        return usual or Path(f"{stem}-{party}.html" if party else f"{stem}.html").resolve()
    path = Path(out).parent.resolve() / Path(out).name
    if path.suffix.lower() not in (".html", ".xlsx"):
        raise InputError(f"{out} is neither FILE.html nor, for a workbook, FILE.xlsx.")
    if path != usual and path.name == REPORT and (path.parent / "summary.json").exists():
        raise InputError(f"{out} is kept for that folder's own, full report. Name another file.")
    return path


def _write(runs: Runs, path: Path) -> None:
    if path.suffix.lower() == ".xlsx":
        from mmcop.reporting.workbook import write_workbook

        with staged_file(path) as staging:
            write_workbook(runs, staging)
    else:
        with staged_file(path, replacing=is_report) as staging:
            (result_page(runs.only) if runs.only else comparison_page(runs)).write(staging)
