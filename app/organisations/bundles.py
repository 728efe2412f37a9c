"""`mmcop split`: a bundle for each party, with the public files and nothing of another's."""

import shutil
import tempfile
from pathlib import Path

from mmcop.cases.case import Case
from mmcop.cases.examples.reading import read_case
from mmcop.cases.faults import InputError
from mmcop.cases.io import durable
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.conditions.periods import CALENDAR_FILE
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
    areas = read_case(case).study.areas
    public = [*durable.public_files(case), *case.glob(CALENDAR_FILE)]
    names = {COORDINATOR: None} | {f"area-{area}": area for area in areas}
    with staged(out) as folder:
        for name, area in names.items():
            (folder / name).mkdir()
            for file in public:
                shutil.copyfile(file, folder / name / file.name)
            if area is not None:
                shutil.copytree(case / "areas" / area, folder / name / "areas" / area)
    known = {*public, case / "areas", *(case / "areas" / area for area in areas)}
    others = sorted({*case.iterdir(), *(case / "areas").iterdir()} - known)
    return [out / name for name in names], [path.relative_to(case).as_posix() for path in others]
