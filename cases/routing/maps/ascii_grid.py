"""Checks the text of an ASCII grid, in which GDAL would read any word as 0 and say nothing."""

import re
from collections.abc import Iterable, Iterator
from itertools import dropwhile
from pathlib import Path

from mmcop.cases.faults import InputError

HEADER = re.compile(r"\s*($|(ncols|nrows|[xy]ll(corner|center)|cellsize|d[xy]|nodata\w*)\s)", re.I)
NUMBER = r"[-+]?+(?:\d++[.,]?+\d*+|[.,]\d++)(?:[eE][-+]?+\d++)?+"
NAN = "nan|NaN"


def check_ascii_grid(path: Path, shape: tuple[int, int], whole_numbers: bool) -> None:
    """Every cell is a number, and there are as many as the header says.

    In a grid that GDAL takes for one of `whole_numbers`, NaN would become 0 too.
    """
    cell = NUMBER if whole_numbers else f"{NUMBER}|{NAN}"
    good_cells, count = re.compile(rf"\s*+(?:(?:{cell})(?:\s++|$))*+", re.ASCII), 0
    with path.open(encoding="utf-8", errors="replace") as file:
        for line in _data_lines(file):
            bad = good_cells.sub("", line, count=1)
            count += len(line[: len(line) - len(bad)].split())
            if bad:
                row, column = divmod(count, shape[1])
                word = re.split(r"\s", bad[:40], flags=re.ASCII)[0]
                raise InputError(
                    f"{path}, row {row + 1}, column {column + 1}: '{word}' is not a number. "
                    "Write a plain number or, for no data, the file's NODATA_value."
                )
    if count != shape[0] * shape[1]:
        raise InputError(
            f"{path} is damaged or cut short: it holds {count:,} values for {shape[0]:,} rows of "
            f"{shape[1]:,}. Export it again."
        )


def _data_lines(lines: Iterable[str]) -> Iterator[str]:
    return (line.rstrip("\x1a\r\n") for line in dropwhile(HEADER.match, lines))
