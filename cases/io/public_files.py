"""Reads and checks the public files of a case."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mmcop.cases.faults import InputError, suggest
from mmcop.cases.io.layout.reader import CaseReader
from mmcop.cases.io.layout.strays import PUBLIC, name_strays
from mmcop.cases.io.tables.files import in_order
from mmcop.cases.io.tables.reader import Reader
from mmcop.cases.io.tables.store import is_case
from mmcop.cases.schema import limits
from mmcop.cases.schema.conditions.periods import CALENDAR_FILE, CalendarHour, visits
from mmcop.cases.schema.conditions.security import Security
from mmcop.cases.schema.fields import declared
from mmcop.cases.schema.study import PUBLIC_TABLES, Study, Tie, is_code_page
from mmcop.cases.validation.public_plausibility import doubts_about_study
from mmcop.cases.validation.shared import SETTINGS, shared_inconsistencies

# They stand in for faulty settings, so that the rest of the case can still be checked.
STAND_INS = {"format": 1, "name": "", "areas": ("?",), "years": (0,), "value_of_lost_load": 1.0}


def read_study(folder: Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read the public files, and nothing under `areas/`."""
    reader = CaseReader(folder)
    study = read_public_files(reader, overrides or {})
    reader.raise_faults()
    return study


def read_public_files(reader: CaseReader, overrides: Mapping[str, Any]) -> Study:
    """As much of the study as can be read; the faults stay with the reader."""
    if not is_case(reader.folder):
        raise InputError(f"{reader.folder} is not a case folder.")
    name_strays(reader, "", PUBLIC)
    written = reader.toml("study.toml", required=True)
    source = "study.toml with --set" if overrides else "study.toml"
    values = {} if written is None else _settings(reader, source, written, overrides)
    reader.areas = values.get("areas", ())
    reader.start_part(reader.areas)
    reader.decimal_mark = values.get("decimal_mark")
    reader.code_page = values.get("code_page") if is_code_page(values.get("code_page")) else None
    tables: dict[str, Any] = {
        table: reader.table(f"{table}.csv", record, required=table == "periods")
        for table, record in PUBLIC_TABLES.items()
        if record is not CalendarHour or values.get("seasonal_storage")
    }
    study = Study(**{**STAND_INS, **values, **tables})
    for column, problem, remedy in study.objections():
        if column in values:
            reader.fault(source, problem, remedy, column=column)
    if "areas" in values:
        _check_tie_areas(reader, study)
    _check_exclusive_ties(reader, study)
    for file, row, (column, problem, remedy) in shared_inconsistencies(study):
        reader.fault(source if file == SETTINGS else file, problem, remedy, row, column)
    _check_time(reader, study)
    _check_size(study)
    reader.add_doubts(() if reader.faults else doubts_about_study(study))
    return replace(study, warnings=in_order(reader.warnings))


def _settings(reader: Reader, source: str, *layers: Mapping[str, Any]) -> dict[str, Any]:
    """Later layers win. A key of `[security]` may also be given as `security.KEY`."""
    plain: dict[str, Any] = {}
    security: dict[str, Any] = {}
    for key, value in (item for layer in layers for item in layer.items()):
        if key == "security" and isinstance(value, Mapping):
            security |= value
        elif key.startswith("security."):
            security[key.removeprefix("security.")] = value
        elif key in declared(Security):
            reader.fault(source, "it is a key of [security]", f"Write security.{key}", column=key)
        else:
            plain[key] = value
    for_all = tuple(reader.settings(source, security, Security).items())
    return {**reader.settings(source, plain, Study), "security": for_all}


def _check_size(study: Study) -> None:
    slots = len(study.years) * len(study.periods) * len(study.futures)
    for count, most, what in (
        (len(study.areas), limits.MOST_AREAS, "areas"),
        (len(study.periods), limits.MOST_PERIODS, "periods"),
        (
            len(study.ties) * slots,
            limits.MOST_SHARED,
            "tie flows (ties × years × periods × shared scenarios)",
        ),
    ):
        if count > most:
            raise InputError(f"The study has {count:,} {what}, and the limit is {most:,}.")


def _check_time(reader: Reader, study: Study) -> None:
    for period in study.periods if study.time == "states" else ():
        for column, problem, remedy in period.unwanted(["duration_h"], "hours", "or set time"):
            reader.fault("periods.csv", problem, remedy, period.row, column)
    if not study.seasonal_storage or study.time != "hours":
        return
    if not study.calendar:
        remedy = "Add it; `mmcop aggregate --days N` writes one"
        reader.fault(CALENDAR_FILE, "seasonal_storage needs it, but it is missing", remedy)
    firsts, seen = {block[0] for block in study.blocks}, set()
    for first, periods in visits(study.periods, study.calendar):
        seen.add(periods[0])
        if periods[0] not in firsts:
            problem = f"'{first.period}' neither follows the row before it nor begins a block"
            reader.fault(CALENDAR_FILE, problem, "Keep each block in order", first.row, "period")
    for first_of_block in sorted(firsts - seen) if study.calendar else ():
        problem = f"the block '{study.periods[first_of_block].block}' never occurs"
        reader.fault(CALENDAR_FILE, problem, "Add its hours, or remove it from periods.csv")


def _check_tie_areas(reader: Reader, study: Study) -> None:
    for tie in study.ties:
        for column, area in (("from_area", tie.from_area), ("to_area", tie.to_area)):
            if area not in study.areas:
                problem = f"'{area}' is not among the areas in study.toml"
                reader.fault("ties.csv", problem, suggest(area, study.areas), tie.row, column)


def _check_exclusive_ties(reader: Reader, study: Study) -> None:
    """An area keeps the rule, so it must see the whole group."""
    first: dict[str, Tie] = {}
    for tie in study.ties:
        other = first.setdefault(tie.exclusive_group, tie) if tie.exclusive_group else tie
        if {tie.from_area, tie.to_area} != {other.from_area, other.to_area}:
            problem = f"{other.name} is in its group, but joins other areas"
            remedy = "Group only ties between the same two areas"
            reader.fault("ties.csv", problem, remedy, tie.row, "exclusive_group")
