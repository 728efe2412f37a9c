"""Reads `profiles.csv`, whose columns the user names."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING
from typing import Any

from mmcop.cases.io.tables.reader import Reader
from mmcop.cases.io.tables.sheets import REMARKS, plain_name, plain_title
from mmcop.cases.schema.conditions.profiles import Profiles, Scenario
from mmcop.cases.schema.fields import Field
from mmcop.cases.schema.study import Study

PERIOD = Field("period", str, MISSING, "a period of periods.csv", refers="periods")
SCENARIO = Field("scenario", str, "", "a scenario of scenarios.csv", refers="scenarios")


def read_profiles(
    reader: Reader, file: str, study: Study, scenarios: Sequence[Scenario]
) -> list[Profiles]:
    """For each scenario, or for the one forecast, the values in the order of the periods.

    A row without a scenario stands for every scenario that has none of its own for that period.
    """
    reader.names.pop("profiles", None)
    wanted = [scenario.name for scenario in scenarios] or [""]
    sheet = reader.sheet(file, ["period"])
    if sheet is None:
        return [{} for _ in wanted]
    header = sheet.rows[0][1] if sheet.rows else []
    keys = ("", "period", "scenario", *REMARKS)
    names = [plain_name(title) for title in header if plain_title(title) not in keys]
    reader.names["profiles"] = names
    known = {name: Field(name, float, MISSING, "the profile's value") for name in names}
    parsed = reader.cells(file, sheet, {"period": PERIOD, "scenario": SCENARIO, **known})
    reader.unique(file, parsed, [PERIOD, SCENARIO])
    rows = {(values.get("scenario", ""), values.get("period")): values for _, values in parsed}
    undeclared = not scenarios and any(scenario for scenario, _ in rows)  # Reported row by row.
    profiles: list[Profiles] = []
    for scenario in wanted:
        own = {
            p.period: rows.get((scenario, p.period)) or rows.get(("", p.period), {})
            for p in study.periods
        }
        if names and not undeclared and not reader.swamped(file):
            _check_complete(reader, file, scenario, own)
        profiles.append(
            {name: tuple(own[p.period].get(name, 0.0) for p in study.periods) for name in names}
        )
    return profiles


def _check_complete(reader: Reader, file: str, scenario: str, rows: Mapping[str, Any]) -> None:
    if missing := [period for period, values in rows.items() if not values]:
        problem = f"no row for {', '.join(missing[:8])}{', ...' if len(missing) > 8 else ''}"
        problem += f" in the scenario {scenario}" * bool(scenario)
        reader.fault(file, problem, "Add a row for every period of periods.csv", column="period")
