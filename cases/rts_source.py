"""Reads RTS-GMLC's own tables. The data is by DOE/NREL/ALLIANCE, and comes from a package."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from mmcop.cases.resources import Generator, Line
from mmcop.cases.study import Tie

THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
SERIES = ("WIND/DAY_AHEAD_wind", "PV/DAY_AHEAD_pv", "RTPV/DAY_AHEAD_rtpv", "Hydro/DAY_AHEAD_hydro")


class RtsSource:
    """The system as it stands, with areas named `area1` to `area3`.

    `load_mw` has a column per area and `output_mw` one per renewable unit, for 8,784 hours.
    """

    def __init__(self) -> None:
        self._folder = Path(str(files("dispatches_data.packages.rts_gmlc")))
        self._buses = self._table("bus")
        self.area_of = {row["Bus ID"]: f"area{row['Area']}" for row in self._buses}
        self.load_mw = self._series("Load/DAY_AHEAD_regional_Load").add_prefix("area")
        self.output_mw = pd.concat([self._series(name) for name in SERIES], axis=1)
        self._branches = self._table("branch")
        self.miles = {row["UID"]: float(row["Length"]) for row in self._branches}

    def bus_loads_mw(self, area: str) -> dict[str, float]:
        """Each of the area's buses with its load at the area's peak."""
        return {
            row["Bus ID"]: float(row["MW Load"])
            for row in self._buses
            if self.area_of[row["Bus ID"]] == area
        }

    def lines(self, area: str) -> list[Line]:
        return [
            Line(**self._branch(row), x_pu=float(row["X"]), rating_mw=float(row["Cont Rating"]))
            for row in self._branches
            if self.area_of[row["From Bus"]] == self.area_of[row["To Bus"]] == area
        ]

    def ties(self) -> list[Tie]:
        ties = []
        for row in self._branches + self._table("dc_branch"):
            start, end = self.area_of[row["From Bus"]], self.area_of[row["To Bus"]]
            x_pu = float(row["X"]) if "X" in row else None
            rating = float(row.get("Cont Rating") or row["MW Load"])
            if start != end:
                ties.append(
                    Tie(
                        **self._branch(row),
                        from_area=start,
                        to_area=end,
                        x_pu=x_pu,
                        rating_mw=rating,
                    )
                )
        return ties

    def generators(self, area: str) -> list[Generator]:
        """Thermal units, and those with an hourly series. A unit's profile has its own name."""
        return [
            _generator(row)
            for row in self._table("gen")
            if self.area_of[row["Bus ID"]] == area
            and (row["Unit Type"] in THERMAL or row["GEN UID"] in self.output_mw)
        ]

    @staticmethod
    def _branch(row: dict[str, str]) -> dict[str, Any]:
        return {"name": row["UID"], "from_bus": row["From Bus"], "to_bus": row["To Bus"]}

    def _table(self, name: str) -> list[dict[str, str]]:
        path = self._folder / "SourceData" / f"{name}.csv"
        return pd.read_csv(path, dtype=str, keep_default_na=False).to_dict("records")

    def _series(self, name: str) -> pd.DataFrame:
        table = pd.read_csv(self._folder / "timeseries_data_files" / f"{name}.csv")
        return table.drop(columns=["Year", "Month", "Day", "Period"])


def _generator(row: dict[str, str]) -> Generator:
    """A thermal unit's cost is the straight line through the ends of its heat-rate curve."""
    name, most, least = row["GEN UID"], float(row["PMax MW"]), float(row["PMin MW"])
    unit: dict[str, Any] = {
        "name": name,
        "bus": row["Bus ID"],
        "p_max_mw": most,
        "technology": row["Category"],
    }
    if row["Unit Type"] not in THERMAL:
        return Generator(**unit, kind="renewable", profile=name)
    fuel = float(row["Fuel Price $/MMBTU"])
    points = [most * float(row[f"Output_pct_{k}"]) for k in range(4)]
    added_heat = sum(float(row[f"HR_incr_{k}"]) * (points[k] - points[k - 1]) for k in range(1, 4))
    slope = fuel * added_heat / 1000 / (points[-1] - points[0])
    at_minimum = fuel * float(row["HR_avg_0"]) / 1000 * points[0]
    return Generator(
        **unit,
        kind="thermal",
        p_min_mw=least,
        variable_cost=round(slope + float(row["VOM"]), 3),
        no_load_cost=round(at_minimum - slope * points[0], 2),
        startup_cost=round(
            fuel * float(row["Start Heat Cold MBTU"]) + float(row["Non Fuel Start Cost $"]), 2
        ),
        min_up_h=float(row["Min Up Time Hr"]),
        min_down_h=float(row["Min Down Time Hr"]),
    )
