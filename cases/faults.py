"""Input faults and warnings: where each is, what is wrong, and how to mend it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice

MOST_COMPARED = 5000
MOST_WARNINGS = 25  # Listed for one file.


@dataclass(frozen=True)
class Fault:
    """One fault, or one warning. Rows count as in a spreadsheet, so the header is row 1."""

    file: str
    problem: str
    remedy: str
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = [self.file]
        if self.row is not None:
            place.append(f"row {self.row}")
        if self.column is not None:
            is_key = re.search(r"\.toml|^settings|sheet (study|area)$", self.file, re.IGNORECASE)
            place.append(f"{'key' if is_key else 'column'} {self.column}")
        return f"{', '.join(place)}: {self.problem}. {self.remedy}."


class Note(Fault):
    """A warning about something that is unlikely to change the plan."""


def as_warning(warning: Fault) -> str:
    return f"{'Note' if isinstance(warning, Note) else 'Warning'}: {warning}"


class FileLog:
    """Adds what is found in one file to the lists of a whole case. `place` is what it is called."""

    def __init__(self, place: str, faults: list[Fault], warnings: list[Fault], most: int) -> None:
        self.place = place
        self._faults, self._warnings, self._most = faults, warnings, most
        self._count = 0
        self._said: set[tuple[str, str | None]] = set()

    @property
    def swamped(self) -> bool:
        """Whether further faults would go unlisted."""
        return self._count > self._most

    def fault(
        self, problem: str, remedy: str, row: int | None = None, column: str | None = None
    ) -> None:
        self._count += 1
        if self._count <= self._most:
            self._faults.append(Fault(self.place, problem, remedy, row, column))
        elif self._count == self._most + 1:
            problem = "there are more faults from here on"
            self._faults.append(Fault(self.place, problem, "Mend those above first", row))

    def warn(
        self, problem: str, remedy: str, row: int | None = None, column: str | None = None
    ) -> None:
        self._add(Fault(self.place, problem, remedy, row, column))

    def note(
        self, problem: str, remedy: str, row: int | None = None, column: str | None = None
    ) -> None:
        self._add(Note(self.place, problem, remedy, row, column))

    def _add(self, warning: Fault) -> None:
        """What recurs down a column is said for its first row."""
        if (key := (warning.problem, warning.column)) in self._said:
            return
        self._said.add(key)
        if len(self._said) <= MOST_WARNINGS:
            self._warnings.append(warning)
        elif len(self._said) == MOST_WARNINGS + 1:
            problem = "there are more warnings from here on"
            self._warnings.append(Fault(self.place, problem, "Mend those above", warning.row))


class InputError(ValueError):
    """Bad input or usage. The message is written for the user."""


class CaseError(InputError):
    """A case has faults; `faults` holds all of them. Its `warnings` may explain some."""

    def __init__(self, faults: Iterable[Fault], warnings: Iterable[Fault] = ()) -> None:
        self.faults, self.warnings = tuple(faults), tuple(warnings)
        count = len(self.faults)
        heading = f"The case has {count} fault{'' if count == 1 else 's'}:"
        lines = [heading, *(f"  {fault}" for fault in self.faults)]
        super().__init__("\n".join([*lines, *map(as_warning, self.warnings)]))

    def __reduce__(self) -> tuple[type["CaseError"], tuple[tuple[Fault, ...], ...]]:
        return CaseError, (self.faults, self.warnings)


def closest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice that `word` most likely misspells."""
    lowered = {choice.lower(): choice for choice in islice(choices, MOST_COMPARED)}
    matches = get_close_matches(word.lower()[:200], lowered, n=1, cutoff=cutoff)
    return lowered[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy that names the likely spelling, or else the first few choices."""
    names = sorted(choices)
    match = closest(word, names)
    if match is not None:
        return f"Write '{match}' if that is what you meant"
    if not names:
        return "Define it first"
    return f"Use one of: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"
