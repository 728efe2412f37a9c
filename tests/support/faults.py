"""Seeded runs with real processes, each disturbed in one way: `python tests/support/faults.py`.

Every run must end with a verified plan within 1% of the undisturbed one.
"""

import argparse
import random
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import mmcop
from mmcop.coordinator.transport import message_log
from mmcop.solving.workspace import workspace_of
from parties import Parties, Processes, Relay, until
from studies import REFERENCE

CASES = ("tiny", REFERENCE / "two-area-robust", REFERENCE / "garver-split", REFERENCE / "two-area")
SOLVE = """
import sys, mmcop
case, out, delay, *areas = (word for word in sys.argv[1:] if word != "--resume")
mmcop.solve(case, out, resume="--resume" in sys.argv, delays=dict.fromkeys(areas, float(delay)))
"""


class Run:
    """The fault comes once the coordinator has logged a seeded number of messages."""

    def __init__(self, case, seed, folder):
        self.case, self.seed, self.folder = case, seed, folder
        self.undisturbed = mmcop.solve(case, transport="in-process")
        count = sum(1 for _ in message_log.entries(self.undisturbed.folder))
        self.random = random.Random(seed)
        self._bytes = (self.undisturbed.folder / message_log.FILE).stat().st_size
        self.delay_s = min(8 / count, 0.05)

    def under_way(self):
        log = workspace_of(self.folder / "result") / message_log.FILE
        size = self._bytes * self.random.uniform(0.05, 0.55)
        until(lambda: log.exists() and log.stat().st_size > size)


def on_one_machine(run, disturb):
    with Processes(run.folder) as processes:
        arguments = run.case, run.folder / "result", 2 * run.delay_s, *run.undisturbed.areas
        processes.start("solve", sys.executable, "-c", SOLVE, *arguments)
        run.under_way()
        disturb(processes)
        assert processes.status("solve") == 0, processes.printed("solve")
    return run.folder / "result", None


def across_organisations(run, disturb, unruly=False):
    with Parties(run.case, run.folder) as parties, ExitStack() as stack:
        parties.coordinate("--wait", 40)
        relays = {}
        for area in parties.areas:
            relay = Relay(parties, area, run.seed, run.delay_s, unruly)
            relays[area] = stack.enter_context(closing(relay))
            parties.agent(area, "--wait", 40, port=relay.port)
        run.under_way()
        disturb(parties, relays, run.random.choice(parties.areas))
        for name in ("coordinator", *parties.areas):
            assert parties.status(name) == 0, parties.printed(name)
        return parties.gathered()


def kill_an_actor(run):
    def disturb(processes):
        actors = [p for p in processes.family("solve") if "AreaAgent" in " ".join(p.cmdline())]
        run.random.choice(actors).kill()

    return on_one_machine(run, disturb)


def kill_the_solve(run):
    def disturb(processes):
        processes.kill("solve")
        processes.again("solve", "--resume")

    return on_one_machine(run, disturb)


def kill_an_agent(run):
    def disturb(parties, _, area):
        parties.kill(area)
        parties.again(area)

    return across_organisations(run, disturb)


def kill_the_coordinator(run):
    def disturb(parties, *_):
        parties.kill("coordinator")
        parties.again("coordinator", "--resume")

    return across_organisations(run, disturb)


def cut_a_link(run):
    def disturb(parties, relays, area):
        relays[area].cut(seconds=14)
        until(lambda: f"Area {area} is away" in parties.printed("coordinator"))

    return across_organisations(run, disturb)


def repeat_and_reorder(run):
    return across_organisations(run, lambda *_: None, unruly=True)


FAULTS = (
    kill_an_actor,
    kill_the_solve,
    kill_an_agent,
    kill_the_coordinator,
    cut_a_link,
    repeat_and_reorder,
)


def disturbed(fault, case, seed, folder):
    """Gives the share by which the plan's cost differs from the undisturbed one's."""
    run = Run(case, seed, folder)
    result, whole_case = fault(run)
    assert mmcop.verify(result, case=whole_case) == []
    found = mmcop.read_result(result)
    assert "area" not in found.stop_reason
    assert found.lower_bound <= run.undisturbed.objective * (1 + 1e-7)
    difference = found.objective / run.undisturbed.objective - 1
    assert abs(difference) <= 0.01, difference
    return difference


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(len(FAULTS) * len(CASES)))
    for seed in parser.parse_args().seeds:
        fault, case = FAULTS[seed % len(FAULTS)], CASES[seed // len(FAULTS) % len(CASES)]
        with tempfile.TemporaryDirectory() as scratch:
            began, difference = time.monotonic(), disturbed(fault, case, seed, Path(scratch))
        title = f"{seed:2} {fault.__name__.replace('_', ' '):20} {Path(case).name:16}"
        print(f"{title} {difference:+.3%} {time.monotonic() - began:4.0f} s", flush=True)
