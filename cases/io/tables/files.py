"""Finds and opens the files of a case, collecting every fault on the way."""

import logging
import tomllib
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mmcop.cases.faults import CaseError, Fault, closest
from mmcop.cases.io.tables.sheets import Sheet, SheetError, from_csv, from_workbook
from mmcop.cases.io.tables.text import decode, looks_western
from mmcop.cases.schema import limits

TABLE_SUFFIXES = (".csv", ".xlsx")
LOOKALIKES = (*TABLE_SUFFIXES, ".toml", ".xls", ".xlsm", ".ods", ".tsv", ".txt")


class Files:
    """A table is asked for as `NAME.csv`, and may be `NAME.xlsx`, in any letter case."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.faults: list[Fault] = []
        self.code_page: str | None = None
        self._found: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

    def fault(
        self,
        file: str,
        problem: str,
        remedy: str,
        row: int | None = None,
        column: str | None = None,
    ) -> None:
        self._counts[file] += 1
        if self._counts[file] > limits.MOST_FAULTS:
            problem, remedy, column = (
                "there are more faults from here on",
                "Mend those above first",
                None,
            )
        if self._counts[file] <= limits.MOST_FAULTS + 1:
            self.faults.append(Fault(self._found.get(file, file), problem, remedy, row, column))

    def swamped(self, file: str) -> bool:
        """Whether further faults in this file would go unlisted."""
        return self._counts[file] > limits.MOST_FAULTS

    def raise_faults(self) -> None:
        if self.faults:
            raise CaseError(sorted(self.faults, key=lambda fault: (fault.file, fault.row or 0)))

    def toml(self, file: str, required: bool = False) -> dict[str, Any] | None:
        """Empty if an optional file is absent, and None after a fault."""
        try:
            path = self._locate(file, required)
            return {} if path is None else tomllib.loads(self._text(path))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            self.fault(file, f"it is not valid TOML: {error}", "Correct that line")
        except SheetError as error:
            self.fault(file, error.problem, error.remedy, error.row)
        return None

    def sheet(self, file: str, titles: Collection[str], required: bool = False) -> Sheet | None:
        """Likewise. `titles` are the column names by which its header is known."""
        try:
            path = self._locate(file, required)
            if path is None:
                return Sheet([])
            if path.suffix.lower() == ".xlsx":
                sheet = from_workbook(path, titles)
            else:
                sheet = from_csv(self._text(path), titles)
            if required and len(sheet.rows) < 2:
                raise SheetError("the table is empty", "Give a header and at least one row")
            if not sheet.rows:
                logging.getLogger("mmcop").warning(f"Note: {path} is empty, without even a header.")
        except SheetError as error:
            self.fault(file, error.problem, error.remedy, error.row)
            return None
        return sheet

    def stray_files(self, folder: str, expected: Collection[str]) -> None:
        """A misnamed optional file would otherwise be passed over in silence."""
        present = self._names_in(self.folder / folder)
        read = {name: _spellings(name, present) for name in expected}
        absent = {Path(name).stem: name for name, found in read.items() if not found}
        for name in sorted(set(present).difference(*read.values())):
            meant = closest(name.split(".")[0], absent, cutoff=0.8)
            if meant and Path(name).suffix.lower() in LOOKALIKES and not name.startswith("~$"):
                remedy = f"Save it as {absent[meant]}, or move it out of the case"
                self.fault((Path(folder) / name).as_posix(), "this file is not read", remedy)

    def _locate(self, file: str, required: bool) -> Path | None:
        wanted = self.folder / file
        names = _spellings(wanted.name, self._names_in(wanted.parent))
        if len(names) > 1:
            raise SheetError(f"there are both {' and '.join(names)}", "Keep one of them")
        if not names and required:
            raise SheetError("the file is missing", "Add it; `mmcop example` writes a whole case")
        if not names:
            return None
        path = wanted.with_name(names[0])
        self._found[file] = Path(file).with_name(path.name).as_posix()
        if not path.is_file():
            raise SheetError("it cannot be read, being no file", "Make it a readable file")
        if problem := limits.size_problem(path.stat().st_size):
            raise SheetError(problem, "Split the area, or use fewer periods")
        return path

    @staticmethod
    def _names_in(folder: Path) -> list[str]:
        try:
            return sorted(path.name for path in folder.iterdir())
        except OSError:
            return []  # Its required file is then reported as missing.

    def _text(self, path: Path) -> str:
        try:
            text, guessed = decode(path.read_bytes(), self.code_page)
        except OSError as error:
            raise SheetError(f"it cannot be read ({error.strerror})", "Make it readable") from None
        if "\0" in text or "\ufffd" in text or (guessed and not looks_western(text)):
            remedy = "Save it with the encoding UTF-8, or name its code_page in study.toml"
            raise SheetError("the file is not text in a known encoding", remedy)
        if guessed:
            logging.getLogger("mmcop").warning(
                f"Note: {path} is not UTF-8, and is read as Windows-1252. If its names look "
                "wrong, set code_page in study.toml."
            )
        return text


def _spellings(name: str, present: list[str]) -> list[str]:
    path = Path(name.lower())
    suffixes = TABLE_SUFFIXES if path.suffix == ".csv" else (path.suffix,)
    return [found for found in present if found.lower() in {path.stem + s for s in suffixes}]
