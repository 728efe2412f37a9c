"""The tables that `mmcop cooperation`, `benefit` and `alternatives` add to a result later."""

import csv
import os
from collections import namedtuple
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from mmcop.cases.faults import InputError
from mmcop.cases.io.tables.text import from_text
from mmcop.cases.io.writer import write_csv
from mmcop.cases.schema.result_format import COOPERATION_COLUMNS

COMPARISON = ("project", "approach")
WORDS = (*COMPARISON, "verdict", "technology", "in_plan")
# The figures of a project, each with the words by which it is shown.
TOTAL_TITLES = {
    "benefit": "benefit",
    "benefit_at_least": "at least",
    "benefit_at_most": "at most",
    "cost": "cost",
    "net_benefit": "net benefit",
    "ratio": "benefit/cost",
}
AREA_TITLES = {
    "production_cost": "change in production cost",
    "unserved_cost": "change in cost of unserved load",
    "risk_cost": "change in cost of risk",
    "trade_paid": "change in trade paid",
    "investment_avoided": "investment avoided",
    "benefit": "benefit",
    "cost_borne": "cost as the case divides it",
    "cost_share": "cost split so that none loses",
    "net_benefit": "net benefit under that split",
    "consumers_pay": "change in what consumers pay",
    "congestion_rent": "change in congestion rent",
    "security_paid": "change in security and help paid",
    "unserved_mwh": "change in unserved energy, MWh",
    "co2_t": "change in CO2, t",
}
# Each lies in an area's folder. What is of ties or of all areas is public, and lies at the top.
AT_THE_TOP = ("benefits", "project_choices", "technology_ranges")
LATER_TABLES: dict[str, tuple[str, ...]] = {
    "cooperation": COOPERATION_COLUMNS,
    "cooperation_today": (
        *("cost_today", "trade_paid_today", "cost_together", "trade_paid", "gain"),
        *("total_gain_at_least", "total_gain_at_most"),
    ),
    "settlement": ("energy_paid", "congestion_rent", "security_paid", "help_paid", "trade_paid"),
    "benefits": (*COMPARISON, *TOTAL_TITLES, "verdict"),
    "area_benefits": (*COMPARISON, *AREA_TITLES),
    "project_choices": (
        *("project", "within", "in_plan", "forced_mw"),
        *("extra_cost", "extra_cost_at_least", "verdict"),
    ),
    "technology_ranges": (
        *("technology", "within", "year", "planned_mw"),
        *("least_mw", "most_mw", "not_below_mw", "not_above_mw"),
    ),
}


def later_files(folder: Path) -> Iterator[Path]:
    """Those that a result holds, whole or unfinished. They go when its plan is replaced."""
    for pattern in (*AT_THE_TOP, *(f"areas/*/{table}" for table in LATER_TABLES)):
        yield from (*folder.glob(f"{pattern}.csv"), *folder.glob(f"{pattern}.csv.partial"))


def read_later(home: Path, table: str, area: str | None = None) -> list[Any]:
    """Named tuples, or none without the file. With `area`, each has that as its first field."""
    path, columns = home / f"{table}.csv", LATER_TABLES[table]
    lead = {} if area is None else {"area": area}
    record: Any = namedtuple("record", [*lead, *columns])  # type: ignore[misc]
    if not path.exists():
        return []
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            rows = csv.DictReader(file, restval="?")
            if missing := [name for name in columns if name not in (rows.fieldnames or ())]:
                raise ValueError(f"it lacks {', '.join(missing)}")
            return [record(**lead, **{c: _parsed(c, row[c]) for c in columns}) for row in rows]
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"{path} is not a table as mmcop wrote it: {error}") from None


def _parsed(column: str, cell: str) -> str | float | None:
    return from_text(cell) if column in WORDS else float(cell) if cell else None


def write_later(home: Path, table: str, rows: Iterable[Sequence[Any]]) -> None:
    """All of it, or none."""
    partial = home / f"{table}.csv.partial"
    try:
        partial.unlink(missing_ok=True)  # It could be a link that leads out of the result.
        write_csv(partial, LATER_TABLES[table], rows)
        os.replace(partial, home / f"{table}.csv")
    finally:
        partial.unlink(missing_ok=True)


def update_later(home: Path, table: str, row: Sequence[Any], keys: int) -> None:
    """The row takes the place of an earlier one with the same first `keys` cells."""
    earlier = {tuple(each[:keys]): each for each in read_later(home, table)}
    write_later(home, table, (earlier | {tuple(row[:keys]): row}).values())
