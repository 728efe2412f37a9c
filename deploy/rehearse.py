"""Rehearses a study across organisations on this machine, with each party in a folder of its own.

With the Python in which mmcop is installed:

    python deploy/rehearse.py FOLDER [--case CASE] [--transport in-process]

It prints each command after the name of the folder in which it runs.
"""

import argparse
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.util import find_spec
from pathlib import Path

RESULT = "results/plan"
FILES = "case", "--keys", "keys", "--out", RESULT
LOG = "agent.log"
STOP_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
GRACE_S = 4


class RehearsalError(Exception):
    pass


class Processes:
    """The commands that were started, each in a process group of its own."""

    def __init__(self) -> None:
        self._running: dict[subprocess.Popen[bytes], tuple[str, Path | None]] = {}
        self.interrupted = False

    def start(self, folder: Path, *arguments: str, log: Path | None = None) -> None:
        line = f"{folder.name}$ {shlex.join(['mmcop', *arguments])}"
        print(line + (f" > {log.name}" if log else ""), flush=True)
        with log.open("wb") if log else nullcontext() as output:
            process = subprocess.Popen(
                [sys.executable, "-m", "mmcop", *arguments],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        self._running[process] = line, log

    def run(self, folder: Path, *arguments: str) -> None:
        self.start(folder, *arguments)
        self.wait()

    def wait(self) -> None:
        """For all, but only until one fails: the others would wait for it for many minutes."""
        while self._running:
            time.sleep(0.02)
            if self.interrupted:
                raise RehearsalError("it was interrupted.")
            for process in [p for p in self._running if p.poll() is not None]:
                line, log = self._running.pop(process)
                if process.returncode != 0:
                    said = log.read_text(encoding="utf-8", errors="replace") if log else ""
                    raise RehearsalError(f"status {process.returncode} from\n{line}\n{said}")

    def end(self) -> None:
        """A coordinator winds up at the first SIGTERM, and gives up at the second."""
        for last_resort in (False, False, True):
            for process in self._alive():
                if last_resort:
                    os.killpg(process.pid, signal.SIGKILL)
                else:
                    process.terminate()
            give_up_at = time.monotonic() + GRACE_S
            while self._alive() and time.monotonic() < give_up_at:
                time.sleep(0.02)

    def _alive(self) -> list[subprocess.Popen[bytes]]:
        return [process for process in self._running if process.poll() is None]


@contextmanager
def own_processes() -> Iterator[Processes]:
    """A signal only sets a flag, so none can fall between starting a process and noting it."""
    processes = Processes()
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: setattr(processes, "interrupted", True))
    try:
        yield processes
    finally:
        processes.end()


def heading(text: str) -> None:
    print(f"\n== {text}", flush=True)


def hand_out(processes: Processes, folder: Path, case: str) -> list[Path]:
    """Gives the parties' folders, the coordinator's first."""
    heading("Each party gets the public files, and an area's owner its own data too")
    processes.run(folder, "split", case, "--out", "bundles")
    bundles = folder / "bundles"
    parties = [folder / "coordinator", *(folder / b.name for b in sorted(bundles.glob("area-*")))]
    for party in parties:
        (party / "results").mkdir(parents=True)
        (bundles / party.name).rename(party / "case")
        print(f"Moved bundles/{party.name} to {party.name}/case.")
    bundles.rmdir()
    return parties


def certify(processes: Processes, authority: Path, parties: list[Path]) -> None:
    heading("Each party makes its key, and the authority signs its request")
    authority.mkdir()
    processes.run(authority, "certificate", "authority", "--out", "keys")
    for party in parties:
        area = party.name.removeprefix("area-")
        role = "--coordinator" if party.name == "coordinator" else f"--area={area}"
        request, signed = f"{party.name}.pem", f"for-{party.name}"
        processes.run(party, "certificate", "request", role, "--out", "keys")
        send(party / "keys/request.pem", authority / request, authority.parent)
        signing = request, role, "--authority", "keys", "--out", signed
        processes.run(authority, "certificate", "sign", *signing)
        for name in ("certificate.pem", "authority.pem"):
            send(authority / signed / name, party / "keys" / name, authority.parent)


def send(source: Path, destination: Path, folder: Path) -> None:
    shutil.copyfile(source, destination)
    print(f"Copied {source.relative_to(folder)} to {destination.relative_to(folder)}.")


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


def plan(processes: Processes, parties: list[Path], options: argparse.Namespace) -> None:
    heading("The coordinator listens, and the agents dial in")
    coordinator, *areas = parties
    address = free_address()
    limits = {"--gap": options.gap, "--time-limit": options.time_limit}
    stopping = [f"{flag}={value:g}" for flag, value in limits.items() if value is not None]
    processes.start(coordinator, "coordinate", *FILES, "--listen", address, *stopping)
    for area in areas:
        how = "--coordinator", address, "--proxy", "none", "--transport", options.transport
        processes.start(area, "agent", *FILES, *how, log=area / LOG)
    processes.wait()


def review(processes: Processes, areas: list[Path]) -> None:
    for area in areas:
        heading(f"{area.name} checks its part of the plan, and what it has given away")
        processes.run(area, "verify", RESULT)
        processes.run(area, "audit", RESULT)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER", help="a new or empty folder for the parties")
    add("--case", default="tiny", help="a case folder, or an example (default: %(default)s)")
    where = "where an agent runs its area (default: on a private Ray)"
    add("--transport", choices=("ray", "in-process"), default="ray", help=where)
    add("--gap", type=float, help="proven gap to stop at")
    add("--time-limit", type=float, metavar="SECONDS", help="then write the best plan so far")
    add("--prepare-only", action="store_true", help="stop once each party has its case and keys")
    return parser


def main() -> int:
    parser = build_parser()
    options = parser.parse_args()
    folder, case = options.folder.resolve(), Path(options.case)
    if find_spec("mmcop") is None:
        parser.error(f"mmcop is not installed in {sys.executable}. Use the Python that has it.")
    source = str(case.resolve()) if (case / "study.toml").exists() else options.case
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            parser.error(f"{folder} is in use. Name a new or empty folder.")
        folder.mkdir(parents=True, exist_ok=True)
        with own_processes() as processes:
            parties = hand_out(processes, folder, source)
            certify(processes, folder / "authority", parties)
            if options.prepare_only:
                heading(f"Each party in {folder} has its case and keys")
                return 0
            plan(processes, parties, options)
            review(processes, parties[1:])
    except (RehearsalError, OSError) as error:
        print(f"\nThe rehearsal failed: {error}".rstrip(), file=sys.stderr)
        return 1
    heading(f"Passed. Each party in {folder} has its result in {RESULT}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
