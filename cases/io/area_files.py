"""Reads and checks one area's files."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from mmcop.cases.faults import closest, suggest
from mmcop.cases.io.layout.reader import CaseReader
from mmcop.cases.io.layout.strays import name_strays, name_unlisted_areas
from mmcop.cases.io.profile_files import read_profiles
from mmcop.cases.io.tables.columns import holds_text
from mmcop.cases.io.tables.files import in_order
from mmcop.cases.io.tables.reader import Reader
from mmcop.cases.io.tables.sheets import REMARKS, plain_title
from mmcop.cases.io.tables.values.units import ANY
from mmcop.cases.schema.area import AREA_SECTIONS, AREA_TABLES, Area, area_fields
from mmcop.cases.schema.assets.custom import CustomResource, is_word
from mmcop.cases.schema.assets.sizing import Sizing
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.conditions.security import Security
from mmcop.cases.schema.fields import Field, declared
from mmcop.cases.schema.study import Study
from mmcop.cases.validation.consistency import inconsistencies
from mmcop.cases.validation.plausibility import doubts_about_area


def read_area(folder: Path, study: Study, name: str) -> Area:
    """Read one area of the case in `folder`, and no other."""
    reader = CaseReader(folder)
    reader.areas = study.areas
    reader.code_page, reader.decimal_mark = study.code_page, study.decimal_mark
    reader.names["periods"] = dict.fromkeys(period.period for period in study.periods)
    reader.names["shared_limits"] = {limit.name for limit in study.shared_limits}
    area = read_area_files(reader, study, name)
    reader.raise_faults()
    return area


def read_area_files(reader: CaseReader, study: Study, name: str) -> Area:
    """As much of the area as can be read; the faults stay with the reader."""
    home, earlier = f"areas/{name}", len(reader.warnings)
    reader.start_part(_public_names(study, name))
    name_strays(reader, home, ["area", "profiles", *AREA_TABLES])
    name_unlisted_areas(reader)
    scenarios = _scenarios(reader, study, f"{home}/scenarios.csv")
    profiles, *others = read_profiles(reader, f"{home}/profiles.csv", study, scenarios)
    parts: dict[str, Any] = {
        table: reader.table(f"{home}/{table}.csv", record, required=table == "buses")
        for table, record in AREA_TABLES.items()
        if record not in (Scenario, CustomResource)
    }
    formulas = repr((parts["variables"], parts["constraints"]))
    custom = read_custom_resources(reader, f"{home}/custom_resources.csv", formulas)
    area = Area(
        name=name,
        scenarios=scenarios,
        profiles=profiles,
        scenario_profiles={s.name: own for s, own in zip(scenarios[1:], others, strict=True)},
        custom_resources=custom,
        **area_fields(parts),
        **_sections(reader, f"{home}/area.toml"),
    )
    for tie in study.ties:
        for column, (owner, bus) in zip(("from_bus", "to_bus"), tie.ends, strict=True):
            if owner == name:
                reader.refer("buses", bus, "ties.csv", tie.row, column)
    for file, row, (column, problem, remedy) in inconsistencies(study, area):
        reader.fault(f"{home}/{file}", problem, remedy, row, column)
    reader.add_doubts(() if reader.faults else doubts_about_area(study, area))
    return replace(area, warnings=in_order(reader.warnings[earlier:]))


def _public_names(study: Study, area: str) -> list[str]:
    """Those that an area's tables share with the public ones, whose spelling then counts."""
    return [
        *(bus for tie in study.ties for owner, bus in tie.ends if owner == area),
        *(name for period in study.periods for name in (period.period, period.block)),
        *(row.name for row in study.ties),
        *(row.name for row in study.scenarios),
        *(row.name for row in study.shared_limits),
        *(row.name for row in study.trends),
        *(policy.technology for policy in study.policies),
    ]


def _scenarios(reader: Reader, study: Study, file: str) -> tuple[Scenario, ...]:
    """Shared scenarios are every area's."""
    own = reader.table(file, Scenario)
    if not study.scenarios:
        return own
    if own:
        problem = "an area's own scenarios cannot be combined with shared ones"
        reader.fault(file, problem, "Remove this file, or the public scenarios.csv")
    reader.names["scenarios"] = {scenario.name for scenario in study.scenarios}
    return study.futures


def _sections(reader: Reader, file: str) -> dict[str, Any]:
    sections = {}
    for title, values in (reader.toml(file) or {}).items():
        if title in AREA_SECTIONS and isinstance(values, dict):
            record = AREA_SECTIONS[title]
            section = record(**reader.settings(file, values, record))
            # Security is checked once the study's own settings have been laid over it.
            sections[title] = section if record is Security else reader.checked(file, section)
        elif isinstance(values, dict):
            remedy = suggest(title, AREA_SECTIONS)
            reader.fault(file, "there is no such section", remedy, column=title)
        else:
            remedy = f"Put it under {' or '.join(f'[{name}]' for name in AREA_SECTIONS)}"
            reader.fault(file, "it stands outside a section", remedy, column=title)
    return sections


MISSPELT = 0.85


def read_custom_resources(reader: Reader, file: str, formulas: str) -> tuple[CustomResource, ...]:
    """Any further column holds numbers. One that looks misspelt must occur in `formulas`.

    A column of sizing that the formulas name is the user's own number, as it was before sizing.
    """
    named = set(re.findall(r"\w+", formulas)) & declared(Sizing).keys()
    known = {name: field for name, field in declared(CustomResource).items() if name not in named}
    sheet = reader.sheet(file, known)
    if sheet is None or not sheet.rows:
        return ()
    added = {
        title: Field(title, float, None, "a number", unit=ANY)
        for index, title in enumerate(map(plain_title, sheet.rows[0][1]))
        if title in formulas or not holds_text(sheet.rows, index)
        if is_word(title) and title not in (*known, *REMARKS, "area", "power")
        if title in formulas or not closest(title, known.keys() - declared(Sizing).keys(), MISSPELT)
    }
    parsed = reader.cells(file, sheet, known | added)
    reader.unique(file, parsed, [known["name"]])
    resources = []
    for number, values in parsed:
        parameters = tuple((name, values.pop(name)) for name in sorted(added) if name in values)
        if all(name in values for name, field in known.items() if field.required):
            resource = replace(CustomResource(row=number, **values), parameters=parameters)
            resources.append(reader.checked(file, resource))
    return tuple(resources)
