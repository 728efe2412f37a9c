"""Starts or joins Ray. One started for a single solve talks over loopback only.

With its defaults Ray listens on every interface, probes cloud metadata addresses, and under
`uv run` uploads the working directory.
"""

import logging
import os
import secrets
import signal
import site
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil

from mmcop.cases.faults import InputError
from mmcop.coordinator.transport.interface import host_and_port
from mmcop.coordinator.transport.ray import forking
from mmcop.coordinator.transport.ray.machine import temporary_root
from mmcop.coordinator.transport.ray.machine import usable_cores as usable_cores
from mmcop.coordinator.transport.ray.node import OBJECT_STORE_BYTES, NodeSettings, token_settings

QUIET = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    # Otherwise Ray warns when there are many more areas than cores.
    "RAY_worker_maximum_startup_concurrency": "64",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "nowhere",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
# Ray keeps the first token that it reads for the life of the process.
SETTINGS = QUIET | {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
UNUSED_SERVERS = ("start_monitor", "start_log_monitor", "start_api_server")
AGENT_COMMAND = "_build_python_executable_command_memory_profileable"
DASHBOARD_PORTS = ("metrics_agent_port", "metrics_export_port", "dashboard_agent_listen_port")
IDLE = [sys.executable, "-S", "-c", "import sys; sys.stdin.read()"]
SET_BY_RAY = ("PYTHONBREAKPOINT", "RAY_CLIENT_MODE")


@contextmanager
def ray_session(workers: int, modules: Sequence[str] = ()) -> Iterator[Any]:
    """The `ray` module, connected: to the caller's Ray if there is one, else to a private one.

    The workers of a private one begin with these `modules` loaded.
    """
    ray = sys.modules.get("ray")
    if ray is not None and ray.is_initialized():
        yield ray
        return
    with (
        tempfile.TemporaryDirectory(
            prefix="mmcop-", dir=temporary_root(), ignore_cleanup_errors=True
        ) as home,
        _environment(SETTINGS),
        _fork_server(Path(home), modules) as forks,
        _at(None, cluster=False),
        _started(Path(home), workers, forks) as ray,
    ):
        yield ray


@contextmanager
def joined_cluster(address: str, wait_s: float) -> Iterator[None]:
    """Connects to a running cluster, with the token and TLS settings that Ray itself finds."""
    own_ip = _reach(address, wait_s)
    with _environment(QUIET), _own_sigterm():
        import ray

        if ray.is_initialized():
            raise InputError("Ray is running in this process already, so leave out the address.")
        with _at(own_ip, cluster=False):
            try:
                ray.init(address, log_to_driver=False, logging_level=logging.CRITICAL)
            except Exception as error:  # Ray raises many kinds, its own and others.
                problem = str(error).strip().partition("\n")[0].partition(". ")[0]
                raise InputError(
                    f"The cluster at {address} cannot be joined: {problem.rstrip('.')}.\n"
                    "Run this on one of its nodes, with its TLS settings, and with its token in "
                    "RAY_AUTH_TOKEN or ~/.ray/auth_token. If it has no token, set "
                    "RAY_AUTH_MODE=disabled."
                ) from None
    try:
        yield
    finally:
        ray.shutdown()


def serve_node(node: NodeSettings, wait_s: float) -> None:
    """`ray start --block`, without its reports and probes."""
    token, arguments = token_settings(), node.arguments()
    if node.head is not None:
        _reach(node.head, wait_s)
    with (
        tempfile.TemporaryDirectory(prefix="mmcop-") as home,
        _environment(QUIET | token),
        _own_home(Path(home)),
        _at(node.ip, cluster=node.head is not None),
    ):
        from ray.scripts.scripts import get_ray_client_dependency_error, start

        if get_ray_client_dependency_error():  # Ray refuses a port for a server that it lacks.
            arguments = [each for each in arguments if not each.startswith("--ray-client")]
        try:
            start.main(arguments, standalone_mode=False)
        except Exception as error:  # Ray raises many kinds, its own and others.
            raise InputError(f"The node at {node.ip} did not start: {error}") from None


def _reach(address: str, wait_s: float) -> str:
    """This machine's address on the way there. Ray alone would try for many minutes."""
    give_up_at = time.monotonic() + wait_s
    while True:
        try:
            with socket.create_connection(host_and_port(address), timeout=5) as connection:
                return str(connection.getsockname()[0])
        except OSError as error:
            if time.monotonic() > give_up_at:
                problem = f"No Ray head answered at {address} within {wait_s:g} s"
                raise InputError(f"{problem}: {error.strerror or error}.") from None
            time.sleep(0.5)


@contextmanager
def _at(ip: str | None, cluster: bool) -> Iterator[None]:
    """Sets what Ray reads on import. Without `ip`, a node looks up its route to a public host."""
    from ray._private import ray_constants, services

    before = (
        ray_constants.ENABLE_RAY_CLUSTER,
        ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV,
        services.get_node_ip_address,
    )
    ray_constants.ENABLE_RAY_CLUSTER, ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = cluster, False
    if ip is not None:
        services.get_node_ip_address = lambda address=None: ip
    try:
        yield
    finally:
        ray_constants.ENABLE_RAY_CLUSTER, ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = before[:2]
        services.get_node_ip_address = before[2]


def _own_home(home: Path) -> AbstractContextManager[None]:
    """Finding this file in its home is what keeps Ray from asking which cloud it is in."""
    (home / "ray_bootstrap_config.yaml").write_text("{}\n", encoding="utf-8")
    homes = dict.fromkeys(("HOME", "USERPROFILE"), str(home))  # Windows reads the second.
    return _environment(homes | {"PYTHONUSERBASE": site.getuserbase()})


@contextmanager
def _started(home: Path, workers: int, forks: bool) -> Iterator[Any]:
    import ray

    others = set(psutil.Process().children())
    servers: set[psutil.Process] = set()
    unused = socket.socket()  # It keeps any other program off the port of the servers left out.
    try:
        unused.bind(("127.0.0.1", 0))
        with _own_home(home), _own_sigterm(), _bare(forks, unused.getsockname()[1]):
            ray.init(
                address="local",
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
                num_cpus=workers,
                num_gpus=0,
                resources={"TPU": 0},
                object_store_memory=OBJECT_STORE_BYTES,
                _temp_dir=str(home),
            )
        servers = set(psutil.Process().children()) - others
        yield ray
    finally:
        started = _with_descendants(servers)
        ray.shutdown()
        _end(started)
        unused.close()


@contextmanager
def _fork_server(home: Path, modules: Sequence[str]) -> Iterator[bool]:
    """It loads while Ray starts. Only on Linux is it safe to fork with these libraries loaded."""
    if sys.platform != "linux":
        yield False
        return
    address, one_thread = str(home / "forks"), {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with socket.socket(socket.AF_UNIX) as listener, _own_home(home), _environment(one_thread):
        listener.bind(address)
        listener.listen(socket.SOMAXCONN)
        server = subprocess.Popen(
            [sys.executable, "-P", forking.__file__, "serve", str(listener.fileno()), *modules],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            start_new_session=True,  # An interrupt is for the coordinator alone.
        )
    with server, _environment({forking.ADDRESS: address}):
        try:
            yield True
        finally:
            _end(_with_descendants({psutil.Process(server.pid)}))


@contextmanager
def _bare(forks: bool, unused_port: int) -> Iterator[None]:
    """Leaves out five servers that a private Ray has no use for, and most of its start.

    Two of them must be there for the node to run, so idle processes stand in for them.
    """
    from ray._private import services
    from ray._private.node import Node
    from ray._raylet import persist_port

    start_node = Node.start_raylet

    def start_raylet(node: Any, *given: Any, **named: Any) -> None:
        ports = dict.fromkeys(DASHBOARD_PORTS, -1) | {"runtime_env_agent_port": unused_port}
        for name, port in ports.items():  # The node waits for these. -1 says that there is none.
            persist_port(node.get_session_dir_path(), node.node_id, name, port)
        if forks:
            node._ray_params.worker_path = forking.__file__
        start_node(node, *given, **named)

    unused: Any = dict.fromkeys(UNUSED_SERVERS, lambda *_, **__: None)
    with (
        patch.multiple(Node, start_raylet=start_raylet, **unused),
        patch.object(services, AGENT_COMMAND, lambda *_: IDLE),
    ):
        yield


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in (*values, *SET_BY_RAY)}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _own_sigterm() -> Iterator[None]:
    """Ray replaces the handler with one that exits at once; put the caller's back."""
    handler = signal.getsignal(signal.SIGTERM)
    yield
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)


def _with_descendants(processes: set[psutil.Process]) -> list[psutil.Process]:
    family = list(processes)
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            family += process.children(recursive=True)
    return family


def _end(processes: list[psutil.Process]) -> None:
    """Workers outlive `ray.shutdown` by a few seconds."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    give_up_at = time.monotonic() + 1
    for process in processes:  # An orphan stays a zombie until the system collects it.
        with suppress(psutil.NoSuchProcess):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < give_up_at:
                time.sleep(0.005)
    psutil.wait_procs(processes, timeout=0)
