"""A node's ports and token. A real one runs only in a network namespace that has loopback alone."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import cluster
import mmcop
from mmcop.coordinator.transport.ray.node import NodeSettings, token_settings
from parties import HERE

IN_NAMESPACE = """
import json, os, subprocess, tempfile
from pathlib import Path
import psutil
from parties import MMCOP, Processes, until

subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
home, seen, ports = Path.home(), {}, set()
with tempfile.TemporaryDirectory(dir="/tmp") as short, Processes(home) as run:
    for name, role in {
        "head": ("--head", "--port", 7000, "--ports", "7000-7499", "--temp-dir", short),
        "other": ("--join", "127.0.0.1:7000", "--ports", "7500-7999"),
    }.items():
        run.start(name, *MMCOP, "node", "--ip", "127.0.0.1", *role)
        until(lambda: "runtime started" in run.printed(name) or run.running[name].poll())
        assert run.running[name].poll() is None, run.printed(name)
    subprocess.run([*MMCOP, "example", "tiny", home / "case"], check=True)
    solve = *MMCOP, "solve", home / "case", "--address", "127.0.0.1:7000", "--out", home / "plan"

    def has_ended():
        ports.update(c.laddr.port for c in psutil.net_connections() if c.status == "LISTEN")
        return run.running["solve"].poll() is not None

    run.start("solve", *solve)
    until(has_ended, 300)
    (home / ".ray/auth_token").rename(home / "token")
    run.start("stranger", *solve)
    seen = {name: (run.status(name), run.printed(name)) for name in ("solve", "stranger")}
(home / "seen.json").write_text(json.dumps(seen | {"ports": sorted(ports)}))
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH", "RAY_AUTH_MODE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / ".ray").mkdir()
    return tmp_path


@pytest.mark.slow
def test_nodes_open_only_their_ports_and_take_the_token_from_rays_file(home):
    if reason := cluster.missing_right():
        pytest.skip(reason)
    (home / ".ray/auth_token").write_text(os.urandom(32).hex())
    command = "unshare", "-n", sys.executable, "-c", IN_NAMESPACE
    subprocess.run(command, cwd=Path(cluster.__file__).parent, check=True, timeout=600)
    seen = json.loads((home / "seen.json").read_text())
    assert seen["solve"][0] == 0, seen["solve"][1]
    assert {7000, 7001, 7500} <= set(seen["ports"]) <= set(range(7000, 8000))
    assert seen["stranger"][0] == 2
    assert "no token" in seen["stranger"][1] and "RAY_AUTH_MODE=disabled" in seen["stranger"][1]


def test_a_node_needs_a_token_and_finds_one_in_rays_file(home):
    with pytest.raises(mmcop.InputError, match="set RAY_AUTH_TOKEN"):
        token_settings()
    (file := home / ".ray/auth_token").write_text("invented")
    assert token_settings()["RAY_AUTH_TOKEN_PATH"] == str(file)


@pytest.mark.parametrize(
    ("port", "ports", "words"),
    [
        (6379, range(7000, 7005), "too few .* at least 7000-"),
        (7050, range(7000, 8000), "--port 7050 lies inside"),
        (70000, None, "up to 65535"),
    ],
)
def test_ports_that_cannot_serve_are_refused(port, ports, words):
    with pytest.raises(mmcop.InputError, match=words):
        NodeSettings(HERE, port, ports=ports).arguments()


def test_a_port_in_use_is_named():
    with socket.create_server((HERE, 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(mmcop.InputError, match=f"{HERE}:{port}, .* already in use"):
            NodeSettings(HERE, 6379, ports=range(port, port + 999)).arguments()


@pytest.mark.parametrize("ports", ["7000", "7099-7000", "80-200", "7000-70000", "a-b"])
def test_what_is_no_range_of_ports_is_refused(cli, capsys, ports):
    with pytest.raises(SystemExit):
        cli("node", "--head", "--ip", HERE, "--ports", ports)
    assert "such as 7000-7099" in capsys.readouterr().err
