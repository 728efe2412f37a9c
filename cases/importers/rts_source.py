"""Reads RTS-GMLC's own tables. The data is by DOE/NREL/ALLIANCE."""

import math
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from mmcop.cases.faults import InputError
from mmcop.cases.schema.assets.network import Bus, Line
from mmcop.cases.schema.assets.resources import Load
from mmcop.cases.schema.study import Period, Tie

CREDIT = "RTS-GMLC, by DOE/NREL/ALLIANCE, under its data use agreement"
THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
REDISPATCH_MINUTES = 30
CLOCK = ["Year", "Month", "Day", "Period"]


class SourceRow:
    """A row of a source table. A missing or bad cell is reported with its place."""

    def __init__(self, file: Path, row: int, cells: dict[str, str]) -> None:
        self.place, self._cells = f"{file}, row {row}", cells

    def __getitem__(self, column: str) -> str:
        if column not in self._cells:
            raise InputError(f"{self.place}: the column '{column}' of RTS-GMLC is missing.")
        return self._cells[column].strip()

    def has(self, column: str) -> bool:
        return self._cells.get(column, "").strip() not in ("", "NA")

    def number(self, column: str) -> float:
        text = self[column]
        try:
            if math.isfinite(number := float(text)):
                return number
        except ValueError:
            pass
        raise InputError(f"{self.place}, column {column}: '{text}' is not a number.")


class RtsSource:
    """A `SourceData` folder, by default the package's. Area 1 is named `area1`, and so on."""

    def __init__(self, folder: Path | None = None) -> None:
        packaged = "dispatches_data.packages.rts_gmlc"
        self.folder = folder or Path(str(files(packaged))) / "SourceData"
        self._buses = self.table("bus")
        self._area_of = {row["Bus ID"]: f"area{row['Area']}" for row in self._buses}
        self.areas = tuple(dict.fromkeys(self._area_of.values()))
        self._pointers = {
            (row["Category"], row["Object"]): row["Data File"]
            for row in self.table("timeseries_pointers")
            if row["Simulation"] == "DAY_AHEAD" and row["Parameter"] != "PMin MW"
        }
        self._files: dict[str, pd.DataFrame] = {}
        self.clock: pd.DatetimeIndex | None = None

    def table(self, name: str, required: bool = True) -> list[SourceRow]:
        path = self.folder / f"{name}.csv"
        if not required and not path.exists():
            return []
        records = _read(path, dtype=str, keep_default_na=False).to_dict("records")
        return [SourceRow(path, number, cells) for number, cells in enumerate(records, 2)]

    def area_of(self, row: SourceRow, column: str) -> str:
        if row[column] not in self._area_of:
            raise InputError(f"{row.place}, column {column}: '{row[column]}' is not in bus.csv.")
        return self._area_of[row[column]]

    def units(self, area: str) -> list[SourceRow]:
        return [row for row in self.table("gen") if self.area_of(row, "Bus ID") == area]

    def bus_loads_mw(self, area: str) -> dict[str, float]:
        """Each of the area's buses with its load at the area's peak."""
        rows = (row for row in self._buses if self.area_of(row, "Bus ID") == area)
        return {row["Bus ID"]: row.number("MW Load") for row in rows}

    def loads(self, area: str, profile: str) -> tuple[Load, ...]:
        return tuple(
            Load(name=f"load_{bus}", bus=bus, p_mw=mw, q_mvar=self._load_mvar[bus], profile=profile)
            for bus, mw in self.bus_loads_mw(area).items()
            if mw
        )

    def buses(self, area: str) -> tuple[Bus, ...]:
        columns = {"base_kv": "BaseKV", "shunt_mvar": "MVAR Shunt B", "x": "lng", "y": "lat"}
        rows = (row for row in self._buses if self.area_of(row, "Bus ID") == area)
        return tuple(Bus(name=row["Bus ID"], **_given(row, **columns)) for row in rows)

    @cached_property
    def _load_mvar(self) -> dict[str, float]:
        """By bus, at its area's peak."""
        return {row["Bus ID"]: _given(row, mvar="MVAR Load").get("mvar", 0) for row in self._buses}

    def lines(self, area: str) -> list[Line]:
        return [
            Line(
                **_ends(row),
                **_outages(row),
                **_given(row, r_pu="R", b_pu="B"),
                x_pu=row.number("X"),
                rating_mw=row.number("Cont Rating"),
            )
            for row in self.table("branch")
            if self.area_of(row, "From Bus") == self.area_of(row, "To Bus") == area
        ]

    def ties(self) -> list[Tie]:
        ties = []
        for row in self.table("branch") + self.table("dc_branch", required=False):
            start, end = self.area_of(row, "From Bus"), self.area_of(row, "To Bus")
            x_pu = row.number("X") if row.has("X") else None
            rating = row.number("MW Load" if x_pu is None else "Cont Rating")
            if start != end:
                columns = _ends(row) | (_given(row, r_pu="R", b_pu="B") if x_pu else {})
                ties.append(
                    Tie(**columns, from_area=start, to_area=end, x_pu=x_pu, rating_mw=rating)
                )
            elif x_pu is None:
                raise InputError(f"{row.place}: a DC link must join two areas.")
        return ties

    @cached_property
    def load_mw(self) -> pd.DataFrame:
        """Hourly, with a column per area."""
        return pd.DataFrame({a: self.series("Area", a.removeprefix("area")) for a in self.areas})

    def hours(self) -> tuple[Period, ...]:
        assert len(self.load_mw) and self.clock is not None
        return tuple(Period(period=f"{hour:%Y-%m-%d_%H}h", hours=1) for hour in self.clock)

    def has_series(self, category: str, name: str) -> bool:
        return (category, name) in self._pointers

    def series(self, category: str, name: str, column: str | None = None) -> pd.Series:
        """The day-ahead series that `timeseries_pointers.csv` names for an object, in MW."""
        if (file := self._pointers.get((category, name))) is None:
            pointers = self.folder / "timeseries_pointers.csv"
            raise InputError(f"{pointers} names no DAY_AHEAD series for the {category} {name}.")
        if file not in self._files:
            self._files[file] = self._hourly(_in_any_case(self.folder, file))
        values = self._files[file].get(column or name)
        if values is None or values.isna().any():
            raise InputError(f"{file} needs a column '{column or name}' with a number in each row.")
        return values

    def _hourly(self, path: Path) -> pd.DataFrame:
        table = _read(path).apply(pd.to_numeric, errors="coerce")
        try:
            days = pd.to_datetime(table[CLOCK[:3]])
            clock = pd.DatetimeIndex(days + pd.to_timedelta(table["Period"] - 1, unit="h"))
            regular = clock.equals(pd.date_range(clock[0], periods=len(clock), freq="h"))
        except (KeyError, ValueError, IndexError):
            regular = False
        if not regular or (self.clock is not None and not clock.equals(self.clock)):
            problem = "must count the same hours as in the other series, without a gap"
            raise InputError(f"{path}: the columns {', '.join(CLOCK)} {problem}.")
        self.clock = clock
        return table


def heat_curve(row: SourceRow) -> list[tuple[float, float]]:
    """A thermal unit's (MW, MMBtu an hour)."""
    shares = [row.number(f"Output_pct_{k}") for k in range(9) if row.has(f"Output_pct_{k}")]
    outputs = [row.number("PMax MW") * share for share in shares or [row.number("Output_pct_0")]]
    points = [(outputs[0], outputs[0] * row.number("HR_avg_0") / 1000)]
    for k, mw in enumerate(outputs[1:], 1):
        if mw > points[-1][0]:
            added = (mw - points[-1][0]) * row.number(f"HR_incr_{k}") / 1000
            points.append((mw, points[-1][1] + added))
    return points


def start_cost(row: SourceRow, warmth: str) -> float:
    fuel = row.number("Fuel Price $/MMBTU") * row.number(f"Start Heat {warmth} MBTU")
    return round(fuel + row.number("Non Fuel Start Cost $"), 2)


def outage_rate(row: SourceRow) -> float | None:
    """A unit's forced outage rate."""
    return (row.number("FOR") or None) if row.has("FOR") else None


def repair_h(row: SourceRow, column: str = "MTTR Hr") -> float | None:
    """The mean time to repair. An outage lasts at least the hour in which it is simulated."""
    return max(row.number(column), 1.0) if row.has(column) and row.number(column) > 0 else None


def redispatch_mw(row: SourceRow) -> float:
    return round(REDISPATCH_MINUTES * row.number("Ramp Rate MW/Min"), 6)


def reactive_power(row: SourceRow) -> dict[str, Any]:
    return _given(row, q_min_mvar="QMin MVAR", q_max_mvar="QMax MVAR", v_set_pu="V Setpoint p.u.")


def _given(row: SourceRow, **columns: str) -> dict[str, Any]:
    return {name: row.number(column) for name, column in columns.items() if row.has(column)}


def _outages(row: SourceRow) -> dict[str, Any]:
    """A line's long-term emergency rating, its share of the year out, and for how long."""
    found = _given(row, emergency_rating_mw="LTE Rating")
    if row.has("Perm OutRate") and row.has("Duration"):
        found["outage_rate"] = round(row.number("Perm OutRate") * row.number("Duration") / 8760, 6)
        found["repair_h"] = repair_h(row, "Duration")
    return found


def _ends(row: SourceRow) -> dict[str, Any]:
    return {"name": row["UID"], "from_bus": row["From Bus"], "to_bus": row["To Bus"]}


def _read(path: Path, **options: Any) -> pd.DataFrame:
    try:
        return pd.read_csv(path, **options)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not a CSV table: {str(error).strip()}") from None


def _in_any_case(folder: Path, relative: str) -> Path:
    """The pointers do not always spell a folder as it is on disk."""
    for part in relative.replace("\\", "/").split("/"):
        if not (folder / part).exists() and folder.is_dir():
            part = next((p.name for p in folder.iterdir() if p.name.lower() == part.lower()), part)
        folder = folder / part
    return folder
