"""`mmcop.export`: a solved plan in another tool's format."""

import os
from pathlib import Path

from mmcop.cases.faults import InputError
from mmcop.exporting.matpower import write_matpower
from mmcop.exporting.planned import Planned
from mmcop.exporting.to_pypsa import write_pypsa
from mmcop.results.folders import staged, staged_file
from mmcop.results.stored import StoredResult, reopened


def export(
    result: StoredResult | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    year: int | None = None,
    period: str | None = None,
) -> list[str]:
    """Write the grid as planned for one model year, by default the last, with its dispatch.

    `out` is a MATPOWER `.m` file of one `period`, by default that of peak load; a PyPSA `.nc`
    file; or a folder for PyPSA's CSV files. Returns what could not be carried over.
    """
    planned = Planned(reopened(result), year)
    path = Path(out)
    if path.suffix.lower() == ".m":
        with staged_file(path) as file:
            return write_matpower(planned, planned.position(period), file, path.stem)
    if period is not None:
        raise InputError("--period is for MATPOWER; a PyPSA network holds every period.")
    if path.suffix.lower() not in (".nc", ""):
        raise InputError(f"{path} is neither a .m file, a .nc file nor a folder.")
    with staged_file(path) if path.suffix else staged(path) as place:
        return write_pypsa(planned, place)
