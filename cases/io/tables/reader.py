"""Reads tables and TOML settings into records, collecting every fault on the way."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import MISSING
from pathlib import Path
from typing import Any, TypeVar

from mmcop.cases.faults import closest, suggest
from mmcop.cases.io.tables.files import Files
from mmcop.cases.io.tables.numbers import decimal_mark, plain_number
from mmcop.cases.io.tables.sheets import REMARKS, Sheet, plain_name, plain_title
from mmcop.cases.io.tables.text import as_seen
from mmcop.cases.schema.fields import BadValueError, Field, Record, declared, series_fields

R = TypeVar("R", bound=Record)
SIMPLE = re.compile(r"-?[0-9]{1,9}(\.[0-9]+)?")
Parsed = list[tuple[int, dict[str, Any]]]


class Reader(Files):
    """Reads files of one case. It goes on after a fault, so that all are reported at once.

    `names` holds the names seen in each table, faulty rows included, for the columns that
    refer to it. A table that could not be read has no entry, and references to it pass.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.names: dict[str, Collection[str]] = {}
        self.decimal_mark: str | None = None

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

    def table(self, file: str, record: type[R], required: bool = False) -> tuple[R, ...]:
        """A table's rows as records; a row that lacks a required value is left out."""
        table, series = Path(file).stem, series_fields(record)
        known = declared(record) | series
        self.names.pop(table, None)
        sheet = self.sheet(file, known, required)
        if sheet is None:
            return ()
        parsed = self.cells(file, sheet, known)
        self.unique(file, parsed, [known[name] for name in record.KEY])
        names = {values[record.KEY[0]] for _, values in parsed if record.KEY[0] in values}
        if (names or len(sheet.rows) < 2) and not self.swamped(file):
            self.names[table] = names
        needed = {name for name, field in known.items() if field.required}
        for _, values in parsed if series else ():
            values["series"] = tuple((name, values.pop(name)) for name in series if name in values)
        return tuple(
            self.checked(file, record(row=number, **values))
            for number, values in parsed
            if needed <= values.keys()
        )

    def cells(self, file: str, sheet: Sheet, known: Mapping[str, Field]) -> Parsed:
        """Each row's valid values by column."""
        if not sheet.rows:
            return []
        (top, header), *rows = sheet.rows
        columns = self._columns(file, top, header, known)
        named = {index for index, title in enumerate(header) if title}
        numeric = {index for index, field in columns.items() if field.numeric}
        numbers = (cell for _, cells in rows for i, cell in enumerate(cells) if i in numeric)
        mark = self.decimal_mark or decimal_mark(numbers, None)
        # A year's profiles have a million cells, nearly all of which need no further look.
        simple = {index for index, field in columns.items() if field.is_any_number and mark == "."}
        parsed = []
        for number, cells in rows:
            if self.swamped(file):
                break
            for index, cell in enumerate(cells):
                if cell and index not in named:
                    remedy = "Remove it, or put quotes around a cell that holds a comma"
                    self.fault(file, f"'{cell}' stands under no column name", remedy, number)
            values: dict[str, Any] = {}
            for index, field in columns.items():
                cell = cells[index] if index < len(cells) else ""
                if index in simple and SIMPLE.fullmatch(cell):
                    values[field.name] = float(cell)
                elif cell:
                    likely = sheet.likely_mark if "," not in cell else None
                    self._parse_into(values, field, cell, file, number, mark or likely)
                elif field.required:
                    remedy = f"Fill it in: {field.meaning}"
                    self.fault(file, "the cell is blank", remedy, number, field.name)
            parsed.append((number, values))
        for field in columns.values():
            if field.type is str and field.refers is None:
                _spell_alike(parsed, field.name)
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

    def refer(self, table: str, name: str, file: str, row: int | None, column: str) -> str:
        """Check that a name is one of a table's, and give it as that table spells it."""
        known = self.names.get(table)
        if known is None or name in known or self.swamped(file):
            return name
        # A profile's name is a header, where letter case does not count.
        alike = (
            [n for n in known if plain_title(n) == plain_title(name)] if table == "profiles" else []
        )
        if len(alike) == 1:
            return alike[0]
        remedy = f"{suggest(name, known)}, or add it to {table}.csv"
        self.fault(file, f"'{name}' is not in {table}.csv", remedy, row, column)
        return name

    def _columns(
        self, file: str, row: int, header: list[str], known: Mapping[str, Field]
    ) -> dict[int, Field]:
        columns: dict[int, Field] = {}
        titles = [t if (t := plain_name(title)) in known else plain_title(t) for title in header]
        seen: set[str] = set()
        for index, title in enumerate(titles):
            name: str | None = title
            if self.swamped(file):
                break
            if title in REMARKS and title not in known:
                continue
            if title and title not in known:
                self.fault(
                    file, "there is no such column", suggest(title, known), row, header[index]
                )
                # Read it as what it probably is, to check its cells in the same pass.
                name = closest(title, set(known) - set(titles), cutoff=0.75)
            elif title and title in seen:
                self.fault(file, "the column appears twice", "Remove one of the two", row, title)
            seen.add(title)
            if name:
                columns[index] = known[name]
        found = {field.name for field in columns.values()}
        for field in known.values():
            if field.required and field.name not in found:
                remedy = f"Add it: {field.meaning}"
                self.fault(file, "the column is missing", remedy, row, field.name)
        return columns

    def _parse_into(
        self,
        values: dict[str, Any],
        field: Field,
        value: Any,
        file: str,
        row: int | None,
        mark: str | None = None,
    ) -> None:
        """`row` is None for a TOML value, which has one spelling."""
        try:
            if row is not None and field.numeric:
                value = plain_number(value, mark)
            if row is not None and field.type not in (int, float) and field.name != "note":
                value = plain_name(value)
            values[field.name] = field.parse(value)
        except BadValueError as error:
            self.fault(file, error.problem, error.remedy, row, field.name)
        else:
            if field.refers is not None:
                values[field.name] = self.refer(
                    field.refers, values[field.name], file, row, field.name
                )


def _spell_alike(rows: Parsed, column: str) -> None:
    """Names that look the same are the same, or a group of rows would fall apart unseen."""
    first: dict[str, str] = {}
    for _, values in rows:
        if column in values:
            values[column] = first.setdefault(as_seen(values[column]), values[column])
