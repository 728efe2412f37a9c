"""Files that outlive a crash, and the fingerprints by which a changed case is told."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import TypeVar

import msgspec

from mmcop.cases.faults import InputError
from mmcop.cases.io.layout.reader import CaseReader
from mmcop.cases.io.tables.files import TABLE_SUFFIXES
from mmcop.cases.io.tables.sheets import SheetError
from mmcop.cases.io.tables.store import Store, joined
from mmcop.cases.schema.study import PUBLIC_TABLES

CHECKPOINT_FORMAT = 1
CHECKPOINT = "checkpoint"  # Its files and folders all have this stem.
CASE_SUFFIXES = (*TABLE_SUFFIXES, ".toml")
S = TypeVar("S", bound=msgspec.Struct)


class _Versioned(msgspec.Struct):
    format: int


def store(path: Path, state: msgspec.Struct) -> None:
    """All of it, or none: an earlier file stays whole if the disk is full or the process dies."""
    partial = path.with_name(f"{path.name}.partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    with partial.open("wb", buffering=2**16) as file:
        partial.chmod(0o600)
        file.write(msgspec.msgpack.encode(state))
        file.flush()
        os.fsync(file.fileno())
    os.replace(partial, path)


def load(path: Path, kind: type[S]) -> S | None:
    """None if there is no such file."""
    try:
        data = path.read_bytes()
        if (found := msgspec.msgpack.decode(data, type=_Versioned).format) != CHECKPOINT_FORMAT:
            raise InputError(f"{path} has format {found}; this version reads {CHECKPOINT_FORMAT}.")
        return msgspec.msgpack.decode(data, type=kind)
    except FileNotFoundError:
        return None
    except msgspec.DecodeError as error:
        raise InputError(f"{path} is no checkpoint as mmcop wrote it: {error}.") from None


def public_files(reader: CaseReader, with_calendar: bool = False) -> list[str]:
    """Most studies do not read the calendar."""
    stems = {"study", *PUBLIC_TABLES} - (set() if with_calendar else {"calendar"})
    files = [
        file for file in _tables(reader.store, "") if PurePosixPath(file).stem.lower() in stems
    ]
    return list(dict.fromkeys([*files, *filter(None, [reader.main_workbook("")])]))


def public_fingerprints(case: Path, with_calendar: bool = False) -> dict[str, str]:
    reader = CaseReader(case)
    return _fingerprints(reader.store, public_files(reader, with_calendar))


def area_fingerprints(case: Path, area: str) -> dict[str, str]:
    reader, home = CaseReader(case), f"areas/{area}"
    own = [*_tables(reader.store, reader.store.folder_named(home)), *reader.workbooks_of(home)]
    return _fingerprints(reader.store, [*public_files(reader), *own])


def areas_held(case: Path, areas: Iterable[str] | None = None) -> list[str]:
    """Those of these areas whose tables are here; by default, of all under `areas/`."""
    reader = CaseReader(case)
    if areas is None:
        areas = dict.fromkeys(name.removesuffix(".xlsx") for name in reader.store.names("areas"))
    return [area for area in areas if reader.holds(area)]


def differences(ours: Mapping[str, object], theirs: Mapping[str, object]) -> list[str]:
    return sorted(name for name in {*ours, *theirs} if ours.get(name) != theirs.get(name))


def _tables(files: Store, folder: str) -> list[str]:
    paths = (joined(folder, name) for name in files.names(folder))
    return [path for path in paths if path.lower().endswith(CASE_SUFFIXES) and files.is_file(path)]


def _fingerprints(files: Store, paths: Iterable[str]) -> dict[str, str]:
    """Line endings do not count, since copying a file can change them; nor does zipping it."""
    found = {}
    for path in paths:
        try:
            found[path] = hashlib.sha256(files.read(path).replace(b"\r\n", b"\n")).hexdigest()
        except SheetError:  # If the case needs the file, reading it has said what is wrong.
            found[path] = "unreadable"
    return found
