"""The time and memory of building an area's model, at ten times the periods and the buses."""

import gc
import time
import tracemalloc
from dataclasses import replace
from statistics import median

from mmcop.area_agent.eccg.master import Master
from mmcop.cases.examples.rts_gmlc import rts_gmlc
from mmcop.cases.importers.rts import import_rts
from mmcop.cases.importers.rts_source import RtsSource
from mmcop.cases.schema.assets.network import Line
from mmcop.models.matrix.compiler import compile_area
from workloads import DAY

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
    master = Master([compile_area(study, area)])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return median(seconds), peak / 1e6, master.solver.program().matrix.nnz


def third_area(case):
    return case.study, case.areas[2]


def main():
    states, many_states = (third_area(rts_gmlc(years=2, states=count)) for count in (6, 60))
    day, many_days = (third_area(import_rts(RtsSource(), DAY, days=count)) for count in (1, 10))
    pairs = {
        "24 to 240 hours": (day, many_days),
        "6 to 60 states": (states, many_states),
        "25 to 250 buses": (states, (states[0], joined(states[1], 10))),
    }
    print("| From, to | CPU s | MB | Times the time | The memory | The matrix entries |")
    print("|---|--:|--:|--:|--:|--:|")
    for title, sizes in pairs.items():
        small, large = (measured(*size) for size in sizes)
        ratios = " | ".join(f"{b / a:.1f}" for a, b in zip(small, large, strict=True))
        print(f"| {title} | {large[0]:.1f} | {large[1]:.0f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
