"""argparse, with a hint for a slip of the hand, and with the commands in groups."""

import argparse
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, NoReturn

from mmcop.cli.output import BAD_INPUT

NEAR = 0.8  # By difflib's ratio: one wrong letter in five. Below it, unrelated words match.
SHORTEST_START = 3  # Letters, for a word to count as the start of a longer one.
NAME_WIDTH = 15


class UsageError(SystemExit):
    """It has been printed, with the usage of its command."""

    def __init__(self, command: str | None, message: str) -> None:
        super().__init__(BAD_INPUT)
        self.command, self.message = command, message


class Parser(argparse.ArgumentParser):
    """Each command refuses an unknown option itself, with its own usage.

    All take the options on output, so that those may stand before the command or after it.
    """

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.groups: dict[str, Mapping[str, str]] = {}
        self.command = self.prog.partition(" ")[2] or None
        self.set_defaults(command=self.command)
        add = self.add_argument_group("output").add_argument
        for *flags, meaning in (
            ("--json", "print one JSON document on stdout, and all else on stderr"),
            ("-q", "--quiet", "print only warnings and errors"),
            ("-v", "--verbose", "also print the options in effect, every round and the time"),
        ):
            add(*flags, action="store_true", default=argparse.SUPPRESS, help=meaning)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        options, unknown = super().parse_known_args(args, namespace)
        if unknown:
            flags = [flag for flag in self._option_string_actions if flag.startswith("--")]
            typed = next((word for word in unknown if word.startswith("-")), "")
            remedy = hint(typed.partition("=")[0], flags)
            self.error(f"unrecognized arguments: {' '.join(unknown)}{remedy}")
        return options, unknown

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        try:
            super()._check_value(action, value)
        except argparse.ArgumentError as error:
            remedy = hint(str(value), map(str, action.choices or ()))
            message = f"invalid choice: {value!r}{remedy}" if remedy else error.message
            raise argparse.ArgumentError(action, message) from None

    def error(self, message: str) -> NoReturn:
        self.print_usage(sys.stderr)
        print(f"{self.prog}: error: {message}", file=sys.stderr)
        raise UsageError(self.command, message)

    def format_help(self) -> str:
        """`groups` has, by heading, the commands and what each does."""
        if not self.groups:
            return super().format_help()
        width = max(min(shutil.get_terminal_size().columns, 100) - 2, 40)
        options = {", ".join(a.option_strings): a.help for a in self._actions if a.option_strings}
        parts = [self.format_usage().rstrip(), textwrap.fill(self.description or "", width)]
        for heading, entries in {**self.groups, "Options": options}.items():
            lines = (
                textwrap.fill(
                    f"  {name:<{NAME_WIDTH}}{meaning}",
                    width,
                    subsequent_indent=" " * (NAME_WIDTH + 2),
                )
                for name, meaning in entries.items()
            )
            parts.append("\n".join([f"{heading}:", *lines]))
        return "\n\n".join([*parts, self.epilog or ""]) + "\n"


def hint(typed: str, choices: Iterable[str]) -> str:
    """A sentence that names the choice that was meant, or nothing if none is near.

    A choice is near if it has the same letters in another order, if it alone starts with what was
    typed, or if it differs by a letter or so. The dashes that all options share do not count.
    """
    word, names = typed.lstrip("-").lower(), {choice.lstrip("-"): choice for choice in choices}
    started = [name for name in names if len(word) >= SHORTEST_START and name.startswith(word)]
    near = [
        *(name for name in names if sorted(name) == sorted(word)),
        *started * (len(started) == 1),
        *get_close_matches(word, names, 1, NEAR),
    ]
    return f". Write {names[near[0]]} if that is what you meant." if near else ""
