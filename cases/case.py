"""A whole case, for whoever holds all of its data."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmcop.cases.faults import Fault
from mmcop.cases.io.area_files import read_area, read_area_files
from mmcop.cases.io.in_memory import PUBLIC, Draft, with_changes
from mmcop.cases.io.layout.reader import CaseReader
from mmcop.cases.io.overview import as_html, headline
from mmcop.cases.io.packing import write_case_file
from mmcop.cases.io.public_files import read_public_files, read_study
from mmcop.cases.io.tables.store import CASE_FILES
from mmcop.cases.io.writer import write_new_case
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.study import FOLDER_NAME, Study

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Case:
    """The public study and every area's private data.

    It never changes: `add`, `with_tables` and `with_settings` each give a new one, checked like a
    folder. See `docs/python.md`.
    """

    study: Study
    areas: tuple[Area, ...]

    @classmethod
    def from_tables(cls, **tables_and_settings: Any) -> "Case":
        """From DataFrames, named like the files, and the keys of `study.toml`."""
        from mmcop.cases.io.frames import new_draft

        return cls(*new_draft(tables_and_settings).checked())

    def table(self, name: str) -> "pd.DataFrame":
        """A copy, with all its columns. The areas' tables come joined, with an `area` column."""
        from mmcop.cases.io.frames import frame_of

        return frame_of(name, self.study, self.areas)

    def with_tables(self, **tables: Any) -> "Case":
        """With each of these tables replaced whole. Keys of `study.toml` may change with them."""
        from mmcop.cases.io.frames import put

        put(draft := Draft.of(self.study, self.areas), tables)
        return Case(*draft.checked())

    def add(self, table: str, /, **columns: Any) -> "Case":
        """With one more row in a table; or with several, if any column is a list."""
        from mmcop.cases.io.frames import add_rows

        add_rows(draft := Draft.of(self.study, self.areas), table, columns)
        return Case(*draft.checked())

    def with_settings(self, area: str | None = None, **settings: Any) -> "Case":
        """With other keys of `study.toml` or, given an `area`, sections of its `area.toml`."""
        if area is not None:
            self.study.check_area(area)
        draft, owner = Draft.of(self.study, self.areas), area or PUBLIC
        draft.settings[owner] = with_changes(draft.settings[owner], settings)
        return Case(*draft.checked())

    def write(self, folder: str | os.PathLike[str]) -> None:
        """As a case folder, which must be new or empty; or as a new `.xlsx` or `.zip` file."""
        path = Path(folder)
        (write_case_file if path.suffix.lower() in CASE_FILES else write_new_case)(self, path)

    def __repr__(self) -> str:
        return f"<Case {headline(self.study)}>"

    def _repr_html_(self) -> str:
        return as_html(self.study, self.areas)


def warnings_of(study: Study, areas: Iterable[Area]) -> list[Fault]:
    """What was doubtful or passed over in reading them. An area's are as private as its files."""
    return list(dict.fromkeys([*study.warnings, *(w for area in areas for w in area.warnings)]))


def read_folder(folder: Path, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a whole case. Raises `CaseError`, which lists every fault."""
    reader = CaseReader(folder)
    study = read_public_files(reader, overrides or {})
    names = [name for name in dict.fromkeys(study.areas) if FOLDER_NAME.fullmatch(name)]
    if not names:  # The list of areas is at fault: check the folders that are there.
        names = [n for n in reader.store.names("areas") if reader.spellings(f"areas/{n}/buses.csv")]
    areas = tuple(read_area_files(reader, study, name) for name in names)
    reader.raise_faults()
    return Case(study, areas)


def read_areas(
    folder: Path, names: Sequence[str], overrides: Mapping[str, Any] | None = None
) -> Case:
    """With only these areas, and no other's files opened; without `names`, all."""
    if not names:
        return read_folder(folder, overrides)
    study = read_study(folder, overrides)
    for name in names:
        study.check_area(name)
    return Case(study, tuple(read_area(folder, study, name) for name in names))
