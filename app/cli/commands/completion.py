"""`mmcop completion`, and the answer to a shell that asks what may follow. Both by argcomplete."""

import argparse
import os
from typing import Any

from mmcop.cases.examples.catalogue import EXAMPLES
from mmcop.cli.flags import Commands, add_command
from mmcop.cli.output import Answer

SHELLS = ("bash", "zsh", "fish", "powershell")


def add_completion(choices: Commands) -> None:
    command = add_command(choices, run_completion)
    command.add_argument("shell", choices=SHELLS, help="the shell that you use")
    command.epilog = 'Put this line into ~/.bashrc: eval "$(mmcop completion bash)"'


def run_completion(options: argparse.Namespace) -> Answer:
    """print the script with which a shell completes commands"""
    from argcomplete.shell_integration import shellcode

    print(script := shellcode(["mmcop"], shell=options.shell))
    return Answer({"shell": options.shell, "script": script})


def complete_if_asked(parser: argparse.ArgumentParser) -> None:
    """At the Tab key the script runs mmcop with this variable set. The process then ends here."""
    if "_ARGCOMPLETE" in os.environ:
        from argcomplete import autocomplete

        values: Any = _values  # Its documentation allows a function, and its annotation does not.
        autocomplete(parser, always_complete_options=False, default_completer=values)


def _values(prefix: str, action: argparse.Action, **_: Any) -> list[str]:
    """Files and folders, and the examples wherever the help says that one will do."""
    from argcomplete.completers import FilesCompleter

    if action.type in (int, float):
        return []
    examples = EXAMPLES if not action.option_strings and "example" in (action.help or "") else ()
    return [*examples, *FilesCompleter()(prefix)]
