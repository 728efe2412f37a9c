"""Keeps a problem's simplex bases: one for each purpose, and a start for what is added to it."""

from typing import Any

from mmcop.models.cones import Indices
from mmcop.models.solvers.backend import Backend, Basis, Statuses


class Bases:
    """A relaxation and a dispatch with fixed integers lie many pivots apart."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._purpose: str | None = None
        self._kept: dict[str | None, tuple[Basis | None, tuple[int, int]]] = {}
        self._columns: dict[int, Any] = {}
        self._rows: dict[int, Any] = {}
        self._unapplied: tuple[int, int] | None = None

    def turn_to(self, purpose: str | None) -> None:
        if purpose == self._purpose:
            return
        self.apply_suggestions()
        if self._purpose is not None:
            self._kept[self._purpose] = self._backend.basis(), self._backend.shape
        self._purpose = purpose
        basis, shape = self._kept.get(purpose, (None, (0, 0)))
        if basis is not None:
            self._set(basis, shape)

    def current(self) -> Basis | None:
        return self._backend.basis()

    def return_to(self, basis: Basis | None) -> None:
        """The problem must not have grown since."""
        if basis is not None:
            self._backend.set_basis(basis)

    def forget(self, purpose: str) -> None:
        self._kept.pop(purpose, None)

    def statuses(self) -> Statuses | None:
        return None if (basis := self.current()) is None else self._backend.statuses(basis)

    def suggest(self, statuses: Statuses | None, columns: Indices, rows: Indices) -> None:
        if statuses is not None:
            self._columns.update(zip(columns.tolist(), statuses[0], strict=False))
            self._rows.update(zip(rows.tolist(), statuses[1], strict=False))
            self._unapplied = self._unapplied or (int(rows[0]), int(columns[0]))

    def apply_suggestions(self) -> None:
        if self._unapplied is not None and (basis := self.current()) is not None:
            self._set(basis, self._unapplied)
        self._unapplied = None

    def _set(self, basis: Basis, shape: tuple[int, int]) -> None:
        """The rows and columns beyond `shape` take the suggestions."""
        backend, (height, width) = self._backend, shape
        if shape != backend.shape:
            columns, rows = backend.statuses(basis)
            columns = [*columns[:width], *map(self._columns.get, range(width, backend.shape[1]))]
            rows = [*rows[:height], *map(self._rows.get, range(height, backend.shape[0]))]
            basis = backend.basis_of((columns, rows))
        backend.set_basis(basis)
