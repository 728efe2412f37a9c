"""`mmcop.read_case`: a case by its folder, or by the name of an example."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mmcop.cases.case import Case, read_folder, warnings_of
from mmcop.cases.examples.catalogue import EXAMPLES, build_example
from mmcop.cases.io.in_memory import PUBLIC, Draft, with_changes
from mmcop.cases.io.tables.files import announce


def read_case(
    folder: str | os.PathLike[str], *, overrides: Mapping[str, Any] | None = None
) -> Case:
    """Read and check a case (a folder, workbook or zip archive), or the example of that name.

    `overrides` replace keys of `study.toml`. Raises `CaseError`, which lists every fault.
    What is only doubtful goes to the logger `mmcop`.
    """
    case = read_quietly(folder, overrides)
    announce(warnings_of(case.study, case.areas))
    return case


def read_quietly(folder: str | os.PathLike[str], overrides: Mapping[str, Any] | None) -> Case:
    """For a caller that shows the warnings itself."""
    if isinstance(folder, str) and folder in EXAMPLES and not Path(folder, "study.toml").exists():
        example = build_example(folder)
        draft = Draft.of(example.study, example.areas)
        draft.settings[PUBLIC] = with_changes(draft.settings[PUBLIC], overrides or {})
        return Case(*draft.checked())
    return read_folder(Path(folder), overrides)
