"""With real Ray processes, on loopback."""

import json
import os
import shutil
import signal
import subprocess
import sys
import textwrap
from collections import Counter

import psutil
import pytest

import mmcop
from mmcop.coordinator.transport.ray.runtime import ray_session
from mmcop.solving.distributed import STALENESS
from studies import REFERENCE, reference_cost

MMCOP = [sys.executable, "-m", "mmcop"]


def alive(processes):
    return [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


def start_solving(out):
    """A solve that takes a while, at the moment of its first plan, and the processes under it."""
    command = [*MMCOP, "solve", REFERENCE / "three-area-angles", "--out", out]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    run = subprocess.Popen(command, start_new_session=True, **pipes)
    next(line for line in run.stdout if " plan " in line)
    return run, psutil.Process(run.pid).children(recursive=True)


def test_lock_step_on_ray_repeats_the_in_process_run_and_leaves_nothing_behind():
    environment, children = dict(os.environ), set(psutil.Process().children(recursive=True))
    on_ray = mmcop.solve("tiny", sync=True)
    assert dict(os.environ) == environment
    assert not alive(set(psutil.Process().children(recursive=True)) - children)
    in_process = mmcop.solve("tiny", sync=True, transport="in-process")
    assert (on_ray.objective, on_ray.rounds) == (in_process.objective, in_process.rounds)
    assert on_ray.tie_flows.equals(in_process.tie_flows)


def test_others_go_on_while_one_area_is_slow_but_only_so_far(read_log):
    result = mmcop.solve(REFERENCE / "three-area", delays={"east": 0.15}, gap=0.5, time_limit=25)
    answers, leads = Counter(), []
    for entry in read_log(result.folder):
        if entry["message"]["type"] == "Bound":
            break
        answers[entry["area"]] += entry["message"]["type"] == "Proposal"
        leads.append(min(answers["north"], answers["south"]) - answers["east"])
    assert max(leads) == STALENESS + 1


def test_ctrl_c_writes_the_best_plan_and_leaves_no_process(tmp_path):
    run, family = start_solving(tmp_path / "result")
    os.killpg(run.pid, signal.SIGINT)  # As a terminal does, to the whole group.
    printed = run.communicate(timeout=120)[0]
    assert run.returncode == 0, printed
    assert len(family) > 3
    assert not alive(family)
    result = mmcop.read_result(tmp_path / "result")
    assert result.stop_reason == "interrupted by the user"
    assert result.objective >= reference_cost("three-area-angles") * 0.9999


def test_a_ray_that_the_caller_started_is_used_and_left_running():
    with ray_session(workers=2) as ray:
        assert mmcop.solve("tiny").status == "optimal"
        assert ray.is_initialized()


IN_NAMESPACE = """
    import fcntl, json, socket, struct, sys
    import psutil

    fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH14x", b"lo", 0x41))  # Loopback up.
    if sys.argv[1] == "imported":
        import ray
    import mmcop

    listening = set()

    def look(step):
        listening.update(c.laddr.ip for c in psutil.net_connections() if c.status == "LISTEN")

    status = mmcop.solve("tiny", progress=look).status
    rows = [line.split() for line in open("/proc/net/snmp") if line.startswith("Ip:")]
    unroutable = int(dict(zip(*rows))["OutNoRoutes"])
    print(json.dumps([status, sorted(listening), unroutable]))
"""


@pytest.mark.parametrize("ray_before", ["untouched", "imported"])
def test_ray_listens_on_loopback_only_and_tries_no_other_address(ray_before):
    """In a network namespace of its own, any packet for elsewhere is counted as unroutable."""
    if not shutil.which("unshare") or subprocess.run(["unshare", "-n", "true"]).returncode:
        pytest.skip("no right to make a network namespace")
    command = ["unshare", "-n", sys.executable, "-c", textwrap.dedent(IN_NAMESPACE), ray_before]
    printed = subprocess.run(
        command, capture_output=True, text=True, check=True, timeout=300
    ).stdout
    status, listening, unroutable = json.loads(printed.splitlines()[-1])
    assert status == "optimal"
    assert listening
    assert set(listening) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert unroutable == 0


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")
@pytest.mark.parametrize(("module", "loaded"), [("wave", True), ("no_such_module", False)])
def test_an_actor_is_forked_with_its_modules_or_else_starts_on_its_own(module, loaded):
    with ray_session(1, [module]) as ray:
        has = ray.remote(lambda name: name in __import__("sys").modules)
        assert ray.get(has.remote(module), timeout=60) is loaded
