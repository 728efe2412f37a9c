"""A year of hours against typical days, with and without seasonal storage.

The load, wind and sun are RTS-GMLC's, at one bus. The candidates and their costs are invented.
"""

import tempfile
import time
from pathlib import Path

import mmcop
from mmcop.cases.importers.rts_source import RtsSource
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.network import Bus, Link
from mmcop.cases.schema.assets.resources import Load
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.study import Study

SIZED = {"candidate": True, "sizing": "continuous", "p_max_mw": 200_000}


def year_of_hours():
    source = RtsSource()
    series = {"load": source.load_mw.sum(axis=1)}
    series |= {"wind": source.series("Generator", "122_WIND_1")}
    series |= {"sun": source.series("Generator", "313_PV_1")}
    stored = {"energy_mwh": 5e7, "both_ways": True, **SIZED}
    place = Area(
        name="system",
        buses=(Bus(name="grid"), Bus(name="h2", carrier="hydrogen")),
        loads=(Load(name="load", bus="grid", p_mw=8000, profile="load"),),
        generators=tuple(
            Generator(
                name=n, bus="grid", kind="renewable", profile=n, annual_cost_per_mw=c, **SIZED
            )
            for n, c in (("wind", 120_000), ("sun", 70_000))
        ),
        links=tuple(
            Link(name=n, from_bus=a, to_bus=b, efficiency=e, annual_cost_per_mw=40_000, **SIZED)
            for n, a, b, e in (("electrolyser", "grid", "h2", 0.68), ("turbine", "h2", "grid", 0.5))
        ),
        storage=(Storage(name="cavern", bus="h2", annual_cost_per_mwh=150, **stored),),
        profiles={name: tuple(values / values.max()) for name, values in series.items()},
    )
    settings = {"format": 1, "name": "seasons", "areas": ("system",), "years": (2040,)}
    study = Study(**settings, value_of_lost_load=10_000, time="hours", periods=source.hours())
    return mmcop.Case(study, (place,))


def show(title, case, **overrides):
    began = time.perf_counter()
    result = mmcop.solve(case, method="central", overrides=overrides)
    cavern_gwh, seconds = result.additions.energy_mwh.max() / 1000, time.perf_counter() - began
    print(f"| {title} | {result.objective / 1e6:,.0f} | {cavern_gwh:,.0f} | {seconds:.0f} |")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        year_of_hours().write(year := Path(scratch) / "year")
        show("All 8,784 hours", year)
        for count in (12, 48, 96):
            mmcop.aggregate(year, days := Path(scratch) / str(count), days=count)
            show(f"{count} typical days", days)
            show("The same with `seasonal_storage`", days, seasonal_storage=True)


if __name__ == "__main__":
    main()
