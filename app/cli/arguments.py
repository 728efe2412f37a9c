"""The commands, in the groups and the order in which `mmcop --help` lists them."""

from importlib.metadata import version

from mmcop.cli.commands.aggregating import add_aggregate
from mmcop.cli.commands.alternatives import add_alternatives
from mmcop.cli.commands.auditing import add_audit
from mmcop.cli.commands.benefit import add_benefit
from mmcop.cli.commands.checking import add_check, add_example
from mmcop.cli.commands.completion import add_completion
from mmcop.cli.commands.cooperation import add_cooperation
from mmcop.cli.commands.evaluating import add_evaluate
from mmcop.cli.commands.exporting import add_export
from mmcop.cli.commands.importing import add_import
from mmcop.cli.commands.report import add_compare, add_report
from mmcop.cli.commands.routing import add_route
from mmcop.cli.commands.scale import add_scale
from mmcop.cli.commands.solving import add_solve, add_sweep
from mmcop.cli.commands.verifying import add_ac_check, add_verify
from mmcop.cli.organisation_arguments import add_commands, add_node
from mmcop.cli.parser import Parser

GROUPS = {
    "Your first study": (add_example, add_check, add_solve, add_report, add_compare),
    "Make a case from your own data": (add_import, add_aggregate, add_route),
    "Question a plan": (
        add_alternatives,
        add_sweep,
        add_evaluate,
        add_benefit,
        add_cooperation,
        add_verify,
        add_ac_check,
    ),
    "Plan across organisations": (add_commands, add_audit),
    "Other tools and machines": (add_export, add_node, add_scale, add_completion),
}


def build_parser() -> Parser:
    parser = Parser(
        prog="mmcop",
        description="Plan generation, transmission and demand response across areas that keep "
        "their data to themselves.",
        epilog="For a command's own options: mmcop COMMAND --help\n"
        "To begin: mmcop solve tiny --out results/tiny",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"mmcop {version('mmcop')}")
    choices = parser.add_subparsers(required=True, metavar="COMMAND", prog="mmcop")
    for heading, adders in GROUPS.items():
        before = len(choices.choices)
        for add in adders:
            add(choices)
        added = list(choices.choices.items())[before:]
        parser.groups[heading] = {name: command.description or "" for name, command in added}
    return parser
