"""Which period each column of a matrix belongs to."""

import numpy as np
from scipy import sparse

from mmcop.models.cones import Indices

WIDEST_SPAN = 60  # A column in rows further apart than this, such as an investment, has no period.


def column_periods(matrix: sparse.csc_array, balances: list[Indices]) -> Indices:
    """Positions in `balances`, or -1. They spread from those rows, along the shortest others."""
    entries, length = matrix.tocoo(), np.bincount(matrix.indices, minlength=matrix.shape[0])
    order = np.argsort(-length[entries.row], kind="stable")
    rows, columns = entries.row[order], entries.col[order]
    of_row = np.full(matrix.shape[0], -1)
    for period, of_period in enumerate(balances):
        of_row[of_period] = period
    periods = np.full(matrix.shape[1], -1)
    shared = np.zeros(len(periods), dtype=bool)
    for _ in range(3):
        fresh = (periods[columns] < 0) & ~shared[columns] & (of_row[rows] >= 0)
        periods[columns[fresh]] = of_row[rows[fresh]]
        earliest, latest = _span(rows, periods[columns], len(of_row))
        of_row = np.where(earliest == latest, latest, -1)
        earliest, latest = _span(columns, of_row[rows], len(periods))
        shared |= latest - earliest > WIDEST_SPAN
        periods[shared] = -1
    return periods


def _span(group: Indices, period: Indices, count: int) -> tuple[Indices, Indices]:
    earliest, latest = np.full(count, np.iinfo(np.int32).max), np.full(count, -1)
    np.minimum.at(earliest, group[period >= 0], period[period >= 0])
    np.maximum.at(latest, group[period >= 0], period[period >= 0])
    return earliest, latest
