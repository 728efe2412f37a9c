"""Files that outlive a crash, and the fingerprints by which a changed case is told."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeVar

import msgspec

from mmcop.cases.faults import InputError
from mmcop.cases.io.tables.files import TABLE_SUFFIXES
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


def public_files(case: Path) -> list[Path]:
    """Without the calendar, which most studies do not read."""
    stems = {"study", *PUBLIC_TABLES} - {"calendar"}
    return [path for path in _tables(case) if path.stem.lower() in stems]


def public_fingerprints(case: Path, with_calendar: bool = False) -> dict[str, str]:
    calendar = [p for p in _tables(case) if with_calendar and p.stem.lower() == "calendar"]
    return _fingerprints(case, public_files(case) + calendar)


def area_fingerprints(case: Path, area: str) -> dict[str, str]:
    return _fingerprints(case, [*public_files(case), *_tables(case / "areas" / area)])


def differences(ours: Mapping[str, object], theirs: Mapping[str, object]) -> list[str]:
    return sorted(name for name in {*ours, *theirs} if ours.get(name) != theirs.get(name))


def _tables(folder: Path) -> list[Path]:
    paths = (path for path in folder.iterdir() if not path.name.startswith((".", "~")))
    return sorted(p for p in paths if p.suffix.lower() in CASE_SUFFIXES and p.is_file())


def _fingerprints(case: Path, paths: Iterable[Path]) -> dict[str, str]:
    """Line endings do not count, since copying a file can change them."""
    return {
        path.relative_to(case).as_posix(): hashlib.sha256(
            path.read_bytes().replace(b"\r\n", b"\n")
        ).hexdigest()
        for path in paths
    }
