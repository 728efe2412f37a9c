"""`mmcop.Result`: a result folder, with its charts and its workbook."""

from pathlib import Path
from typing import Any

from mmcop.cases.faults import InputError
from mmcop.cases.schema.result_format import AREA_RESULTS, PUBLIC_RESULTS
from mmcop.results.stored import PathLike, StoredResult, open_result


class Result(StoredResult):
    """Each key of `summary.json` and each table is an attribute: `.objective`, `.investments`.

    The areas' tables come joined, with an `area` column.
    """

    def __dir__(self) -> list[str]:
        own = "folder", "summary", "table", "plot", "to_excel", "shared_policies"
        return sorted({*own, *self.summary, *PUBLIC_RESULTS, *AREA_RESULTS})

    def __repr__(self) -> str:
        facts = (f"{key}={self.summary[key]!r}" for key in ("status", "objective", "gap"))
        return f"Result({', '.join(facts)}, folder='{self.folder}')"

    def _repr_html_(self) -> str:
        from mmcop.reporting.notebook import summary_html

        return summary_html(self)

    def plot(
        self, chart: str = "capacity", *, area: str | None = None, year: int | None = None
    ) -> Any:
        """One of the report's charts as a plotly figure, such as "map", "dispatch" or "tie_flows".

        By default it is of all areas and, where it shows one year, of the last.
        """
        from mmcop.reporting.notebook import plot

        return plot(self, chart, area, year)

    def to_excel(self, path: PathLike) -> Path:
        """Write the summary and all tables as a new workbook."""
        from mmcop.reporting.writing import report

        if Path(path).suffix.lower() != ".xlsx":
            raise InputError(f"A workbook's name ends in .xlsx, and {path} does not.")
        return report(self, out=path)


def read_result(folder: PathLike) -> Result:
    """Open the folder that a solve wrote."""
    stored = open_result(folder)
    return Result(stored.folder, stored.summary)
