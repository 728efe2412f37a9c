"""Arguments that several commands take."""

import argparse
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from mmcop.cli.output import Answer
from mmcop.cli.parser import Parser
from mmcop.solving.options import CHOICES, DEFAULT_GAP, DEFAULT_WAIT_S

Commands: TypeAlias = "argparse._SubParsersAction[Parser]"


def add_command(
    choices: Commands,
    run: Callable[[argparse.Namespace], Answer],
) -> argparse.ArgumentParser:
    """It has the function's name and docstring."""
    name = run.__name__.removeprefix("run_").replace("_", "-")
    added = choices.add_parser(name, help=run.__doc__, description=run.__doc__, allow_abbrev=False)
    added.set_defaults(run=run)
    return added


def given_options(options: argparse.Namespace) -> dict[str, Any]:
    """The options by name, for a function that has the same defaults."""
    return {name: v for name, v in vars(options).items() if name != "run" and v is not None}


def add_choice(command: argparse.ArgumentParser, name: str, meaning: str) -> None:
    flag, choices = f"--{name.replace('_', '-')}", CHOICES[name]
    meaning = f"{meaning} (default: %(default)s)"
    command.add_argument(flag, choices=choices, default=choices[0], help=meaning)


def add_solver(command: argparse.ArgumentParser) -> None:
    add_choice(command, "solver", "of the linear and integer programs")


def add_workers(command: argparse.ArgumentParser) -> None:
    meaning = "processes that solve each area's blocks (default: its share of the cores)"
    command.add_argument("--workers", type=int, metavar="N", help=meaning)


def add_result(command: argparse.ArgumentParser) -> None:
    add_result_folder(command)
    add_moved_case(command)


def add_result_folder(command: argparse.ArgumentParser) -> None:
    command.add_argument("result", type=Path, metavar="RESULT", help="a result folder")


def add_moved_case(command: argparse.ArgumentParser) -> None:
    command.add_argument("--case", type=Path, help="the case folder, if it has moved")


def add_stopping(command: argparse.ArgumentParser) -> None:
    add, proven = command.add_argument, "proven gap to stop at (default: %(default)s)"
    add("--sync", action="store_true", help="rounds in lock-step, which makes a run repeatable")
    add("--gap", type=share, default=DEFAULT_GAP, help=proven)
    add("--time-limit", type=float, metavar="SECONDS", help="then write the best plan so far")
    add("--deadline", type=float, metavar="SECONDS", help="then stop, even without a plan")


def add_wait(
    command: argparse.ArgumentParser, awaited: str, default: float = DEFAULT_WAIT_S
) -> None:
    meaning = f"how long {awaited} may stay away (default: %(default)s)"
    command.add_argument("--wait", type=float, default=default, metavar="SECONDS", help=meaning)


def add_set(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--set",
        type=setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a key of study.toml",
    )


def share(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a share such as 0.02 or 2%") from None


def setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not KEY=VALUE")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value
