"""Reads CSV tables and TOML settings into records, collecting every fault on the way."""

import csv
import io
import tomllib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import MISSING
from pathlib import Path
from typing import Any, TypeVar

from mmcop.cases.faults import CaseError, Fault, closest, suggest
from mmcop.cases.fields import BadValueError, Field, Record, declared

R = TypeVar("R", bound=Record)
Rows = list[tuple[int, list[str]]]


class Reader:
    """Reads files of one case. It goes on after a fault, so that all are reported at once.

    `names` holds the names seen in each table, faulty rows included, for the columns that
    refer to it. A table that could not be read has no entry, and references to it pass.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.faults: list[Fault] = []
        self.names: dict[str, Collection[str]] = {}

    def fault(
        self,
        file: str,
        problem: str,
        remedy: str,
        row: int | None = None,
        column: str | None = None,
    ) -> None:
        self.faults.append(Fault(file, problem, remedy, row, column))

    def raise_faults(self) -> None:
        if self.faults:
            raise CaseError(sorted(self.faults, key=lambda fault: (fault.file, fault.row or 0)))

    def text(self, file: str, required: bool) -> str | None:
        """A file's text; empty if an optional file is absent, None after a fault."""
        try:
            text = (self.folder / file).read_bytes().decode("utf-8-sig")
        except FileNotFoundError:
            if not required:
                return ""
            self.fault(file, "the file is missing", "Add it; `mmcop example` writes a whole case")
        except UnicodeDecodeError:
            self.fault(file, "the file is not UTF-8 text", "Save it with the encoding UTF-8")
        except OSError as error:
            self.fault(file, f"it cannot be read ({error.strerror})", "Make it a readable file")
        else:
            if "\0" not in text:
                return text
            self.fault(file, "the file is not UTF-8 text", "Save it with the encoding UTF-8")
        return None

    def toml(self, file: str, required: bool = False) -> dict[str, Any] | None:
        text = self.text(file, required)
        try:
            return None if text is None else tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            self.fault(file, f"it is not valid TOML: {error}", "Correct that line")
            return None

    def settings(self, file: str, values: Mapping[str, Any], record: type) -> dict[str, Any]:
        """The valid ones among a TOML section's values."""
        known = declared(record)
        valid: dict[str, Any] = {}
        meant = set(values)
        for key, value in values.items():
            if key in known:
                self._parse_into(valid, known[key], value, file, None)
            else:
                self.fault(file, "there is no such key", suggest(key, known), column=key)
                meant.add(closest(key, known) or key)
        for key, field in known.items():
            if field.required and key not in meant:
                self.fault(file, "it is missing", f"Add it: {field.meaning}", column=key)
        return valid

    def checked(self, file: str, record: R) -> R:
        for objection in record.objections():
            self.fault(file, objection.problem, objection.remedy, record.row, objection.column)
        return record

    def rows(self, file: str, required: bool = False) -> Rows | None:
        """The non-empty rows of a CSV file with their numbers, the header first."""
        text = self.text(file, required)
        if text is None:
            return None
        parser = csv.reader(io.StringIO(text, newline=""), strict=True)
        try:
            rows = [(n, [cell.strip() for cell in cells]) for n, cells in enumerate(parser, 1)]
        except csv.Error as error:
            self.fault(file, f"it is not valid CSV ({error})", "Check the quotes", parser.line_num)
            return None
        rows = [(number, cells) for number, cells in rows if any(cells)]
        if required and len(rows) < 2:
            self.fault(file, "the table is empty", "Give a header and at least one row")
            return None
        if rows and len(rows[0][1]) == 1 and any(mark in rows[0][1][0] for mark in ";\t"):
            self.fault(file, "its columns are not separated by commas", "Save it with commas", 1)
            return None
        return rows

    def table(self, file: str, record: type[R], required: bool = False) -> tuple[R, ...]:
        """A table's rows as records; a row that lacks a required value is left out."""
        table = Path(file).stem
        self.names.pop(table, None)
        rows = self.rows(file, required)
        if rows is None:
            return ()
        known = declared(record)
        parsed = self.cells(file, rows, known)
        self.unique(file, parsed, [known[name] for name in record.KEY])
        names = {values[record.KEY[0]] for _, values in parsed if record.KEY[0] in values}
        if names or len(rows) < 2:
            self.names[table] = names
        needed = {name for name, field in known.items() if field.required}
        return tuple(
            self.checked(file, record(row=number, **values))
            for number, values in parsed
            if needed <= values.keys()
        )

    def cells(
        self, file: str, rows: Rows, known: Mapping[str, Field]
    ) -> list[tuple[int, dict[str, Any]]]:
        """Each row's valid values by column."""
        if not rows:
            return []
        columns = self._columns(file, *rows[0], known)
        named = {index for index, title in enumerate(rows[0][1]) if title}
        parsed = []
        for number, cells in rows[1:]:
            for index, cell in enumerate(cells):
                if cell and index not in named:
                    remedy = "Remove it, or put quotes around a cell that holds a comma"
                    self.fault(file, f"'{cell}' stands under no column name", remedy, number)
            values: dict[str, Any] = {}
            for index, field in columns.items():
                if index < len(cells) and cells[index]:
                    self._parse_into(values, field, cells[index], file, number)
                elif field.required:
                    remedy = f"Fill it in: {field.meaning}"
                    self.fault(file, "the cell is blank", remedy, number, field.name)
            parsed.append((number, values))
        return parsed

    def unique(
        self, file: str, rows: Iterable[tuple[int, dict[str, Any]]], key: Sequence[Field]
    ) -> None:
        """Two rows that agree in all of these columns are a fault."""
        first: dict[tuple[Any, ...], int] = {}
        for number, values in rows:
            cells = tuple(values.get(field.name, field.default) for field in key)
            if MISSING not in cells and first.setdefault(cells, number) != number:
                given = ", ".join(str(values[field.name]) for field in key if field.name in values)
                problem = f"'{given}' is a duplicate of row {first[cells]}"
                self.fault(file, problem, "Rename or remove one of the two", number, key[0].name)

    def refer(self, table: str, name: str, file: str, row: int | None, column: str) -> None:
        """Check that a name is one of a table's."""
        if table in self.names and name not in self.names[table]:
            remedy = f"{suggest(name, self.names[table])}, or add it to {table}.csv"
            self.fault(file, f"'{name}' is not in {table}.csv", remedy, row, column)

    def stray_files(self, folder: str, expected: Collection[str]) -> None:
        """A misnamed optional file would otherwise be passed over in silence."""
        try:
            present = {path.name for path in (self.folder / folder).iterdir()}
        except OSError:
            return  # Reading the folder's required file reports this.
        absent = {Path(name).stem: name for name in expected if name not in present}
        for name in sorted(present - set(expected)):
            meant = closest(Path(name).stem, absent, cutoff=0.8)
            if meant is not None and Path(name).suffix.lower() in (".csv", ".toml", ".xlsx"):
                remedy = f"Save it as {absent[meant]}, or move it out of the case"
                self.fault((Path(folder) / name).as_posix(), "this file is not read", remedy)

    def _columns(
        self, file: str, row: int, header: list[str], known: Mapping[str, Field]
    ) -> dict[int, Field]:
        columns: dict[int, Field] = {}
        for index, title in enumerate(header):
            name: str | None = title
            if title and title not in known:
                self.fault(file, "there is no such column", suggest(title, known), row, title)
                # Read it as what it probably is, to check its cells in the same pass.
                name = closest(title, set(known) - set(header), cutoff=0.75)
            elif title and title in header[:index]:
                self.fault(file, "the column appears twice", "Remove one of the two", row, title)
            if name:
                columns[index] = known[name]
        for field in known.values():
            if field.required and field not in columns.values():
                remedy = f"Add it: {field.meaning}"
                self.fault(file, "the column is missing", remedy, row, field.name)
        return columns

    def _parse_into(
        self, values: dict[str, Any], field: Field, value: Any, file: str, row: int | None
    ) -> None:
        try:
            values[field.name] = field.parse(value)
        except BadValueError as error:
            self.fault(file, error.problem, error.remedy, row, field.name)
        else:
            if field.refers is not None:
                self.refer(field.refers, values[field.name], file, row, field.name)
