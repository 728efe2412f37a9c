"""Starts a Ray that talks over loopback only, and leaves nothing behind.

With its defaults Ray listens on every interface, probes cloud metadata addresses, and under
`uv run` uploads the working directory.
"""

import logging
import os
import secrets
import signal
import site
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

LONGEST_FOLDER = 39  # Ray's socket paths go inside it, and have a limit.
# Ray keeps the first token that it reads for the life of the process.
SETTINGS = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    # Otherwise Ray warns when there are many more areas than cores.
    "RAY_worker_maximum_startup_concurrency": "64",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "nowhere",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": secrets.token_hex(32),
}
SET_BY_RAY = ("PYTHONBREAKPOINT", "RAY_CLIENT_MODE")


@contextmanager
def ray_session(workers: int) -> Iterator[Any]:
    """The `ray` module, connected: to the caller's Ray if there is one, else to a private one."""
    ray = sys.modules.get("ray")
    if ray is not None and ray.is_initialized():
        yield ray
        return
    short = len(os.fsencode(tempfile.gettempdir())) + len("/mmcop-12345678") <= LONGEST_FOLDER
    with (
        tempfile.TemporaryDirectory(
            prefix="mmcop-", dir=None if short else "/tmp", ignore_cleanup_errors=True
        ) as home,
        _environment(SETTINGS),
        _started(Path(home), workers) as ray,
    ):
        yield ray


@contextmanager
def _started(home: Path, workers: int) -> Iterator[Any]:
    import ray
    from ray._private import ray_constants

    # These two are read on import, which the caller may have done before our settings applied.
    flags = ray_constants.ENABLE_RAY_CLUSTER, ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV
    ray_constants.ENABLE_RAY_CLUSTER = ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
    # Finding this file in its home is what keeps Ray from asking which cloud it is in.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n", encoding="utf-8")
    others = set(psutil.Process().children())
    servers: set[psutil.Process] = set()
    try:
        with (
            _environment({"HOME": str(home), "PYTHONUSERBASE": site.getuserbase()}),
            _own_sigterm(),
        ):
            ray.init(
                address="local",
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
                num_cpus=workers,
                num_gpus=0,
                resources={"TPU": 0},
                object_store_memory=100 * 2**20,
                _temp_dir=str(home),
            )
        servers = set(psutil.Process().children()) - others
        yield ray
    finally:
        started = _with_descendants(servers)
        ray.shutdown()
        _end(started)
        ray_constants.ENABLE_RAY_CLUSTER, ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = flags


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
    psutil.wait_procs(processes, timeout=1)
