"""A study across organisations on loopback: its folders, its processes, and unreliable links."""

import asyncio
import base64
import http.server
import random
import select
import shutil
import socket
import socketserver
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil
from websockets.asyncio.client import connect
from websockets.asyncio.server import serve
from websockets.exceptions import WebSocketException

from mmcop.cases.examples.catalogue import resolved
from mmcop.cases.io.public_files import read_study
from mmcop.coordinator.transport.tls.credentials import COORDINATOR, Credentials
from mmcop.coordinator.transport.tls.server import SILENT
from mmcop.organisations import certificates
from mmcop.organisations.bundles import split

MMCOP = [sys.executable, "-m", "mmcop"]
HERE = "127.0.0.1"


def free_port():
    with socket.create_server((HERE, 0)) as listener:
        return listener.getsockname()[1]


def until(condition, seconds=120):
    give_up_at = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < give_up_at, "it did not happen in time"
        time.sleep(0.02)
    return found


def issue(authority, folder, area):
    certificates.new_request(folder, area)
    certificates.sign(folder / "request.pem", authority, area, folder / "signed", days=1)
    shutil.copytree(folder / "signed", folder, dirs_exist_ok=True)
    return folder


class Processes:
    """Starts commands with their output in files, and in the end kills all that it has started."""

    def __init__(self, folder):
        self.folder, self.running, self._commands, self._all = folder, {}, {}, set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for name in self.running:
            self.kill(name)
        for process in self._all:
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def start(self, name, *command):
        self._commands[name] = command = list(map(str, command))
        with (self.folder / f"{name}.log").open("a") as log:
            self.running[name] = subprocess.Popen(command, stdout=log, stderr=log)

    def again(self, name, *more):
        self.start(name, *self._commands[name], *more)

    def family(self, name):
        with suppress(psutil.NoSuchProcess):
            if self.running[name].poll() is None:
                return psutil.Process(self.running[name].pid).children(recursive=True)
        return []

    def kill(self, name, with_family=False):
        """As `kill -9` does."""
        self._all.update(family := self.family(name))
        self.running[name].kill()
        self.running[name].wait()
        for process in family if with_family else ():
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def printed(self, name):
        return (self.folder / f"{name}.log").read_text()

    def status(self, name, seconds=400):
        status = self.running[name].wait(seconds)
        assert "Traceback" not in self.printed(name), self.printed(name)
        return status


class Parties(Processes):
    def __init__(self, case, folder):
        super().__init__(folder)
        split(resolved(case), folder / "bundles")
        self.bundle, self.port = folder / "bundles/coordinator", free_port()
        self.areas = read_study(self.bundle).areas
        certificates.new_authority(folder / "authority", days=1)
        self.keys = {
            party: issue(folder / "authority", folder / f"keys-{party}", party)
            for party in (None, *self.areas)
        }

    def coordinate(self, *options):
        where = "--listen", f"{HERE}:{self.port}", "--keys", self.keys[None]
        out = "--out", self.folder / "result"
        self.start("coordinator", *MMCOP, "coordinate", self.bundle, *where, *out, *options)

    def agent_arguments(self, area, port=None):
        where = "--coordinator", f"{HERE}:{port or self.port}", "--keys", self.keys[area]
        return "agent", self.folder / f"bundles/area-{area}", *where, "--out", self.folder / area

    def agent(self, area, *options, port=None, transport="in-process"):
        self.start(
            area, *MMCOP, *self.agent_arguments(area, port), "--transport", transport, *options
        )

    def gathered(self):
        """The coordinator's result with every area's tables, and a whole case to verify it by."""
        result, case = self.folder / "gathered", self.folder / "whole-case"
        shutil.copytree(self.folder / "result", result)
        for area in self.areas:
            shutil.copytree(self.folder / area / "areas", result / "areas", dirs_exist_ok=True)
            shutil.copytree(self.folder / f"bundles/area-{area}", case, dirs_exist_ok=True)
        return result, case


class Proxy(socketserver.ThreadingTCPServer):
    """A company's proxy, on loopback. Whatever it is asked for, it leads to `port` there alone."""

    daemon_threads = True

    def __init__(self, port, login=None):
        super().__init__((HERE, 0), _Tunnel)
        self.port, self.login, self.asked = port, login, []
        self.address = f"{HERE}:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Tunnel(http.server.BaseHTTPRequestHandler):
    def do_CONNECT(self):
        proxy = self.server
        proxy.asked.append(self.path)
        due = proxy.login and f"Basic {base64.b64encode(proxy.login.encode()).decode()}"
        if self.headers["Proxy-Authorization"] != due:
            self.wfile.write(b"HTTP/1.1 407 Log in\r\nContent-Length: 0\r\n\r\n")
            return
        with suppress(OSError), socket.create_connection((HERE, proxy.port)) as onward:
            self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
            other = {self.connection: onward, onward: self.connection}
            while data := (source := select.select(other, [], [])[0][0]).recv(2**16):
                other[source].sendall(data)


class Relay:
    """Passes on one area's frames, late. If `unruly`, it also repeats and reorders them.

    It has the keys of both sides. While it is `cut`, no byte passes, and nothing is closed.
    """

    def __init__(self, parties, area, seed, delay_s, unruly=False):
        self._random, self._delay_s, self._unruly = random.Random(seed), delay_s, unruly
        self._inward = Credentials(parties.keys[None], None).context()
        self._onward = Credentials(parties.keys[area], area).context()
        self._target, self.port, self.frames = parties.port, free_port(), 0
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._serve())
        threading.Thread(target=self._run, daemon=True).start()

    def cut(self, seconds):
        self._loop.call_soon_threadsafe(time.sleep, seconds)

    def close(self):
        self._loop.call_soon_threadsafe(self._task.cancel)

    def _run(self):
        with suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._task)

    async def _serve(self):
        async with serve(self._join, HERE, self.port, ssl=self._inward, logger=SILENT):
            await asyncio.Future()

    async def _join(self, agent):
        where = {"host": HERE, "port": self._target, "proxy": None, "server_hostname": COORDINATOR}
        with suppress(OSError, WebSocketException):
            async with connect(
                f"wss://{COORDINATOR}", ssl=self._onward, logger=SILENT, **where
            ) as onward:
                await asyncio.gather(self._pass(agent, onward), self._pass(onward, agent))

    async def _pass(self, source, sink):
        try:
            await sink.send(await source.recv())  # The greeting.
            earlier = []
            async for frame in source:
                self.frames += 1
                await asyncio.sleep(self._random.expovariate(1 / self._delay_s))
                earlier.append(frame)
                extra = (
                    self._random.choices([*earlier[-5:], earlier[0]], k=2) if self._unruly else []
                )
                batch = [frame, *extra[: self._random.choice([0, 0, 1, 2])]]
                for each in self._random.sample(batch, len(batch)):
                    await sink.send(each)
        finally:
            await sink.close()
