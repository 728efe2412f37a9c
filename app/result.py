"""`mmcop.Result`: a result folder, with its charts and its workbook."""

from pathlib import Path
from typing import Any

import pandas as pd

from mmcop.cases.faults import InputError
from mmcop.cases.schema.result_format import AC_CHECK_FOLDER, AREA_RESULTS, PUBLIC_RESULTS
from mmcop.results.evaluations import EVALUATIONS, read_ac_check, read_evaluation
from mmcop.results.later_tables import LATER_TABLES
from mmcop.results.stored import PathLike, StoredResult, open_result


class Result(StoredResult):
    """Each key of `summary.json` and each table is an attribute: `.objective`, `.investments`.

    The areas' tables come joined, with an `area` column. What later commands have added is there
    too: `.cooperation` and `.benefits` are empty until then, and `.evaluation`,
    `.hourly_evaluation`, `.adequacy` and `.ac_check` are None.
    """

    def __getattr__(self, name: str) -> Any:
        if name in EVALUATIONS:
            folder, file = EVALUATIONS[name]
            return read_evaluation(self.folder / folder, file)
        if name == "ac_check":
            return read_ac_check(self.folder / AC_CHECK_FOLDER)
        if name in (*LATER_TABLES, "statistics"):
            return self.table(name)
        return super().__getattr__(name)

    def __dir__(self) -> list[str]:
        own = "folder", "summary", "table", "plot", "to_excel", "shared_policies", "statistics"
        later = *LATER_TABLES, *EVALUATIONS, "ac_check"
        return sorted({*own, *later, *self.summary, *PUBLIC_RESULTS, *AREA_RESULTS})

    def table(
        self, name: str, *, detail: bool = False, case: PathLike | None = None
    ) -> pd.DataFrame:
        """A table by its file's name, or "statistics" by area, technology and year.

        With `detail`, "dispatch" also has technology, hours and energy, and "line_flows" and
        "tie_flows" have ratings and loading. Those read the case; `case` is for a moved one.
        The public `policies.csv` is "shared_policies", and `rounds.csv` is read only this way.
        """
        from mmcop.reporting.frames import derived_table

        if detail or name in (*LATER_TABLES, "statistics"):
            return derived_table(self, name, detail, case)
        return super().table(name)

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
        """Write a yearly summary, the statistics and all tables as a new workbook."""
        from mmcop.reporting.writing import report

        if Path(path).suffix.lower() != ".xlsx":
            raise InputError(f"A workbook's name ends in .xlsx, and {path} does not.")
        return report(self, out=path)


def read_result(folder: PathLike) -> Result:
    """Open the folder that a solve wrote."""
    stored = open_result(folder)
    return Result(stored.folder, stored.summary)
