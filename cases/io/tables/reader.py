"""Reads tables and TOML settings into records, collecting every fault on the way."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import MISSING
from pathlib import Path
from typing import Any, TypeVar

from mmcop.cases.faults import closest, suggest
from mmcop.cases.io.tables.columns import find_columns
from mmcop.cases.io.tables.files import Files
from mmcop.cases.io.tables.rows import check_lengths, data_rows
from mmcop.cases.io.tables.sheets import Rows, Sheet, plain_name, plain_title, split_title
from mmcop.cases.io.tables.text import as_seen
from mmcop.cases.io.tables.values.cells import Cells, Column, is_placeholder
from mmcop.cases.io.tables.values.dates import restored_names
from mmcop.cases.io.tables.values.units import unit_of
from mmcop.cases.schema.fields import BadValueError, Field, Record, declared, series_fields

R = TypeVar("R", bound=Record)
SIMPLE = re.compile(r"-?[0-9]{1,9}(\.[0-9]+)?")
Parsed = list[tuple[int, dict[str, Any]]]


class Reader(Files):
    """Reads files of one case. It goes on after a fault, so that all are reported at once.

    `names` holds the names seen in each table, faulty rows included, for the columns that
    refer to it. A table that could not be read has no entry, and references to it pass.
    """

    strict = False  # Whether every column and row must be data, as in a table made by a program.

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.names: dict[str, Collection[str]] = {}
        self.decimal_mark: str | None = None
        self._spellings: dict[str, str] = {}
        self._bases: dict[str, tuple[str, str]] = {}

    def start_part(self, names: Iterable[str]) -> None:
        """Go on to files that owe nothing to those before, except how these names are spelt."""
        self._spellings.clear()
        self._bases.clear()
        for name in names:
            self.spelt(name)

    def spelt(self, name: str) -> str:
        """Names that look the same are the same, and are all spelt like the first of them."""
        return self._spellings.setdefault(as_seen(name), name)

    def settings(self, file: str, values: Mapping[str, Any], record: type) -> dict[str, Any]:
        """The valid ones among a TOML section's values."""
        known = declared(record)
        valid: dict[str, Any] = {}
        meant = set(values)
        for key, value in values.items():
            if key in known:
                try:
                    valid[key] = known[key].parse(value)
                except BadValueError as error:
                    self.fault(file, error.problem, error.remedy, column=key)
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
        key = record.KEY[0]
        names = dict.fromkeys(values[key] for _, values in parsed if key in values)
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
        log = self.log(file)
        columns, titled, rows = find_columns(log, sheet.rows, known, self.strict)
        if not self.strict:
            rows = data_rows(log, sheet.rows[0][1], rows, columns, self.names)
        check_lengths(log, sheet, rows, columns, titled)
        rows = self._with_periods_restored(file, rows, columns)
        numeric = {index for index, column in columns.items() if column.field.numeric}
        numbers = (cell for _, cells in rows for i, cell in enumerate(cells) if i in numeric)
        table = Cells(log, sheet, numbers, self.decimal_mark)
        # A year's profiles have a million cells, nearly all of which need no further look.
        simple = {i for i, (field, unit) in columns.items() if field.is_any_number and not unit}
        simple = simple if table.has_plain_points else set()
        parsed = []
        for number, cells in rows:
            if log.swamped:
                break
            values: dict[str, Any] = {}
            for index, column in columns.items():
                cell = cells[index] if index < len(cells) else ""
                if index in simple and SIMPLE.fullmatch(cell):
                    values[column.field.name] = float(cell)
                elif (value := self._value(file, table, column, cell, number)) is not None:
                    values[column.field.name] = value
            parsed.append((number, values))
        self._check_bases(file, table.units)
        self._check_ticks(file, rows, columns)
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
        # A profile's name is a header, where letter case and a unit do not count.
        for plain in (plain_title, _without_unit) if table == "profiles" else ():
            if len(alike := [other for other in known if plain(other) == plain(name)]) == 1:
                return alike[0]
        remedy = f"{suggest(name, known)}, or add it to {table}.csv"
        self.fault(file, f"'{name}' is not in {table}.csv", remedy, row, column)
        return name

    def _value(self, file: str, table: Cells, column: Column, cell: str, row: int) -> Any:
        """None for a blank, and after a fault."""
        field = column.field
        try:
            names = self.names.get(field.refers, ()) if field.refers else ()
            text = table.text(column, cell, row, names) if cell else None
            if text is None and field.required:
                raise BadValueError("the cell is blank", f"Fill it in: {field.meaning}")
            value = None if text is None else field.parse(text)
        except BadValueError as error:
            self.fault(file, error.problem, error.remedy, row, field.name)
            return None
        if value is None or field.type is not str:
            return value
        value = self.spelt(value)
        return self.refer(field.refers, value, file, row, field.name) if field.refers else value

    def _with_periods_restored(self, file: str, rows: Rows, columns: Mapping[int, Column]) -> Rows:
        periods = self.names.get("periods", ())
        for index, (field, _) in columns.items():
            if field.refers != "periods":
                continue
            given = [cells[index] for _, cells in rows if index < len(cells) and cells[index]]
            names = [self.spelt(plain_name(cell)) for cell in given if not is_placeholder(cell)]
            odd = next((name for name in names if name not in periods), None)
            if odd is None or odd not in (restored := restored_names(names, list(periods))):
                continue
            problem = f"'{odd}' is read as the period '{restored[odd]}', and the others likewise"
            remedy = "Format the column as text, so that a spreadsheet leaves the names alone"
            self.log(file).note(problem, remedy, column=field.name)
            rows = [
                (number, [restored.get(c, c) if i == index else c for i, c in enumerate(cells)])
                for number, cells in rows
            ]
        return rows

    def _check_bases(self, file: str, units: Iterable[str]) -> None:
        """Currencies are never converted, and nor are units of fuel."""
        for unit in filter(None, map(unit_of, sorted(units))):
            for quantity, name in unit.basis:
                first, where = self._bases.setdefault(quantity, (name, self.log(file).place))
                if name != first:
                    problem = f"it has {name} and {where} has {first}, and neither is converted"
                    self.log(file).warn(problem, f"Give all {quantity} in one unit")

    def _check_ticks(self, file: str, rows: Rows, columns: Mapping[int, Column]) -> None:
        for index in (i for i, column in columns.items() if column.field.default is True):
            if {"x", ""} <= {"".join(cells[index : index + 1]).lower() for _, cells in rows}:
                problem = "some rows are ticked with x, but here a blank means true as well"
                column = columns[index].field.name
                self.log(file).warn(problem, "Write false in the other rows", column=column)


def _without_unit(title: str) -> str:
    name, unit = split_title(title)
    return plain_title(name if unit_of(unit) else title)
