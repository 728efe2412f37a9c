"""The arguments of the commands for clusters and for studies across organisations."""

import argparse
import re
from pathlib import Path

from mmcop.cli.commands import organisations as commands
from mmcop.cli.flags import (
    Commands,
    add_choice,
    add_command,
    add_set,
    add_solver,
    add_stopping,
    add_wait,
    add_workers,
)
from mmcop.cli.parser import Parser

PARTIES_WAIT_S = 900


def add_commands(choices: Commands) -> None:
    add = add_command(choices, commands.run_split).add_argument
    add("case", metavar="CASE", help="a case folder, or an example")
    add("--out", type=Path, required=True, metavar="FOLDER", help="the folder to create")
    meaning = "set up the certificates by which the parties know each other"
    _certificate(choices.add_parser("certificate", help=meaning, description=meaning))
    _coordinate(add_command(choices, commands.run_coordinate))
    _agent(add_command(choices, commands.run_agent))


def add_node(choices: Commands) -> None:
    command = add_command(choices, commands.run_node)
    add = command.add_argument
    add("--ip", required=True, help="this machine's address, as the other nodes reach it")
    role = command.add_mutually_exclusive_group(required=True).add_argument
    role("--head", action="store_true", help="be the cluster's head")
    role(
        "--address", "--join", dest="join", metavar="HOST:PORT", help="join the head that is there"
    )
    add("--port", type=int, default=6379, help="of a head (default: %(default)s)")
    pinned = "open no ports but these and a head's --port, for a firewall (default: any)"
    add("--ports", type=port_range, metavar="FIRST-LAST", help=pinned)
    add("--temp-dir", type=Path, metavar="FOLDER", help="for Ray's own files; keep its path short")
    add_wait(command, "the head")


def port_range(text: str) -> range:
    """Ray takes no port below 1024."""
    ends = re.fullmatch(r"([0-9]{4,5})-([0-9]{4,5})", text)
    if ends is None or not 1024 <= int(ends[1]) <= int(ends[2]) < 2**16:
        problem = f"'{text}' is not a range within 1024-65535, such as 7000-7099"
        raise argparse.ArgumentTypeError(problem)
    return range(int(ends[1]), int(ends[2]) + 1)


def _certificate(command: Parser) -> None:
    steps = command.add_subparsers(required=True, metavar="STEP")
    runs = commands.run_authority, commands.run_request, commands.run_sign
    authority, request, sign = (add_command(steps, run) for run in runs)
    sign.add_argument("request", type=Path, metavar="REQUEST", help="a party's request.pem")
    sign.add_argument("--authority", type=Path, required=True, metavar="FOLDER", help="its folder")
    for step in (request, sign):
        party = step.add_mutually_exclusive_group(required=True).add_argument
        party("--area", help="the area that it is for")
        party("--coordinator", action="store_true", help="it is for the coordinator")
    for step, days in ((authority, 1825), (sign, 365)):
        valid = "how many days it is valid for (default: %(default)s)"
        step.add_argument("--valid-days", "--days", dest="days", type=int, default=days, help=valid)
    for step in (authority, request, sign):
        step.add_argument("--out", type=Path, required=True, metavar="FOLDER", help="to create")


def _party(command: argparse.ArgumentParser, bundle: str, awaited: str) -> None:
    add = command.add_argument
    add("--out", type=Path, required=True, metavar="RESULT", help="the folder to write")
    keys = "holds key.pem, certificate.pem and authority.pem"
    add("--keys", type=Path, required=True, metavar="FOLDER", help=keys)
    add("case", type=Path, metavar="BUNDLE", help=bundle)
    add_wait(command, awaited, PARTIES_WAIT_S)
    add_set(command)


def _coordinate(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--listen", required=True, metavar="HOST:PORT", help="where agents dial in"
    )
    _party(command, "a folder with the public files", "an area")
    add_stopping(command)
    command.add_argument("--resume", action="store_true", help="go on from the checkpoint")


def _agent(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--coordinator", required=True, metavar="HOST:PORT", help="where to dial")
    add("--proxy", metavar="URL", help="an HTTP proxy, or none (default: HTTPS_PROXY, then none)")
    _party(command, "a folder with the public files and this area's", "the coordinator")
    add("--area", help="needed only if the folder holds several")
    add(
        "--address",
        metavar="HOST:PORT",
        help="use this node's Ray cluster (default: a private Ray)",
    )
    add_choice(command, "robust_method", "how the worst case is found")
    add_solver(command)
    add_workers(command)
    add_choice(command, "transport", "where the area runs")
