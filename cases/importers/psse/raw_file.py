"""Reads a RAW file into the records of its sections. A bad field is reported by its line."""

import re
from collections import defaultdict, deque
from dataclasses import dataclass
from pathlib import Path

from mmcop.cases.faults import InputError
from mmcop.cases.importers.psse.layouts import SECTIONS, VERSIONS, Layout, layouts, sections
from mmcop.cases.io.tables.text import decode
from mmcop.cases.schema.fields import LARGEST_NUMBER
from mmcop.cases.schema.limits import check_file

# A quote closes only before a separator, since names such as 'O'HARE' are written unescaped.
TOKEN = re.compile(r"""(['"])(.*?)\1(?=[\s,/]|$)|/.*|[,'"]|[^\s,/]+""")
NUMBER = re.compile(r"[-+]?(?:\d++\.?+\d*+|\.\d++)(?:[eEdD][-+]?\d++)?", re.ASCII)
SMALLEST = 1e-30  # Anything nearer to 0 is 0, so that no quotient of two fields overflows.
CONVERTERS = {"two-terminal DC": "converter", "VSC DC line": "VSC converter"}
SAVE_AGAIN = "Save the whole case from PSS/E as a RAW file of version 33, 34 or 35"


@dataclass(frozen=True, slots=True)
class RawLine:
    """A field that is blank, or past the line's end, has its default."""

    path: Path
    line: int
    cells: list[str]
    comment: str
    layout: Layout

    def text(self, field: str, default: str = "") -> str:
        at = self.layout.get(field, len(self.cells))
        return (self.cells[at] if at < len(self.cells) else "") or default

    def number(self, field: str, default: float | None = 0.0) -> float:
        """With a default of None, the field must be there."""
        if text := self.text(field):
            return self.parsed(text, field)
        if default is None:
            raise self.fault(f"{field} is missing", "Give it")
        return default

    def whole(self, field: str, default: int | None = 0) -> int:
        if not (value := float(self.number(field, default))).is_integer():
            raise self.fault(f"{field} is {value:g}", "Write a whole number")
        return int(value)

    def positive(self, field: str, default: float | None) -> float:
        if (value := self.number(field, default)) <= 0:
            raise self.fault(f"{field} is {value:g}", "Give more than 0")
        return value

    def choice(self, field: str, default: int, *choices: int) -> int:
        if (value := self.whole(field, default)) not in choices:
            remedy = f"Write one of {', '.join(map(str, choices))}, and check the file's version"
            raise self.fault(f"{field} is {value}", remedy)
        return value

    def parsed(self, text: str, field: str) -> float:
        if not NUMBER.fullmatch(text):
            remedy = "Write a plain number, and check the version in the file's first line"
            raise self.fault(f"{field} is '{text[:40]}', which is not a number", remedy)
        if abs(value := float(text.lower().replace("d", "e"))) > LARGEST_NUMBER:
            raise self.fault(f"{field} is {text[:40]}, which is too large", "Check its unit")
        return value if abs(value) > SMALLEST else 0.0

    def fault(self, problem: str, remedy: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}. {remedy}.")


@dataclass(frozen=True)
class RawFile:
    """A record is its lines. `ends_before` is the first section that a file without `Q` lacks."""

    path: Path
    version: int
    base_mva: float
    records: dict[str, list[list[RawLine]]]
    ends_before: str | None

    def lines(self, section: str) -> list[RawLine]:
        """Of a section whose records have one line each."""
        return [record[0] for record in self.records[section]]


def read_raw(path: Path) -> RawFile:
    check_file(path)
    return _Sections(path, decode(path.read_bytes())[0]).read()


class _Sections:
    def __init__(self, path: Path, text: str) -> None:
        lines = enumerate(re.split(r"\r\n|\r|\n", text.rstrip("\x1a \t\r\n")), 1)
        self._lines = deque(pair for pair in lines if not pair[1].lstrip().startswith("@!"))
        self._path, self._version, self._layouts = path, VERSIONS[0], layouts(VERSIONS[0])
        self._records: dict[str, list[list[RawLine]]] = defaultdict(list)

    def read(self) -> RawFile:
        base_mva = self._heading()
        self._skip_solver_settings()
        ahead, lacking = sections(self._version), None
        while ahead:
            section = ahead.pop(0)
            if (end := self._section(section)) is None:
                lacking = section
                break
            if end.cells[0].upper() == "Q":
                break
            ahead = _from_the_one_named(end.comment, ahead)
        if lacking and "transformer" in (lacking, *ahead):
            raise self._cut_short(lacking)
        lacking = lacking if "switched shunt" in (lacking, *ahead) else None
        return RawFile(self._path, self._version, base_mva, self._records, lacking)

    def _heading(self) -> float:
        first = self._first_line("heading")
        if first is None or not NUMBER.fullmatch(first.cells[0]):
            raise InputError(f"{self._path} does not begin as a RAW file does. {SAVE_AGAIN}.")
        if first.whole("IC"):
            raise first.fault("IC is not 0, so the file holds changes to another case", SAVE_AGAIN)
        self._version = first.whole("REV")
        if self._version not in VERSIONS:
            found = f"is of version {self._version}" if self._version else "states no version"
            raise first.fault(f"the file {found}", SAVE_AGAIN)
        self._layouts = layouts(self._version)
        for _ in range(min(2, len(self._lines))):  # Two lines of free text.
            self._lines.popleft()
        return first.positive("SBASE", 100.0)

    def _skip_solver_settings(self) -> None:
        """The system-wide data may come before the buses. Its lines begin with a word."""
        while self._lines and re.match(r"\s*(/|$|[A-Za-z]{2})", self._lines[0][1]):
            self._lines.popleft()
        if self._lines and re.match(r"\s*0(\s|,|/|$)", self._lines[0][1]):
            self._lines.popleft()

    def _section(self, section: str) -> RawLine | None:
        """Reads its records, and gives the line that ends it; None at the file's end."""
        records = self._records[section]
        while (first := self._first_line(section)) is not None:
            # Where records are not taken apart, a further line of one may begin with 0 too.
            alone = section in self._layouts or not records or not _has_numbers(first.cells[1:])
            if first.cells[0] in ("Q", "q") or (first.cells[0] == "0" and alone):
                return first
            records.append([first, *self._further_lines(section, first)])
        if records:
            raise self._cut_short(section)
        return None

    def _further_lines(self, section: str, first: RawLine) -> list[RawLine]:
        kinds = [CONVERTERS[section]] * 2 if section in CONVERTERS else []
        if section == "transformer":
            kinds = ["impedances", *["winding"] * (3 if first.whole("K") else 2)]
        lines = [self._next_line(kind, section) for kind in kinds]
        if section == "impedance correction" and self._version >= 34:
            while not _ends_a_table((lines or [first])[-1]):
                lines.append(self._next_line(section, section))
        return lines

    def _first_line(self, kind: str) -> RawLine | None:
        while self._lines:
            if (line := self._next_line(kind, kind)).cells:
                return line
        return None

    def _next_line(self, kind: str, section: str) -> RawLine:
        """Commas or blanks part the fields, and a slash begins a comment."""
        if not self._lines:
            raise self._cut_short(section)
        number, text = self._lines.popleft()
        cells: list[str] = []
        comment, after_comma = "", True
        for token in TOKEN.finditer(text):
            if (word := token[0]) in ("'", '"'):
                raise InputError(f"{self._path}, line {number}: a quote is never closed. Close it.")
            if word[0] == "/":
                comment = word
            elif word != ",":
                cells.append(token[2].strip() if token[1] else word)
            elif after_comma:
                cells.append("")
            after_comma = word == ","
        return RawLine(self._path, number, cells, comment, self._layouts.get(kind, {}))

    def _cut_short(self, section: str) -> InputError:
        return InputError(f"{self._path} is cut short in its {section} data. {SAVE_AGAIN}.")


def _from_the_one_named(comment: str, ahead: list[str]) -> list[str]:
    """Some programs leave out sections, and say in the comment which one begins."""
    title = comment.upper().partition("BEGIN ")[2].strip()
    named = (k for k, section in enumerate(ahead) if re.match(SECTIONS[section], title))
    return ahead[next(named, 0) :]


def _has_numbers(cells: list[str]) -> bool:
    return any(NUMBER.fullmatch(cell) for cell in cells)


def _ends_a_table(line: RawLine) -> bool:
    """From version 34 on, a table runs over lines of six points, up to a point of zeros."""
    cells = [cell for cell in line.cells if cell]
    return len(cells) < 18 or not any(line.parsed(cell, "a point") for cell in cells[-3:])
