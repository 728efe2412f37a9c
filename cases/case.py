"""A whole case, for whoever holds all of its data."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmcop.cases.area import Area, read_area, read_area_files
from mmcop.cases.faults import InputError, suggest
from mmcop.cases.reader import Reader
from mmcop.cases.study import FOLDER_NAME, Study, read_public_files, read_study


@dataclass(frozen=True)
class Case:
    """The public study and every area's private data. Vary it with `dataclasses.replace`."""

    study: Study
    areas: tuple[Area, ...]


def read_case(
    folder: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None
) -> Case:
    """Read and check a case folder. `overrides` replace keys of `study.toml`.

    Raises `CaseError`, which lists every fault.
    """
    reader = Reader(Path(folder))
    study = read_public_files(reader, overrides or {})
    names = [name for name in dict.fromkeys(study.areas) if FOLDER_NAME.fullmatch(name)]
    if not names:  # The list of areas is at fault: check the folders that are there.
        names = sorted(path.parent.name for path in reader.folder.glob("areas/*/buses.csv"))
    areas = tuple(read_area_files(reader, study, name) for name in names)
    reader.raise_faults()
    return Case(study, areas)


def read_areas(
    folder: Path, names: Sequence[str], overrides: Mapping[str, Any] | None = None
) -> Case:
    """With only these areas, and no other's files opened; without `names`, all."""
    if not names:
        return read_case(folder, overrides=overrides)
    study = read_study(folder, overrides)
    for name in names:
        if name not in study.areas:
            raise InputError(f"The study has no area '{name}'. {suggest(name, study.areas)}.")
    return Case(study, tuple(read_area(folder, study, name) for name in names))
