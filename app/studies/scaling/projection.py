"""Simulates the largest measured solves with more areas, and says what limits them."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from mmcop.cases.case import Case
from mmcop.cases.transform.lengthening import with_days
from mmcop.cases.transform.tiling import tiled_study
from mmcop.coordinator.consensus import Consensus, Layout
from mmcop.coordinator.primal.turns import stages_of
from mmcop.coordinator.transport.delays import RandomDelay
from mmcop.solving.distributed import STALENESS
from mmcop.solving.timing import Timings
from mmcop.studies.scaling.coordinator_cost import seconds_per_reply
from mmcop.studies.scaling.design import Design
from mmcop.studies.scaling.measuring import Run
from mmcop.studies.scaling.simulation import BYTES_PER_S, LATENCY_S, Simulation, System, Work

SIZES = (10, 30, 100, 300, 1000, 3000)
SATURATED = 0.5
COORDINATOR = "coordinator"
LIMITS = {"round": "rounds", "sweep": "commitment sweep", "sum": "bounds"}
COLUMNS = (
    *("source", "areas", "delay_s", "mode", "seconds", "rounds_s", "sweeps_s", "bounds_s"),
    *("sweep_stages", "coordinator_ms_per_reply", "coordinator_busy", "limit", "measured_areas"),
)
ASSUMPTIONS = (
    "Each area has a node of its own, and so has the coordinator, all as fast as this machine.",
    "Each area repeats the requests of a measured copy of itself, with their CPU times and sizes. "
    "So a larger system gets the rounds and sweeps of the measured solve, whatever gap that "
    "reached; a real one may need more.",
    "The coordinator's time per reply is measured at each size, by running its loop against "
    "stand-ins. The transport's time per reply, from the measured solve, is added.",
    "Copies are tied in a ring, so a sweep keeps its few stages; a meshed system needs more.",
    f"The network has {LATENCY_S * 1e3:g} ms of latency each way, plus the random delay, and "
    f"{BYTES_PER_S * 8 / 1e9:g} Gbit/s at the coordinator.",
    "Starting the nodes, building the models and verifying the plan are left out.",
)


def project(case: Case, design: Design, runs: Sequence[Run]) -> pd.DataFrame:
    """The rows of `simulation.csv`."""
    models = list(_typical(runs)) if design.simulate else []
    least = models[0][0].setting.areas if models else 0
    sizes = {least, *(size for size in SIZES if least < size < design.simulate)}
    rows: list[dict[str, Any]] = []
    for size in sorted(sizes | {max(least, design.simulate)}) if models else ():
        layout = Layout(
            tiled_study(with_days(case, max(design.days)) if design.days else case, size)
        )
        stages = stages_of(layout.study.areas, Consensus(layout))
        lead = {mode: STALENESS * (mode == "async") for mode in design.modes}
        own_s = {mode: seconds_per_reply(layout, lead[mode]) for mode in lead}
        for run, timings in models:
            _, delay_s, mode, *_ = run.setting
            reply_s = own_s[mode] + timings.traffic.transport_s / timings.traffic.replies
            delay = RandomDelay(delay_s, design.seed)
            simulation = Simulation(System(layout.neighbours, stages, lead[mode], reply_s, delay))
            simulation.replay(_work(layout.study.areas, timings, len(case.areas)))
            row = {"source": "simulation", "measured_areas": least, "sweep_stages": len(stages)}
            row |= {"areas": size, "delay_s": delay_s, "mode": mode}
            rows.append(row | {"coordinator_ms_per_reply": 1e3 * reply_s} | _figures(simulation))
    table = pd.DataFrame(rows, columns=COLUMNS)
    return table.sort_values(["delay_s", "mode", "areas"], ignore_index=True)


def conclusions(simulated: pd.DataFrame) -> list[str]:
    """For each delay and mode, a sentence on what becomes the limit where."""
    sentences = []
    for (delay_s, mode), rows in simulated.groupby(["delay_s", "mode"]):
        last, sweep = rows.iloc[-1], (rows.sweeps_s / rows.seconds).max()
        full = rows.areas[rows.limit == COORDINATOR]
        if full.empty:
            first = f"the coordinator is not the limit up to {last.areas:,} areas"
        elif (below := rows.areas[rows.areas < full.min()]).empty:
            first = f"the coordinator is the limit already at {full.min():,} areas"
        else:
            between = f"between {below.max():,} and {full.min():,} areas"
            first = f"the coordinator becomes the limit {between}"
        swept = rows.areas[rows.limit == LIMITS["sweep"]]
        where = "never the limit"
        if not swept.empty:
            where = f"the limit at {', '.join(f'{count:,}' for count in swept)} areas"
        sentences.append(
            f"Simulated, {mode} with a mean delay of {delay_s:g} s: {first}. "
            f"The commitment sweep is {where} (at most {sweep:.0%} of the time)."
        )
    return sentences


def _typical(runs: Sequence[Run]) -> Iterator[tuple[Run, Timings]]:
    """For each delay and mode, the run of median time among the largest."""
    timed = [(run, run.timings) for run in runs if run.timings is not None]
    most = max((_size(run) for run, _ in timed), default=None)
    timed.sort(key=lambda pair: pair[0].figures["seconds"])
    for setting in sorted({run.setting for run, _ in timed if _size(run) == most}):
        alike = [pair for pair in timed if pair[0].setting == setting]
        yield alike[(len(alike) - 1) // 2]


def _size(run: Run) -> tuple[int, int, int]:
    return run.setting.areas, run.setting.days, run.setting.workers


def _work(areas: Sequence[str], timings: Timings, originals: int) -> Work:
    """An area takes after one of the measured copies of its original, each in turn."""
    measured = list(timings.requests.values())
    work = {}
    for position, area in enumerate(areas):
        copy, original = divmod(position, originals)
        alike = measured[original::originals] or measured
        work[area] = alike[copy % len(alike)]
    return work


def _figures(simulation: Simulation) -> dict[str, Any]:
    spent, busy = simulation.spent, simulation.busy_s / simulation.seconds
    return {
        "seconds": simulation.seconds,
        "rounds_s": spent["round"],
        "sweeps_s": spent["sweep"],
        "bounds_s": spent["sum"],
        "coordinator_busy": busy,
        "limit": COORDINATOR if busy > SATURATED else LIMITS[max(spent, key=spent.__getitem__)],
    }
