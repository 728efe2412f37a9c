"""Finds and opens files, collecting every fault and warning on the way."""

import logging
import tomllib
from collections.abc import Collection, Iterable
from pathlib import Path, PurePosixPath
from typing import Any

from mmcop.cases.faults import CaseError, Fault, FileLog, as_warning
from mmcop.cases.io.tables.settings import explain
from mmcop.cases.io.tables.sheets import Sheet, SheetError, from_csv
from mmcop.cases.io.tables.store import Store, joined
from mmcop.cases.io.tables.text import decode, looks_western
from mmcop.cases.io.tables.workbooks import Workbook
from mmcop.cases.schema import limits

TABLE_SUFFIXES = (".csv", ".xlsx")


class Files:
    """A table is asked for as `NAME.csv`, and may be `NAME.xlsx`, in any letter case."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.store = Store(folder)
        self.faults: list[Fault] = []
        self.warnings: list[Fault] = []
        self.code_page: str | None = None
        self._logs: dict[str, FileLog] = {}
        self._workbooks: dict[str, Workbook] = {}

    def log(self, file: str) -> FileLog:
        if file not in self._logs:
            self._logs[file] = FileLog(file, self.faults, self.warnings, limits.MOST_FAULTS)
        return self._logs[file]

    def fault(
        self,
        file: str,
        problem: str,
        remedy: str,
        row: int | None = None,
        column: str | None = None,
    ) -> None:
        self.log(file).fault(problem, remedy, row, column)

    def swamped(self, file: str) -> bool:
        """Whether further faults in this file would go unlisted."""
        return self.log(file).swamped

    def raise_faults(self) -> None:
        if self.faults:
            raise CaseError(in_order(self.faults), in_order(self.warnings))
        self.pass_on_warnings()

    def pass_on_warnings(self) -> None:
        """A table that belongs to no case has nowhere else to keep them."""
        announce(self.warnings)
        self.warnings.clear()

    def toml(self, file: str, required: bool = False) -> dict[str, Any] | None:
        """Empty if an optional file is absent, and None after a fault."""
        text = ""
        try:
            path = self.locate(file, required)
            return {} if path is None else tomllib.loads(text := self._text(file, path))
        except SheetError as error:
            self.fault(file, error.problem, error.remedy, error.row)
        except (ValueError, RecursionError) as error:
            self.fault(file, *explain(text, error))
        return None

    def sheet(self, file: str, titles: Collection[str], required: bool = False) -> Sheet | None:
        """Likewise. `titles` are the column names by which its header is known."""
        try:
            sheet = self.open_table(file, titles, required)
            if sheet is None:
                return Sheet([])
            if required and len(sheet.rows) < 2:
                raise SheetError("the table is empty", "Give a header and at least one row")
        except SheetError as error:
            self.fault(file, error.problem, error.remedy, error.row)
            return None
        if not sheet.rows:
            self.log(file).note("it is empty, without even a header", "Fill it in, or remove it")
        return sheet

    def open_table(self, file: str, titles: Collection[str], required: bool) -> Sheet | None:
        """None if it is absent."""
        path = self.locate(file, required)
        if path is None:
            return None
        if not path.lower().endswith(".xlsx"):
            return from_csv(self._text(file, path), titles)
        book = self.workbook(path)
        title = book.main_title(PurePosixPath(path).stem, titles)
        self.name_other_sheets(path, title)
        return Sheet([]) if title is None else book.sheet(title, titles)

    def name_other_sheets(self, path: str, read: str | None) -> None:
        book = self.workbook(path)
        for title in book.titles:
            if title != read and not book.is_empty(title):
                problem = f"only its sheet '{read}' is read, and not '{title}'"
                remedy = "Add its rows to that sheet or, if it is another table, give it a file"
                self.log(path).warn(problem, remedy)

    def workbook(self, path: str) -> Workbook:
        if path not in self._workbooks:
            self._workbooks[path] = Workbook(self.store.read(path))
        return self._workbooks[path]

    def spellings(self, file: str) -> list[str]:
        """The paths that are there and stand for this one."""
        folder, _, name = file.rpartition("/")
        folder, wanted = self.store.folder_named(folder), PurePosixPath(name.lower())
        suffixes = TABLE_SUFFIXES if wanted.suffix == ".csv" else (wanted.suffix,)
        names = {wanted.stem + suffix for suffix in suffixes}
        return [joined(folder, n) for n in self.store.names(folder) if n.lower() in names]

    def locate(self, file: str, required: bool) -> str | None:
        paths = self.spellings(file) or [file] * self.store.is_file(file)
        if len(paths) > 1:
            names = (PurePosixPath(path).name for path in paths)
            raise SheetError(f"there are both {' and '.join(names)}", "Keep one of them")
        if not paths and required:
            raise SheetError("the file is missing", "Add it; `mmcop example` writes a whole case")
        if paths:
            self.log(file).place = paths[0]
        return paths[0] if paths else None

    def _text(self, file: str, path: str) -> str:
        text, guessed = decode(self.store.read(path), self.code_page)
        if "\0" in text or "\ufffd" in text or (guessed and not looks_western(text)):
            remedy = "Save it with the encoding UTF-8, or name its code_page in study.toml"
            raise SheetError("the file is not text in a known encoding", remedy)
        if guessed:
            remedy = "If its names look wrong, set code_page in study.toml"
            self.log(file).note("it is not UTF-8, and is read as Windows-1252", remedy)
        return text


def in_order(faults: Iterable[Fault]) -> tuple[Fault, ...]:
    return tuple(sorted(dict.fromkeys(faults), key=lambda fault: (fault.file, fault.row or 0)))


def announce(warnings: Iterable[Fault]) -> None:
    for warning in warnings:
        logging.getLogger("mmcop").warning(as_warning(warning))
