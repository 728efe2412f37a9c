"""Lack of memory is named. It is only pretended: none is really used up."""

import math
import os
import signal
import subprocess
import sys

import pytest

import mmcop
from mmcop.area_agent.session import AreaSession
from mmcop.coordinator.transport.ray import machine
from mmcop.coordinator.transport.ray.actors import ray_transport
from mmcop.coordinator.transport.ray.runtime import ray_session
from parties import until


def exhausted(*_, **__):
    raise MemoryError


@pytest.mark.parametrize("how", [{"transport": "in-process"}, {"method": "central"}])
def test_an_allocation_that_fails_is_named_with_what_would_need_less(monkeypatch, how):
    monkeypatch.setattr(AreaSession, "answer", exhausted)
    monkeypatch.setattr("mmcop.solving.central.whole.solve_centrally", exhausted)
    with pytest.raises(mmcop.SolveError, match=r"Memory ran out\. To need less, use fewer"):
        mmcop.solve("tiny", **how)


def test_a_killed_actor_has_lacked_memory_only_if_the_kernel_has_counted_that(monkeypatch):
    class Doomed:
        __module__ = "__main__"  # So Ray sends the class itself.

        def __init__(self, _):
            pass

        def handle(self, request):
            os.kill(os.getpid(), signal.SIGKILL)

    def dies(transport, area):
        transport.send(area, b"")
        until(lambda: transport.receive(0.05) or transport.away().get(area) == math.inf)

    kills = [7]
    monkeypatch.setattr(machine, "memory_kills", lambda: kills[0])
    with ray_session(1), ray_transport(Doomed, dict.fromkeys("abc"), restarts=0) as transport:
        dies(transport, "a")
        kills[0] += 1
        dies(transport, "b")
        dies(transport, "c")
        assert transport.out_of_memory() == ["b"]


@pytest.mark.slow
def test_actors_that_rays_monitor_kills_are_said_to_have_run_out_of_memory(monkeypatch):
    monkeypatch.setenv("RAY_memory_usage_threshold", "0.0001")
    monkeypatch.setenv("RAY_memory_monitor_refresh_ms", "20")
    solve = "import mmcop; mmcop.solve('tiny', delays={'city': 60})"  # No update ends in time.
    ended = subprocess.run(
        [sys.executable, "-c", solve], capture_output=True, text=True, timeout=300
    )
    assert "ran out of memory.\nTo need less, use fewer --workers" in ended.stderr, ended.stderr
