"""Limits on input, far above real use. Past them the answer is a refusal, not a long wait."""

from pathlib import Path

from mmcop.cases.faults import InputError

MOST_BYTES = 256 * 2**20  # Of one file; of a workbook, once unpacked.
MOST_ROWS = 1_000_000
MOST_COLUMNS = 16_384
MOST_PERIODS = 100_000
MOST_AREAS = 2_000
MOST_SHARED = 2_000_000  # Ties times slots.
MOST_VARIABLES = 2_000_000  # Of one area's model.
MOST_CONTINGENCIES = 500_000  # Of one area.
MOST_PATTERNS = 250  # Ways to deviate in one slot that are priced one by one.
MOST_FAULTS = 200  # Listed for one file.


def size_problem(size: int) -> str | None:
    if size <= MOST_BYTES:
        return None
    return f"it holds {size / 2**20:,.0f} MB, and the limit is {MOST_BYTES / 2**20:,.0f} MB"


def check_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path} is not a file.")
    if problem := size_problem(path.stat().st_size):
        raise InputError(f"{path}: {problem}.")
