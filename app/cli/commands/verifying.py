"""`mmcop verify` and `ac-check`. Heavy modules load late, so that `--help` answers at once."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path

from mmcop.cli.flags import Commands, add_command, add_result, given_options, share
from mmcop.cli.output import Answer
from mmcop.solving.options import DEFAULT_AC_TOLERANCE, SolveError

FINDINGS_SHOWN = 50


class VerificationError(SolveError):
    """Its message has the first findings, and `findings` has them all."""

    def __init__(self, findings: Sequence[str]) -> None:
        more = [f"and {len(findings) - FINDINGS_SHOWN} more"] * (len(findings) > FINDINGS_SHOWN)
        super().__init__("\n  ".join(["Verification failed:", *findings[:FINDINGS_SHOWN], *more]))
        self.findings = list(findings)


def add_verify(choices: Commands) -> None:
    verify = add_command(choices, run_verify)
    add_result(verify)
    every = 'under "survive", replay every contingency, however many there are'
    verify.add_argument("--all-outages", action="store_true", help=every)
    longest = "how long to look for a realisation that costs more than is certified (default: 3)"
    verify.add_argument(
        "--time-limit", "--search", dest="search", type=float, metavar="SECONDS", help=longest
    )


def run_verify(options: argparse.Namespace) -> Answer:
    """recompute a result's physics and cost from its tables and its case"""
    from mmcop.cases.case import read_areas
    from mmcop.reporting.cautions import checked
    from mmcop.results.stored import case_folder, open_result
    from mmcop.verification import examine

    findings, tried = examine(options.result, options.case, options.all_outages, options.search)
    if findings:
        raise VerificationError(findings)
    print("Verified: balances, voltage law, limits, commitment, ties and cost all hold.")
    result = open_result(options.result)
    if len(result.table("constraints")):
        print("So do the case's own constraints, whose text is read as it is for the model.")
    here = result.areas_to_read()
    case = read_areas(case_folder(result, options.case), here, result.overrides)
    for area, (count, of) in tried.items():
        every = f"{of:,}" if of < 10**9 else f"about 1e{math.log10(of):.0f}"
        print(f"Area {area}: {count:,} of {every} realisations tried; none exceeds its cost.")
    verified, unchecked = checked(case.study, case.areas, bool(tried))
    print(f"Not checked: {unchecked}.")
    if here:
        print(f"That is for {', '.join(here)}; the other areas' tables are elsewhere.")
    return Answer(
        {
            "areas": result.areas_here(),
            "verified": verified,
            "not_checked": unchecked,
            "realisations_tried": {area: count for area, (count, _) in tried.items()},
        }
    )


def add_ac_check(choices: Commands) -> None:
    command = add_command(choices, run_ac_check)
    add = command.add_argument
    add_result(command)
    only = "check only this one, with its ties held; may be repeated"
    add("--area", action="append", default=[], dest="areas", metavar="AREA", help=only)
    passed = "share by which a limit may be passed (default: %(default)s)"
    add("--tolerance", type=share, default=DEFAULT_AC_TOLERANCE, help=passed)
    add("--out", type=Path, metavar="FOLDER", help="where to write (default: inside RESULT)")


def run_ac_check(options: argparse.Namespace) -> Answer:
    """run a full AC power flow of a plan, and list what it breaks"""
    from mmcop.cli.display.layout import terminal
    from mmcop.cli.display.network import print_ac_check
    from mmcop.studies.ac_check import check_ac

    check = check_ac(**given_options(options))
    print_ac_check(terminal(), check)
    found = {"passed": check.passed, "violations": check.violations, "out": check.folder}
    failure = f"The plan does not hold under the AC power flow. See {check.folder}."
    return Answer({**check.summary, **found}, "" if check.passed else failure)
