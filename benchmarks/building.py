"""The time and memory of building an area's model, at ten times the periods and the buses."""

import gc
import time
import tracemalloc
from dataclasses import replace
from statistics import median

from mmcop.area_agent.eccg import Master
from mmcop.cases.examples.rts_gmlc import rts_gmlc
from mmcop.cases.network import Line
from mmcop.models.compiler import compile_area

REPEATS = 3


def joined(area, copies):
    """One area of that many copies, each with a line to the next."""

    def copied(rows, *keys):
        return tuple(
            replace(row, **{key: f"{getattr(row, key)}-{copy}" for key in ("name", *keys)})
            for copy in range(1, copies)
            for row in rows
        )

    hub = area.buses[0].name
    hubs = [hub, *(f"{hub}-{copy}" for copy in range(1, copies))]
    bridges = (
        Line(name=f"bridge-{n}", from_bus=hubs[n - 1], to_bus=hubs[n], x_pu=0.05, rating_mw=500)
        for n in range(1, copies)
    )
    return replace(
        area,
        buses=area.buses + copied(area.buses),
        lines=(*area.lines, *copied(area.lines, "from_bus", "to_bus"), *bridges),
        generators=area.generators + copied(area.generators, "bus"),
        loads=area.loads + copied(area.loads, "bus"),
        demand_response=area.demand_response + copied(area.demand_response, "bus"),
    )


def measured(study, area):
    """From the tables to the master in HiGHS. Memory is what Python and NumPy hold at the peak."""
    seconds = []
    for _ in range(REPEATS):
        gc.collect()
        began = time.process_time()
        Master([compile_area(study, area)])
        seconds.append(time.process_time() - began)
    gc.collect()
    tracemalloc.start()
    Master([compile_area(study, area)])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return median(seconds), peak / 1e6


def main():
    usual, hourly = rts_gmlc(years=2, states=6), rts_gmlc(years=2, states=60)
    sizes = {
        "25 buses, 6 states": (usual.study, usual.areas[2]),
        "Ten times the periods": (hourly.study, hourly.areas[2]),
        "Ten times the buses": (usual.study, joined(usual.areas[2], 10)),
    }
    print("| Size | CPU s | Ratio | MB | Ratio |\n|---|--:|--:|--:|--:|")
    first = None
    for title, size in sizes.items():
        seconds, mb = figures = measured(*size)
        first = first or figures
        ratios = seconds / first[0], mb / first[1]
        print(f"| {title} | {seconds:.2f} | {ratios[0]:.1f} | {mb:.0f} | {ratios[1]:.1f} |")


if __name__ == "__main__":
    main()
