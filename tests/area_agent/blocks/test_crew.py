"""An area's blocks on several processes."""

import os
import signal
from concurrent.futures import Future

import psutil
import pytest

import mmcop
from long_studies import by_blocks, long_case
from mmcop.area_agent.blocks.crew import Crew
from mmcop.coordinator.transport.ray.workers import RayWorkforce
from mmcop.models.blocks.system import System
from mmcop.models.solvers.solution import SolverError


class Lost:
    """Each of its workers is lost at once."""

    def __init__(self, starved=False):
        self.lacked_memory = lambda number, error: starved

    def size(self, useful):
        return 2

    def hire(self, kind, number):
        (call := Future()).set_exception(OSError())
        return lambda *_: call


@pytest.mark.parametrize("how", [{"method": "central"}, {"transport": "in-process"}])
def test_a_killed_worker_is_replaced_and_the_solve_goes_on(monkeypatch, how):
    killed, before = [], set(psutil.Process().children(recursive=True))

    def kill_a_worker(step):
        started = set(psutil.Process().children(recursive=True)) - before
        workers = [p for p in started if p.name().startswith("ray::Bench")]
        if workers and not killed:
            killed.append(workers[0].pid)
            os.kill(killed[0], signal.SIGKILL)

    by_blocks(monkeypatch)
    case = long_case(1, "one area" if "transport" in how else "committed")
    alone = mmcop.solve(case, gap=0.02, workers=1, **how)
    shared = mmcop.solve(case, gap=0.02, workers=2, progress=kill_a_worker, **how)
    assert killed
    assert alone.lower_bound <= shared.objective and shared.lower_bound <= alone.objective
    assert shared.objective == pytest.approx(alone.objective, rel=0.02)


def test_workers_that_are_always_lost_end_the_solve_with_a_reason():
    case = long_case(1, "one area")
    crew = Crew([b.program for b in System(case.study, case.areas, central=True).blocks], Lost())
    with pytest.raises(SolverError, match="lost again and again"):
        crew.run(id, {0: (), 1: ()})


def test_workers_that_are_killed_for_their_memory_end_the_solve_with_that_reason():
    case = long_case(1, "one area")
    programs = [b.program for b in System(case.study, case.areas, central=True).blocks]
    with pytest.raises(MemoryError):
        Crew(programs, Lost(starved=True)).run(id, {0: (), 1: ()})


def test_areas_share_the_cores(monkeypatch):
    monkeypatch.setattr("mmcop.coordinator.transport.ray.workers.usable_cores", lambda: 16)
    assert [RayWorkforce(None, areas=3).size(useful) for useful in (2, 99)] == [2, 5]
    assert RayWorkforce(7, areas=3).size(1) == 7


@pytest.mark.parametrize("workers", [0, -1, 1.5])
def test_a_number_of_workers_that_is_none_is_refused(workers):
    with pytest.raises(mmcop.InputError, match="whole number above 0"):
        mmcop.solve("tiny", workers=workers)
