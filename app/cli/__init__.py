"""The command line's entry: it runs a command, and gives its answer or its error."""

import argparse
import io
import os
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from importlib.metadata import version
from itertools import takewhile
from typing import Any

from mmcop.cli import output
from mmcop.cli.arguments import build_parser
from mmcop.cli.commands.completion import complete_if_asked
from mmcop.cli.errors import EXPECTED, Problem, problem_of
from mmcop.cli.output import FAILED, LOG, PASSED
from mmcop.cli.parser import UsageError


@dataclass
class Ending:
    """All that is known of a run, however far it came."""

    command: str | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    problem: Problem | None = None

    @property
    def status(self) -> int:
        return PASSED if self.problem is None else self.problem.status

    def document(self) -> dict[str, Any]:
        problem = self.problem
        error = problem and {"kind": problem.kind, "message": problem.message, **problem.details}
        always = {
            "command": self.command,
            "ok": problem is None,
            "exit_status": self.status,
            "error": error,
            "warnings": list(dict.fromkeys(self.warnings)),
            "mmcop_version": version("mmcop"),
        }
        return always | {key: fact for key, fact in self.facts.items() if key not in always}


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if arguments is None else arguments)
    complete_if_asked(parser := build_parser())
    if not words:
        print(parser.format_help().rstrip(), file=sys.stderr)
        return output.BAD_INPUT
    # This must be known even if the other arguments cannot be parsed.
    in_json, ending = "--json" in takewhile("--".__ne__, words), Ending()
    try:
        with output.diverted(sys.stderr, output.STDERR) if in_json else nullcontext():
            (_run_to_any_end if in_json else _run)(parser, words, ending)
        if in_json:
            print(output.as_json(ending.document()), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    return ending.status


def _run_to_any_end(parser: argparse.ArgumentParser, words: list[str], ending: Ending) -> None:
    """A program that reads the JSON gets it after `--help`, bad usage and a crash too."""
    try:
        _run(parser, words, ending)
    except UsageError as error:
        ending.command, ending.problem = error.command, Problem("usage", error.message)
    except SystemExit as leaving:  # Ray's node leaves this way on a signal.
        ending.problem = Problem("stopped", "Stopped.") if leaving.code else None
    except Exception as error:
        traceback.print_exc()
        ending.problem = Problem("internal", f"{type(error).__name__}: {error}")


def _run(parser: argparse.ArgumentParser, words: list[str], ending: Ending) -> None:
    options, began = parser.parse_args(words), time.monotonic()
    given = vars(options)
    ending.command = given.pop("command")
    _, quiet, verbose = (given.pop(name, False) for name in ("json", "quiet", "verbose"))
    if quiet and verbose:
        parser.error("--quiet and --verbose cannot be combined")
    with output.listening(ending.warnings, quiet, verbose):
        LOG.info(f"mmcop {version('mmcop')} {ending.command}, with {_settings(options)}")
        try:
            answer = options.run(options)
        except BrokenPipeError:
            raise
        except EXPECTED as error:
            ending.problem = problem_of(error, options)
            print(ending.problem.message, file=sys.stderr)
        else:
            ending.facts = dict(answer.facts)
            ending.problem = Problem("failed", answer.failure) if answer.failure else None
            if quiet and answer.failure:
                print(answer.failure, file=sys.stderr)
        LOG.info(f"Ended with status {ending.status} after {time.monotonic() - began:.1f} s.")


def _settings(options: argparse.Namespace) -> str:
    """Defaults included. A proxy's address may hold a password."""
    given = {name: v for name, v in vars(options).items() if name != "run" and v not in (None, [])}
    if "proxy" in given:
        given["proxy"] = given["proxy"].rpartition("@")[2]
    shown = {name: list(map(str, v)) if isinstance(v, list) else v for name, v in given.items()}
    return ", ".join(f"{name}={value}" for name, value in shown.items()) or "no options"
