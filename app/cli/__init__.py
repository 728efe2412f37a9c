"""The command line's entry, which turns errors into messages and exit statuses."""

import argparse
import io
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from mmcop.area_agent.memory import OUT_OF_MEMORY
from mmcop.cases.faults import InputError
from mmcop.cli.arguments import build_parser
from mmcop.cli.commands.checking import run_example
from mmcop.cli.commands.studies import BAD_INPUT, FAILED, fail
from mmcop.solving.options import SolveError

GRID_FILES = (".m", ".mat", ".nc", ".raw")


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = build_parser()
    if not (sys.argv[1:] if arguments is None else arguments):
        return fail(parser.format_help().rstrip(), BAD_INPUT)
    options = parser.parse_args(arguments)
    try:
        return options.run(options)
    except InputError as error:
        return fail("\n".join([str(error), *_mix_ups(options)]), BAD_INPUT)
    except SolveError as error:
        return fail(str(error), FAILED)
    except MemoryError:
        return fail(OUT_OF_MEMORY, FAILED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except OSError as error:
        return fail(f"{error.filename or 'A file'}: {error.strerror or error}.", FAILED)
    except KeyboardInterrupt:
        return fail("Stopped.", FAILED)


def _mix_ups(options: argparse.Namespace) -> Iterator[str]:
    """The step that was missed, if a grid file, a case and a result were taken for each other."""
    given = vars(options)
    if (case := given.get("case")) and options.run is not run_example:
        if Path(case).suffix.lower() in GRID_FILES and os.path.isfile(case):
            yield f"To make a case of that file: mmcop import {case} --out CASE"
        elif _holds(case, "summary.json") and not _holds(case, "study.toml"):
            yield f"{case} is a result. Name the case that it was solved from."
    if Path(given.get("out") or "").suffix.lower() in (".mps", ".lp"):
        return
    for result in filter(None, given.get("results", [given.get("result")])):
        if _holds(result, "study.toml") and not _holds(result, "summary.json"):
            yield f"{result} is a case. Solve it first: mmcop solve {result} --out RESULT"


def _holds(folder: str | Path, file: str) -> bool:
    return os.path.isfile(Path(folder, file))
