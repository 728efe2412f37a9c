"""A whole grid as an importer gives it, before it is cut into areas."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.study import Study

WHOLE = "system"
LOST_LOAD = 10_000


@dataclass(frozen=True)
class Grid:
    """`area_of` holds the source's own area for each bus, and `notes` what the user should know."""

    study: Study
    whole: Area
    area_of: dict[str, str]
    notes: tuple[str, ...] = ()


@dataclass
class Draft:
    """The tables of a grid as they fill, and a count of each thing to tell the user."""

    tables: dict[str, list[Any]] = field(default_factory=lambda: defaultdict(list))
    profiles: dict[str, tuple[float, ...]] = field(default_factory=dict)
    remarks: Counter[str] = field(default_factory=Counter)
    changes: Counter[str] = field(default_factory=Counter)  # These can move the optimum.

    def change(self, text: str) -> None:
        """One that the study's note tells of too."""
        self.changes[text] += 1
        self.remarks[text] += 1

    def area(self) -> Area:
        tables: dict[str, Any] = {name: tuple(rows) for name, rows in self.tables.items()}
        return Area(name=WHOLE, profiles=self.profiles, **tables)

    def notes(self) -> tuple[str, ...]:
        return tuple(sentences(self.remarks))


def sentences(remarks: Counter[str]) -> list[str]:
    """Each remark, with its count if it was made more than once."""
    return [f"{text} ({n})." if n > 1 else f"{text}." for text, n in remarks.items()]
