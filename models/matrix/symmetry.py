"""Symmetry aggregation: identical units are counted, which spares a search all their swaps.

Columns that no cost, bound or row tells apart are replaced by their sum, and so are such rows.
Every solution has an aggregated one of the same cost, so a bound on the aggregated problem holds.
The classes are an equitable partition (Grohe, Kersting, Mladenov and Selman 2014).
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Program

Hashes = NDArray[np.uint64]


class SymmetryAggregation:
    def __init__(self, program: Program) -> None:
        self._original = program
        self._class, of_row = _classes(program)
        if not _is_equitable(program, self._class, of_row):
            self._class, of_row = np.arange(len(self._class)), np.arange(len(of_row))
        columns, rows = _members(self._class), _members(of_row)
        first = np.unique(self._class, return_index=True)[1]
        self.program = Program(
            cost=program.cost[first],
            lower=columns @ program.lower,
            upper=columns @ program.upper,
            integer=program.integer[first],
            matrix=(rows @ program.matrix)[:, first],
            row_lower=rows @ program.row_lower,
            row_upper=rows @ program.row_upper,
        )

    def aggregate(self, values: Vector) -> Vector:
        return _members(self._class) @ values

    def disaggregate(self, folded: Vector) -> Vector:
        """Of identical binaries, the first are the ones at 1. That may break a row."""
        order, size = np.argsort(self._class, kind="stable"), np.bincount(self._class)
        rank = np.empty(len(order))
        rank[order] = np.arange(len(order)) - np.repeat(np.cumsum(size) - size, size)
        shared = (np.round(folded)[self._class] - rank) / size[self._class]
        return np.where(self._original.integer, np.ceil(shared), (folded / size)[self._class])


def _classes(program: Program) -> tuple[Indices, Indices]:
    """Colour refinement: a column is known by its rows' colours, and a row by its columns'."""
    entries = program.matrix.tocoo()
    factor = _mixed(entries.data.view(np.uint64)) | np.uint64(1)
    columns = _hashed(program.cost, program.lower, program.upper, program.integer)
    rows, count = _hashed(program.row_lower, program.row_upper), 0
    while count < (count := len(np.unique(columns)) + len(np.unique(rows))):
        np.add.at(rows, entries.row, _mixed(factor * columns[entries.col]))
        rows = _mixed(rows)
        np.add.at(columns, entries.col, _mixed(factor * rows[entries.row]))
        columns = _mixed(columns)
    return _numbered(columns), _numbered(rows)


def _is_equitable(program: Program, of_column: Indices, of_row: Indices) -> bool:
    """What the bound rests on, checked without any hash."""
    first = np.unique(of_column, return_index=True)[1][of_column]
    summed = (_members(of_row) @ program.matrix).tocsc()
    alike = all(np.array_equal(each, each[first]) for each in (program.cost, program.integer))
    return alike and np.allclose((summed - summed[:, first]).data, 0, rtol=0, atol=1e-11)


def _members(classes: Indices) -> sparse.csr_array:
    entries = np.ones(len(classes)), (classes, np.arange(len(classes)))
    return sparse.csr_array(entries, shape=(classes.max(initial=-1) + 1, len(classes)))


def _numbered(colours: Hashes) -> Indices:
    """In the order of their first members."""
    _, first, classes = np.unique(colours, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[classes]


def _hashed(*features: NDArray[np.float64 | np.bool_]) -> Hashes:
    hashes = np.zeros(len(features[0]), dtype=np.uint64)
    for feature in features:
        hashes = _mixed(hashes + _mixed((feature + 0.0).view(np.uint64)))
    return hashes


def _mixed(numbers: Hashes) -> Hashes:
    """The finaliser of SplitMix64."""
    numbers = numbers + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        numbers = (numbers ^ (numbers >> np.uint64(shift))) * np.uint64(factor)
    return numbers ^ (numbers >> np.uint64(31))
