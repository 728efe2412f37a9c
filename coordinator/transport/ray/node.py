"""The settings of a cluster's node, as `ray start` takes them."""

import os
import socket
from dataclasses import dataclass
from pathlib import Path

from mmcop.cases.faults import InputError
from mmcop.coordinator.transport.ray.machine import usable_cores

OBJECT_STORE_BYTES = 100 * 2**20
SERVERS = (
    "node-manager",
    "object-manager",
    "runtime-env-agent",
    "dashboard-agent-grpc",
    "dashboard-agent-listen",
    "metrics-export",
    "ray-client-server",
)
# Each process takes a port. Ray keeps an idle one for each core, beside the workers; these are for
# the solve, the areas' actors and the tasks that look for their folders.
SPARE_PORTS = 10


@dataclass(frozen=True)
class NodeSettings:
    """Without `head`, this is the head, at `port`. Given `ports`, it opens no others."""

    ip: str
    port: int
    head: str | None = None
    temp_dir: Path | None = None
    ports: range | None = None

    def arguments(self) -> list[str]:
        if not 0 <= self.port < 2**16:
            raise InputError(f"A port is a number up to 65535, not {self.port}.")
        as_head = ["--head", f"--port={self.port}", "--include-dashboard=false"]
        return [
            *([f"--address={self.head}"] if self.head else as_head),
            *([f"--temp-dir={self.temp_dir.resolve()}"] if self.temp_dir else []),
            *self._port_arguments(),
            "--block",
            f"--node-ip-address={self.ip}",
            f"--num-cpus={usable_cores()}",  # Ray's own count ignores affinity.
            "--num-gpus=0",
            '--resources={"TPU": 0}',
            "--include-log-monitor=false",
            f"--object-store-memory={OBJECT_STORE_BYTES}",
        ]

    def _port_arguments(self) -> list[str]:
        if (ports := self.ports) is None:
            return ["--min-worker-port=0", "--max-worker-port=0"]
        given = f"--ports {ports[0]}-{ports[-1]}"
        if self.head is None and self.port in ports:
            if self.port != ports[0]:
                problem = f"The head's --port {self.port} lies inside {given}"
                raise InputError(f"{problem}. Make it the first of them, or choose one outside.")
            ports = ports[1:]
        if len(ports) < (fewest := len(SERVERS) + SPARE_PORTS + 2 * usable_cores()):
            problem = f"{given} is too few for a node with {usable_cores()} cores"
            raise InputError(f"{problem}. Give at least {ports[0]}-{ports[0] + fewest - 1}.")
        pinned = dict(zip(SERVERS, ports, strict=False))
        for port in pinned.values():  # Ray would wait long for that server, and name no cause.
            try:
                socket.create_server((self.ip, port)).close()
            except OSError as error:
                reason = os.strerror(error.errno) if error.errno else error
                problem = f"Nothing can listen at {self.ip}:{port}, of {given}: {reason}"
                raise InputError(f"{problem}. Check --ip, or choose other ports.") from None
        pinned |= {"min-worker": ports[len(SERVERS)], "max-worker": ports[-1]}
        return [f"--{name}-port={port}" for name, port in pinned.items()]


def token_settings() -> dict[str, str]:
    """A node insists on a token. It has a home of its own, so Ray's usual file is named to it."""
    settings = {"RAY_AUTH_MODE": "token"}
    if os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH"):
        return settings
    if os.path.isfile(usual := os.path.expanduser(Path("~", ".ray", "auth_token"))):
        return settings | {"RAY_AUTH_TOKEN_PATH": usual}
    raise InputError(
        "Whoever reaches a node can run code on it, so set RAY_AUTH_TOKEN to a long random "
        f"text, the same on all nodes, or put that into {usual}."
    )
