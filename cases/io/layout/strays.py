"""Names each file, sheet and folder of a case that is not read, with the likely remedy."""

import re
from collections.abc import Collection
from pathlib import PurePosixPath

from mmcop.cases.faults import closest
from mmcop.cases.io.layout.reader import CaseReader
from mmcop.cases.io.tables.files import TABLE_SUFFIXES
from mmcop.cases.io.tables.sheets import SheetError
from mmcop.cases.io.tables.store import joined, same_name
from mmcop.cases.schema.study import PUBLIC_TABLES

LOOKALIKES = (*TABLE_SUFFIXES, ".toml", ".xls", ".xlsm", ".ods", ".tsv", ".txt")
OF_OTHER_COMMANDS = ("corridors.csv", "corridors.xlsx", "routes.geojson", "aggregation_error.csv")
PUBLIC = ("study", *PUBLIC_TABLES)
# The coordinator runs this module, and may not import the schema of an area.
PRIVATE = (
    *("area", "profiles", "scenarios", "buses", "sites", "trends", "fuels", "lines", "links"),
    *("link_outputs", "generators", "cost_curves", "startup_costs", "configurations", "storage"),
    *("configuration_changes", "hydro", "loads", "demand_response", "energy_efficiency"),
    *("distributed_generation", "initial_state", "set_levels", "yearly_profiles", "policies"),
    *("contingencies", "custom_resources", "variables", "constraints", "contributions"),
)
ALSO_CALLED = {
    "demand_response": "dr dsm dsr flexibility",
    "energy_efficiency": "ee efficiency",
    "distributed_generation": "dg der rooftop",
    "storage": "battery batteries bess ess stores",
    "generators": "gen gens units plants generation thermal renewables wind solar",
    "loads": "demand demands consumption",
    "lines": "branch branches transformers transmission circuits",
    "buses": "bus nodes substations",
    "ties": "interconnectors interconnections tielines",
    "profiles": "timeseries series shapes",
    "periods": "snapshots timeslices",
    "hydro": "reservoirs",
    "study": "settings config",
}
MISSPELT = 0.8  # Of difflib's ratio. So near a miss of an absent table is a fault.


def name_strays(reader: CaseReader, home: str, tables: Collection[str]) -> None:
    """Of one folder and its workbook. `tables` has the stems of the files that are read there."""
    folder, main = reader.store.folder_named(home), reader.main_workbook(home)
    spelt = {table: reader.spellings(joined(home, _file_of(table))) for table in tables}
    read = {main, *(path for paths in spelt.values() for path in paths)}
    absent = [table for table, paths in spelt.items() if not paths]
    if main is not None:
        _name_sheets(reader, main, tables)
        absent = [table for table in absent if not reader.workbook(main).title_of(table)]
    paths = [joined(folder, name) for name in reader.store.names(folder)]
    for path in dict.fromkeys([*paths, *reader.workbooks_of(home)]):
        name = PurePosixPath(path).name
        if path in read or name.lower() in OF_OTHER_COMMANDS or path.lower() == "areas":
            continue
        meant = closest(name.split(".")[0], absent, MISSPELT)
        if reader.store.is_folder(path):
            _name_folder(reader, path)
        elif meant and PurePosixPath(name).suffix.lower() in LOOKALIKES:
            remedy = f"Save it as {_file_of(meant)}, or move it out of the case"
            reader.fault(path, "this file is not read", remedy)
        else:
            _name_file(reader, path, tables, absent)
    for path in reader.store.outside if not home else ():
        reader.log(path).warn("it lies outside the case's folder in the archive", "Move it in")


def name_unlisted_areas(reader: CaseReader) -> None:
    """It falls to the areas, since the coordinator does not even list `areas/`."""
    folder = reader.store.folder_named("areas")
    for name in reader.store.names(folder):
        path = joined(folder, name)
        area = name[: -len(".xlsx")] if name.lower().endswith(".xlsx") else name
        if (
            not reader.areas
            or area in reader.areas
            or any(same_name(area, a) for a in reader.areas)
        ):
            continue
        if reader.store.is_folder(path) or (area != name and not _meant(area, PRIVATE)):
            problem = f"the study does not list the area '{area}', so it is not read"
            reader.log(path).warn(problem, "Add it to areas in study.toml, or move it away")
        else:
            _name_file(reader, path, (), ())


def _file_of(table: str) -> str:
    return f"{table}.toml" if table in ("study", "area") else f"{table}.csv"


def _meant(name: str, tables: Collection[str]) -> str | None:
    """The table that a name stands for, as in `Copy of ties (1)` or `DR`."""
    words = "_".join(re.findall(r"[a-z]+", name.lower()))
    within = [table for table in tables if f"_{table}_" in f"_{words}_"]
    called = (t for t in tables if set(ALSO_CALLED.get(t, "").split()) & set(words.split("_")))
    longest = max(
        within, key=lambda table: (table not in ("study", "area"), len(table)), default=""
    )
    return longest or closest(words, tables, MISSPELT) or next(called, None)


def _name_file(
    reader: CaseReader, path: str, tables: Collection[str], absent: Collection[str]
) -> None:
    file, log = PurePosixPath(path), reader.log(path)
    meant, suffix = (
        _meant(file.stem, dict.fromkeys([*tables, *PUBLIC, *PRIVATE])),
        file.suffix.lower(),
    )
    if suffix not in LOOKALIKES or (suffix == ".txt" and not meant):
        meant = meant if meant and file.name.lower().startswith(f"{meant}.") else None
        if not meant:
            log.note("this file is not read", "It may stay")
            return
    if suffix == ".xlsx" and meant in (None, "area", "study"):
        anchor = "periods" if "study" in tables else "buses"
        remedy = f"A workbook of tables needs the sheet '{anchor}', in place of {anchor}.csv"
    elif meant is None:
        remedy = "If it is a table of the case, give it a name from docs/case-format.md"
    elif meant in absent:
        remedy = f"Save it as {_file_of(meant)}, or move it out of the case"
    elif meant in tables:
        remedy = f"Add its rows to {_file_of(meant)}, or move it out of the case"
    else:
        where = "beside study.toml" if meant in PUBLIC else "in its area's folder, areas/NAME"
        remedy = f"It belongs {where}, as {_file_of(meant)}"
    log.warn("this file is not read", remedy)


def _name_folder(reader: CaseReader, path: str) -> None:
    names = reader.store.names(path)
    files = (PurePosixPath(name) for name in names if name.lower().endswith(LOOKALIKES))
    if "summary.json" not in names and any(_meant(f.stem, (*PUBLIC, *PRIVATE)) for f in files):
        remedy = "Tables are read only beside study.toml and in areas/NAME"
        reader.log(path).warn("this folder is not read", remedy)
    else:
        reader.log(path).note("this folder is not read", "It may stay")


def _name_sheets(reader: CaseReader, path: str, tables: Collection[str]) -> None:
    book = reader.workbook(path)
    tables = [*tables, *(PRIVATE if path == reader.whole_workbook() else ())]
    read = {book.title_of(table) for table in tables}
    for title in (title for title in book.titles if title not in read):
        try:
            if book.is_empty(title):
                continue
        except SheetError as error:
            reader.fault(path, error.problem, error.remedy)
        meant = _meant(title, dict.fromkeys([*tables, *PUBLIC, *PRIVATE]))
        if meant is None:
            remedy = "If it is a table of the case, give it a name from docs/case-format.md"
        elif meant not in tables:
            remedy = f"It belongs with the {'public' if meant in PUBLIC else 'private'} tables"
        else:
            remedy = f"Add its rows to '{meant}'" if book.title_of(meant) else f"Name it '{meant}'"
        reader.log(path).warn(f"the sheet '{title}' is not read", remedy)
