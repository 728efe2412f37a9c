"""Keeps a problem's simplex bases: one for each purpose, and a start for what is added to it."""

from typing import Any

from mmcop.models.cones import Indices


class Bases:
    def __init__(self, highs: Any) -> None:
        self._highs = highs
        self._purpose: str | None = None
        self._kept: dict[str | None, Any] = {}
        self._columns: dict[int, Any] = {}
        self._rows: dict[int, Any] = {}
        self._unapplied: tuple[int, int] | None = None

    def turn_to(self, purpose: str | None) -> None:
        if purpose == self._purpose:
            return
        self.apply_suggestions()
        if self._purpose is not None:
            self._kept[self._purpose] = self._highs.getBasis()
        self._purpose = purpose
        if (basis := self._kept.get(purpose)) is not None and basis.valid:
            self._set(basis, None)

    def current(self) -> Any:
        return self._highs.getBasis()

    def return_to(self, basis: Any) -> None:
        """The problem must not have grown since."""
        if basis.valid:
            self._highs.setBasis(basis)

    def forget(self, purpose: str) -> None:
        self._kept.pop(purpose, None)

    def suggest(self, basis: Any, columns: Indices, rows: Indices) -> None:
        if basis.valid:
            self._columns.update(zip(columns.tolist(), basis.col_status, strict=False))
            self._rows.update(zip(rows.tolist(), basis.row_status, strict=False))
            self._unapplied = self._unapplied or (int(columns[0]), int(rows[0]))

    def apply_suggestions(self) -> None:
        if self._unapplied is not None and (basis := self._highs.getBasis()).valid:
            self._set(basis, self._unapplied)
        self._unapplied = None

    def _set(self, basis: Any, first: tuple[int, int] | None) -> None:
        """From the `first` column and row on, or else beyond its end, with the suggestions."""
        highs, columns, rows = self._highs, basis.col_status, basis.row_status
        if first is not None:
            columns, rows = columns[: first[0]], rows[: first[1]]
        new = range(len(columns), highs.getNumCol()), range(len(rows), highs.getNumRow())
        if any(new):
            status = type((columns or rows)[0])
            basis.col_status = columns + [self._columns.get(j, status.kNonbasic) for j in new[0]]
            basis.row_status = rows + [self._rows.get(i, status.kBasic) for i in new[1]]
            basis.alien = True  # HiGHS then mends a wrong count of basic variables.
        highs.setBasis(basis)
