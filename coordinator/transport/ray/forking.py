"""Starts Ray's workers as forks of one process that has already loaded Ray and the model.

Loading them takes two seconds, which each actor would otherwise spend. Ray runs this file in place
of its own worker. It then asks the server for a fork, and lives exactly as long as that does. It
must import nothing of mmcop's, and nothing slow.
"""

import gc
import json
import os
import runpy
import select
import signal
import socket
import sys
import threading
from contextlib import suppress
from importlib import import_module

ADDRESS = "MMCOP_FORK_SERVER"  # In the environment: the path of its socket.
RAY_WORKER = "ray._private.workers.default_worker"
STREAMS = 0, 1, 2


def serve(listener: socket.socket, modules: list[str]) -> None:
    """Until its own input is closed. It returns in each fork too, once that worker has ended."""
    for module in (RAY_WORKER, *modules):
        import_module(module)
    del sys.modules[RAY_WORKER]  # Each fork runs it as its main module.
    gc.freeze()  # What is loaded then stays in memory that the forks share.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        connection = listener.accept()[0]
        if os.fork() == 0:
            listener.close()
            _become_worker(connection)
            return
        connection.close()


def _become_worker(connection: socket.socket) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for own, given in zip(STREAMS, socket.recv_fds(connection, 1, len(STREAMS))[1], strict=True):
        os.dup2(given, own)
    sys.argv, environment = json.loads(connection.makefile().readline())
    os.environ.update(environment)
    connection.sendall(b"!")

    def end_with_caller() -> None:
        with suppress(OSError):
            connection.recv(1)
        os._exit(1)

    threading.Thread(target=end_with_caller, daemon=True).start()
    runpy.run_module(RAY_WORKER, run_name="__main__")


def ask_for_worker() -> None:
    """If the server is gone, this process becomes the worker itself."""
    with suppress(OSError), socket.socket(socket.AF_UNIX) as connection:
        connection.connect(os.environ[ADDRESS])
        socket.send_fds(connection, [b"?"], STREAMS)
        connection.sendall(json.dumps([sys.argv, dict(os.environ)]).encode() + b"\n")
        if connection.recv(1):
            with suppress(OSError):
                connection.recv(1)
            return
    sys.path.pop(0)  # This folder.
    runpy.run_module(RAY_WORKER, run_name="__main__")


if __name__ == "__main__":
    if sys.argv[1] == "serve":
        serve(socket.socket(fileno=int(sys.argv[2])), sys.argv[3:])
    else:
        ask_for_worker()
