"""The tables of a `Result` that are worked out, or that later commands have added."""

import pandas as pd

from mmcop.cases.faults import InputError
from mmcop.reporting.data.detail import DETAILED, with_detail
from mmcop.reporting.data.rows import Row
from mmcop.reporting.data.source import fitting, source_of
from mmcop.reporting.data.statistics import Statistic, statistics
from mmcop.results.later_tables import AT_THE_TOP, LATER_TABLES, WORDS
from mmcop.results.stored import PathLike, StoredResult


def derived_table(
    result: StoredResult, name: str, detail: bool, case: PathLike | None
) -> pd.DataFrame:
    source = source_of(result, case=case)
    if detail and name not in DETAILED:
        raise InputError(f"The table '{name}' has no further detail; {', '.join(DETAILED)} do.")
    with fitting():
        if detail:
            return with_detail(source, name, StoredResult.table(result, name))
        if name == "statistics":
            rows = statistics(source) if source.shown else []
            return _frame(rows, Statistic._fields, Statistic._fields[:4])
    columns = ("area",) * (name not in AT_THE_TOP) + LATER_TABLES[name]
    return _frame(source.rows(name), columns, ("area", *WORDS))


def _frame(rows: list[Row], columns: tuple[str, ...], labels: tuple[str, ...]) -> pd.DataFrame:
    """A figure that is not known is NaN."""
    figures = {column: float for column in columns if column not in labels}
    return pd.DataFrame(rows, columns=list(columns)).astype(figures)
