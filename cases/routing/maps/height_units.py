"""The unit of a raster's heights, which its band, its coordinate system or a `.prj` file states."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from pyproj import CRS

from mmcop.cases.faults import InputError
from mmcop.cases.schema.limits import check_file

FOOT_M, SURVEY_FOOT_M = 0.3048, 1200 / 3937
METRES = {
    r"m|met(er|re)s?": 1.0,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"km|kilomet(er|re)s?": 1000.0,
    r"(international|intl?)?(ft|foot|feet)(international|intl?)?": FOOT_M,
    r"(us|survey|ussurvey)(ft|foot|feet)|(ft|foot|feet)(us|survey|ussurvey)": SURVEY_FOOT_M,
}
ABOVE_A_DATUM = r"(above\w*|a?m?sl|aod|(navd|ngvd|egm)\d*)?"  # As in "m a.s.l." or "ft NAVD88".
UNSTATED = ("", "no", "none", "unspecified")
ALIKE = 1e-4  # The kinds of feet differ by less, which no route can tell.


def stated_units(
    path: Path, band: str | None, crs: CRS | None, ascii_grid: bool
) -> tuple[str, ...]:
    """A unit that is given by its length comes as that number of metres."""
    vertical = [axis.unit_conversion_factor for axis in crs.axis_info[2:]] if crs else []
    units = band or "", *map(repr, vertical), *(_in_prj_file(path) if ascii_grid else ())
    # GDAL copies the name of the system's unit to the band.
    copied = [axis.unit_name.lower() for axis in crs.axis_info[2:]] if crs else []
    return tuple(unit for unit in units if unit.strip().lower() not in (*UNSTATED, *copied))


def unit_in_metres(path: Path, units: tuple[str, ...]) -> float:
    """1 if none is stated."""
    lengths = [_metres(path, unit) for unit in units] or [1.0]
    if not math.isclose(min(lengths), max(lengths), rel_tol=ALIKE):
        raise InputError(
            f"{path} gives its heights two units, of {min(lengths):g} m and {max(lengths):g} m. "
            "Correct the unit of its band or of its coordinate system."
        )
    return lengths[0]


def _metres(path: Path, unit: str) -> float:
    if re.fullmatch(r"\d+\.\d+", unit) and float(unit):
        return float(unit)
    letters = re.sub(r"[\W_]", "", unit.lower())
    for spelling, metres in METRES.items():
        if re.fullmatch(f"({spelling}){ABOVE_A_DATUM}", letters):
            return metres
    raise InputError(
        f"{path} has its heights in '{unit[:40]}', which is no known unit of length. Check that it "
        "holds heights, and set its unit to m or ft."
    )


def _in_prj_file(path: Path) -> Iterator[str]:
    """GDAL passes over ESRI's `Zunits`, which is a name or the number of units in a metre."""
    for file in filter(Path.is_file, (path.with_suffix(".prj"), path.with_suffix(".PRJ"))):
        check_file(file)
        for unit in re.findall(r"(?im)^[ \t]*zunits[ \t]+(\S+)", file.read_text("latin-1")):
            number = re.fullmatch(r"\d+\.?\d*", unit) and float(unit)
            yield f"{1 / number:.12f}" if number else unit
