"""Reads `profiles.csv`, whose columns the user names."""

from dataclasses import MISSING

from mmcop.cases.fields import Field
from mmcop.cases.reader import Reader
from mmcop.cases.sheets import REMARKS, plain_name, plain_title
from mmcop.cases.study import Study

PERIOD = Field("period", str, MISSING, "a period of periods.csv", refers="periods")


def read_profiles(reader: Reader, file: str, study: Study) -> dict[str, tuple[float, ...]]:
    """Each profile's values in the order of the study's periods."""
    reader.names.pop("profiles", None)
    sheet = reader.sheet(file, ["period"])
    if sheet is None:
        return {}
    header = sheet.rows[0][1] if sheet.rows else []
    names = [
        plain_name(title) for title in header if plain_title(title) not in ("", "period", *REMARKS)
    ]
    reader.names["profiles"] = names
    if "scenario" in map(plain_title, names):
        problem = "scenarios are not supported by this version"
        reader.fault(file, problem, "Remove the column and keep one forecast", 1, "scenario")
        return {}
    known = {name: Field(name, float, MISSING, "the profile's value") for name in names}
    parsed = reader.cells(file, sheet, {"period": PERIOD, **known})
    reader.unique(file, parsed, [PERIOD])
    by_period = {values["period"]: values for _, values in parsed if "period" in values}
    missing = [period.period for period in study.periods if period.period not in by_period]
    if names and missing and not reader.swamped(file):
        problem = f"no row for {', '.join(missing[:8])}{', ...' if len(missing) > 8 else ''}"
        reader.fault(file, problem, "Add a row for every period of periods.csv", column="period")
    return {
        name: tuple(by_period.get(period.period, {}).get(name, 0.0) for period in study.periods)
        for name in names
    }
