"""`mmcop split`: a bundle for each party, with the public files and nothing of another's."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from mmcop.cases.case import Case
from mmcop.cases.examples.reading import read_case
from mmcop.cases.faults import InputError
from mmcop.cases.io import durable
from mmcop.cases.io.layout.reader import CaseReader
from mmcop.cases.io.layout.strays import PRIVATE
from mmcop.cases.io.tables.sheets import SheetError
from mmcop.cases.io.tables.store import Store, joined
from mmcop.cases.io.writer import write_case
from mmcop.results.folders import staged

COORDINATOR = "coordinator"


def split(case: Case | Path, out: Path) -> tuple[list[Path], list[str]]:
    """Gives the bundles, and what lay in the case that is no party's and so was left out."""
    if isinstance(case, Case):
        with tempfile.TemporaryDirectory() as scratch:
            write_case(case, Path(scratch) / "case")
            return split(Path(scratch) / "case", out)
    if out.resolve().is_relative_to(case):
        raise InputError(f"{out} lies in the case. Name another folder.")
    whole, reader = read_case(case), CaseReader(case)
    store, areas = reader.store, whole.study.areas
    public = durable.public_files(reader, with_calendar=True)
    own = {area: _own_paths(reader, area) for area in areas}
    parent = store.folder_named("areas")
    present = {*store.names(""), *(joined(parent, name) for name in store.names(parent))}
    others = sorted(present.difference(public, [parent], *own.values()))
    if (book := reader.main_workbook("")) and len(reader.workbook(book).titles) > 1:
        # Any of its sheets may be private, so the parties get the tables, and not the files.
        files = (file for paths in own.values() for path in paths for file in _files(store, path))
        return split(whole, out)[0], others + [
            file for file in files if Path(file).stem.lower() not in (*PRIVATE, *areas)
        ]
    names = {COORDINATOR: [], **{f"area-{area}": own[area] for area in areas}}
    with staged(out) as folder:
        for name, paths in names.items():
            for file in (file for path in (*public, *paths) for file in _files(store, path)):
                _copy(store, file, folder / name / file)
    return [out / name for name in names], others


def _own_paths(reader: CaseReader, area: str) -> list[str]:
    """Its folder, and a workbook beside that."""
    folder = reader.store.folder_named(home := f"areas/{area}")
    return [folder, *(p for p in reader.workbooks_of(home) if not p.startswith(f"{folder}/"))]


def _files(store: Store, path: str) -> Iterator[str]:
    if store.is_file(path):
        yield path
    for name in store.names(path):
        yield from _files(store, joined(path, name))


def _copy(store: Store, file: str, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if store.path.is_dir():  # A map may be larger than any table.
        shutil.copyfile(store.path / file, target)
        return
    try:
        target.write_bytes(store.read(file))
    except SheetError as error:
        raise InputError(f"{file}: {error.problem}. {error.remedy}.") from None
