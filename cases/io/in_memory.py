"""A case as settings and sheets in memory, which the reader of files checks like any other."""

import re
from collections import ChainMap
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mmcop.cases.faults import CaseError, Fault
from mmcop.cases.io.area_files import read_area_files
from mmcop.cases.io.layout.reader import CaseReader
from mmcop.cases.io.public_files import read_public_files
from mmcop.cases.io.tables.numbers import Exact
from mmcop.cases.io.tables.sheets import INVISIBLE, Sheet
from mmcop.cases.io.tables.store import Store
from mmcop.cases.io.writer import given, own_records, profile_rows, study_settings
from mmcop.cases.schema.area import AREA_SECTIONS, AREA_TABLES, Area
from mmcop.cases.schema.study import FOLDER_NAME, PUBLIC_TABLES, Study

PUBLIC = ""  # In place of an area's name.
HEADER = -1  # In place of a row's number.
TABLES = ChainMap[str, Any]({"profiles": None}, AREA_TABLES, PUBLIC_TABLES).keys()
Row = dict[str, Any]
Numbered = list[tuple[int, Row]]


def rows_of(table: str, study: Study, areas: Collection[Area]) -> list[tuple[str, Row]]:
    """Each row's area, and those of its values that are not at their default."""
    public = getattr(study, table) if table in PUBLIC_TABLES else ()
    rows = [(PUBLIC, given(record)) for record in public]
    for area in areas:
        if table in AREA_TABLES:
            rows += ((area.name, given(record)) for record in own_records(study, area, table))
        elif table == "profiles" and area.profiles:
            header, lines = profile_rows(area, study)
            rows += ((area.name, dict(zip(header, line, strict=True))) for line in lines)
    return rows


@dataclass
class Draft:
    """Not yet checked. `settings` are by area, and `tables` by table and then by area."""

    settings: dict[str, Row]
    tables: dict[str, dict[str, Numbered]] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, areas: Collection[Area]) -> "Draft":
        draft = cls({PUBLIC: study_settings(study)})
        for area in areas:
            draft.settings[area.name] = {t: given(getattr(area, t)) for t in AREA_SECTIONS}
        for table in TABLES:
            draft.tables[table] = {}
            for number, (name, row) in enumerate(rows_of(table, study, areas)):
                draft.tables[table].setdefault(name, []).append((number, row))
        return draft

    def checked(self) -> tuple[Study, tuple[Area, ...]]:
        """Raises `CaseError`, which lists every fault."""
        reader = _DraftReader(self)
        study = read_public_files(reader, {})
        names = [name for name in dict.fromkeys(study.areas) if FOLDER_NAME.fullmatch(name)]
        areas = tuple(read_area_files(reader, study, name) for name in names)
        if reader.faults:
            faults = sorted(reader.faults, key=lambda fault: (fault.file, fault.row or 0))
            raise CaseError(dict.fromkeys(map(_without_files, faults)))
        return study, areas


class _NoFiles(Store):
    def names(self, folder: str) -> list[str]:
        return []


class _DraftReader(CaseReader):
    strict = True

    def __init__(self, draft: Draft) -> None:
        super().__init__(Path())
        self.store, self._draft = _NoFiles(Path()), draft

    def toml(self, file: str, required: bool = False) -> dict[str, Any]:
        return self._draft.settings.get(Path(file).parent.name, {})

    def sheet(self, file: str, titles: Collection[str], required: bool = False) -> Sheet | None:
        rows = self._draft.tables.get(Path(file).stem, {}).get(Path(file).parent.name, [])
        if not rows and required:
            self.fault(file, "the table is empty", "Give at least one row")
            return None
        header = list(dict.fromkeys(column for _, row in rows for column in row))
        cells = [(number, [_cell(row.get(column)) for column in header]) for number, row in rows]
        return Sheet([(HEADER, header), *cells] if rows else [], ".")


def _cell(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(float(value) if isinstance(value, float) else value).removesuffix(".0"))
    return "" if value is None else str(value).strip(INVISIBLE)


def _without_files(fault: Fault) -> Fault:
    path = Path(fault.file)
    place = "settings" if path.suffix == ".toml" else path.stem
    if path.parent.name and fault.row != HEADER:
        place += f" of the area {path.parent.name}"
    problem, remedy = (_tables_for_files(text) for text in (fault.problem, fault.remedy))
    row = None if fault.row == HEADER else fault.row
    return replace(fault, file=place, problem=problem, remedy=remedy, row=row)


def _tables_for_files(text: str) -> str:
    text = re.sub(r"\b(study|area)\.toml\b", "the settings", text)
    return re.sub(rf"\b({'|'.join(TABLES)})\.csv\b", r"the table \1", text)


def with_changes(settings: Row, changes: Mapping[str, Any]) -> Row:
    """None restores a default, and a section is changed key by key."""
    changed = dict(settings)
    for key, value in changes.items():
        if value is None:
            changed.pop(key, None)
        elif isinstance(value, Mapping):
            earlier = changed.get(key)
            changed[key] = with_changes(earlier if isinstance(earlier, dict) else {}, value)
        else:
            listed = isinstance(value, range | tuple)
            changed[key] = list(value) if listed else getattr(value, "tolist", lambda v=value: v)()
    return changed
