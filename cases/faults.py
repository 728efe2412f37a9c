"""Input faults: where each is, what is wrong, and how to mend it."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice

MOST_COMPARED = 5000


@dataclass(frozen=True)
class Fault:
    """One fault. Rows count as in a spreadsheet, so the header is row 1."""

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
            is_key = ".toml" in self.file.lower() or self.file.startswith("settings")
            place.append(f"{'key' if is_key else 'column'} {self.column}")
        return f"{', '.join(place)}: {self.problem}. {self.remedy}."


class InputError(ValueError):
    """Bad input or usage. The message is written for the user."""


class CaseError(InputError):
    """A case has faults; `faults` holds all of them."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        count = len(self.faults)
        heading = f"The case has {count} fault{'' if count == 1 else 's'}:"
        super().__init__("\n".join([heading, *(f"  {fault}" for fault in self.faults)]))

    def __reduce__(self) -> tuple[type["CaseError"], tuple[tuple[Fault, ...]]]:
        return CaseError, (self.faults,)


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
