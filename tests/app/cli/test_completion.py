"""The Tab key, pressed in real shells on a terminal of the test's own."""

import os
import select
import shlex
import shutil
import subprocess
import sys
import time

import pytest

pty = pytest.importorskip("pty")
SHELLS = {
    "bash": (["--norc", "--noprofile", "-i"], ""),
    "zsh": (["-f", "-i"], "autoload -U compinit; compinit -u -D; bindkey -e; "),
}
TYPED = {
    "compa\t": "compare",
    "solve rts-gmlc-b\t--meth\tcen\t": "solve rts-gmlc-build --method central",
    "verify my_res\t": "verify my_result",
}


def read_until(terminal, words):
    seen, give_up_at = "", time.monotonic() + 60
    while words not in seen:
        assert time.monotonic() < give_up_at, seen
        if select.select([terminal], [], [], 1)[0]:
            seen += os.read(terminal, 4096).decode(errors="replace")
    return seen


@pytest.mark.parametrize("shell", ["bash", pytest.param("zsh", marks=pytest.mark.slow)])
def test_commands_options_choices_examples_and_folders_are_completed(tmp_path, shell):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    (tmp_path / "my_result").mkdir()
    (program := tmp_path / "mmcop").write_text(
        f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m mmcop "$@"\n'
    )
    program.chmod(0o755)
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "HOME": str(tmp_path), "TERM": "xterm"}
    (options, setup), (terminal, device) = SHELLS[shell], pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), device)
    with subprocess.Popen(
        [shell, *options], cwd=tmp_path, env=environment, start_new_session=True, **streams
    ) as process:
        try:
            setup += f'eval "$(mmcop completion {shell})"; echo ready$((1+1))\n'
            os.write(terminal, setup.encode())
            read_until(terminal, "ready2")
            for typed, completed in TYPED.items():
                # Ctrl-A leads to the start of the line, which is then printed and not run.
                os.write(terminal, f"mmcop {typed}\x01echo line$((1+1)) \n".encode())
                read_until(terminal, f"line2 mmcop {completed}")
        finally:
            process.kill()
            os.close(terminal)
            os.close(device)
