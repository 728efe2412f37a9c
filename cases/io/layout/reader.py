"""Finds each table of a case: in its own file, in its area's workbook, or in the case's."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any, get_origin

from mmcop.cases.faults import Fault
from mmcop.cases.io.layout.shared_sheets import AREA, Typed, rows_of_area, settings_of
from mmcop.cases.io.tables.reader import Reader
from mmcop.cases.io.tables.sheets import Sheet, SheetError
from mmcop.cases.io.tables.store import joined, open_store, same_name
from mmcop.cases.schema.fields import declared


class CaseReader(Reader):
    """A `home` is `areas/NAME`, or "" for the public files. `areas` are those of the study."""

    def __init__(self, case: Path) -> None:
        super().__init__(case)
        self.store = open_store(case)
        self.areas: Collection[str] = ()
        self._main: dict[str, str | None] = {}

    def pass_on_warnings(self) -> None:
        """The study and each area keep their own."""

    def add_doubts(self, doubts: Iterable[Fault]) -> None:
        """Under the names that their files really have. One warning is enough for a row."""
        warned = {(each.file, each.row) for each in self.warnings if each.row and not each.column}
        for doubt in doubts:
            if ((place := self.log(doubt.file).place), doubt.row) not in warned:
                self.warnings.append(replace(doubt, file=place))

    def main_workbook(self, home: str) -> str | None:
        """The one with the sheet `buses` or, among the public files, `periods`.

        Where that table has a file of its own, another workbook is only the user's source for it.
        """
        if home not in self._main:
            self._main[home] = self._find_workbook(home, "buses" if home else "periods")
        return self._main[home]

    def whole_workbook(self) -> str | None:
        """The case's workbook, if it holds the areas' tables too."""
        path = self.main_workbook("")
        return path if path and self.workbook(path).title_of("buses") else None

    def workbooks_of(self, home: str) -> list[str]:
        """Those in its folder, and `areas/NAME.xlsx`."""
        folder = self.store.folder_named(home)
        paths = [joined(folder, name) for name in self.store.names(folder)]
        if home:
            parent = self.store.folder_named("areas")
            beside = (joined(parent, name) for name in self.store.names(parent))
            paths += (path for path in beside if same_name(path, f"{home}.xlsx"))
        return [path for path in paths if path.lower().endswith(".xlsx")]

    def holds(self, area: str) -> bool:
        """Whether the area's tables are here. None of its own files is opened."""
        home = f"areas/{area}"
        found = self.spellings(f"{home}/buses.csv") or self.workbooks_of(home)
        return bool(found or self.whole_workbook())

    def toml(self, file: str, required: bool = False) -> dict[str, Any] | None:
        if (found := self._sheet_for(file)) is None:
            return super().toml(file, required)
        try:
            return settings_of(self._own_rows(file, *found, ("key", "value")))
        except SheetError as error:
            self.fault(file, error.problem, error.remedy, error.row)
            return None

    def settings(self, file: str, values: Mapping[str, Any], record: type) -> dict[str, Any]:
        """A list may be typed into one cell."""
        lists = {key for key, field in declared(record).items() if get_origin(field.type) is tuple}
        listed = {
            key: [value] if key == "changes" else re.findall(r"[^,;\[\]\"'\s][^,;\[\]\"']*", value)
            for key, value in values.items()
            if key in lists and isinstance(value, Typed)
        }
        return super().settings(file, {**values, **listed}, record)

    def open_table(self, file: str, titles: Collection[str], required: bool) -> Sheet | None:
        if (found := self._sheet_for(file)) is not None:
            sheet = self._own_rows(file, *found, titles)
            return sheet if sheet.rows or required else None
        return super().open_table(file, titles, required)

    def locate(self, file: str, required: bool) -> str | None:
        if required and self.folder.suffix.lower() == ".xlsx" and self.folder.is_file():
            self.log(file).place = self.folder.name
            remedy = "Add it; `mmcop example tiny CASE.xlsx` writes a whole case"
            raise SheetError(f"it has no sheet '{PurePosixPath(file).stem}'", remedy)
        return super().locate(file, required)

    def name_other_sheets(self, path: str, read: str | None) -> None:
        if path not in self._main.values():
            super().name_other_sheets(path, read)

    def _sheet_for(self, file: str) -> tuple[str, str] | None:
        """The workbook and sheet that stand for a file, unless the file itself is there."""
        home, table = file.rpartition("/")[0], PurePosixPath(file).stem
        books = filter(None, (self.main_workbook(home), self.whole_workbook() if home else None))
        own = self.spellings(file)
        sheets = [
            (path, title)
            for path in books
            if (title := self.workbook(path).title_of(table)) and path not in own
        ]
        for path, title in sheets[not own :]:
            problem = f"the sheet '{title}' gives way to {own[0] if own else sheets[0][0]}"
            self.log(file).place = path
            self.log(file).warn(problem, "Keep one of the two")
        if own or not sheets:
            return None
        self.log(file).place = "{}, sheet {}".format(*sheets[0])
        return sheets[0]

    def _own_rows(self, file: str, path: str, title: str, columns: Collection[str]) -> Sheet:
        if path != self.whole_workbook():
            return self.workbook(path).sheet(title, columns)
        sheet = self.workbook(path).sheet(title, {*columns, AREA})
        return rows_of_area(self.log(file), sheet, PurePosixPath(file), self.areas)

    def _find_workbook(self, home: str, table: str) -> str | None:
        file = joined(home, f"{table}.csv")
        own = self.spellings(file)
        found, damaged = [], []
        for path in (path for path in self.workbooks_of(home) if not own or own == [path]):
            try:
                if self.workbook(path).title_of(table) or self.folder.suffix.lower() == ".xlsx":
                    found.append(path)
            except SheetError as error:
                damaged.append((path, error))
        for path, reason in damaged if not (found or own) else ():
            self.fault(path, reason.problem, reason.remedy)
            if self.folder.is_file() and not home:  # All else would follow from this fault.
                self.raise_faults()
        if len(found) > 1:
            self.fault(found[0], f"{found[1]} has a sheet '{table}' too", "Keep one of them")
        return found[0] if found else None
