"""`mmcop audit`: all that left an area, from the log of messages, in plain words."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack
from rich.console import Console

from mmcop.cases.faults import InputError, suggest
from mmcop.cases.io.public_files import read_study
from mmcop.cases.schema.boundary import Quantity
from mmcop.cases.schema.study import Study
from mmcop.cli.display.layout import number, table
from mmcop.cli.display.supply_curve import print_supply_curve
from mmcop.cli.output import remember
from mmcop.results.stored import StoredResult, case_folder
from mmcop.studies.audit.border import Border
from mmcop.studies.audit.conversation import Entry, conversations

# By message, what each of its fields gives away. One that is not listed here is shown as it is.
MEANINGS = {
    "Hello": {
        "protocol": "the version of the protocol",
        "area": "the area's name",
        "files": "digests of the public files, what --set gave, and which newer features they use",
        "revision": "the revision of the protocol",
    },
    "Joined": {
        "convex": "whether the area has any integer decision or uncertainty",
        "by_blocks": "that it works by blocks, and so is large",
        "angles_in_plan_only": "that it has a worst case, if angles are coupled by blocks",
        "member": "a public key for masks and, between organisations, the area's certificate",
    },
    "Ready": {},
    "Proposal": {
        "values": "the values below that it would choose at the prices sent, or that it cannot",
        "learned": "whether it had found a new worst case",
    },
    "Share": {
        "masked": "a total cost, or its unserved energy, under a mask",
        "infinite": "whether there was no such total",
        "learned": "whether it had found a new worst case",
        "lumpiness": "unmasked, by an older version: roughly what whole units add to its bound",
    },
    "Shares": {
        "masked": "under masks: its part of a shared limit, its imbalance, or its grid's extent",
    },
    "Quoted": {
        "prices": "for the best plan so far, its nodal prices at the ends of its ties, at the "
        "forecast and in its worst case",
    },
    "Failed": {
        "bad_input": "whether its input was at fault",
        "rules_conflict": "whether its rules were in conflict",
    },
}
KINDS = {
    "flow": "flow on {}, MW",
    "reactive": "reactive flow on {}, Mvar",
    "voltage": "voltage at the middle of {}, as base_mva × (v² − 1)",
    "angle": "angle at {}, radians",
    "built": "whether to build {}, 0 to 1",
    "size": "what to add to {}, MW",
    "modules": "what to add to {}, modules",
    "help_forward": "help that may be called over {}, forward, MW",
    "help_back": "help that may be called over {}, back, MW",
    "reserve_forward": "of that help, spinning reserve over {}, forward, MW",
    "reserve_back": "of that help, spinning reserve over {}, back, MW",
    "capacity_forward": "of that help, firm capacity over {}, forward, MW",
    "capacity_back": "of that help, firm capacity over {}, back, MW",
}
TWO_AREAS = (
    "Warning: with two areas, each learns the other's cost, by taking its own from the total. The "
    "same holds for every other masked sum. From the prices that it is sent, each can also work "
    "out the other's proposals, and so draw the same curve."
)


def audit(
    console: Console,
    result: StoredResult,
    case: Path | None,
    area: str | None,
    period: str | None,
    every: bool,
) -> dict[str, dict[str, Any]]:
    """Gives, by area, the facts that it has printed."""
    study = read_study(case := case_folder(result, case), result.overrides)
    if area is not None:
        study.check_area(area)
    check_period(study, period)
    if result.summary.get("method") == "central":
        console.print("This plan was made centrally: one process read all data of all areas.")
        return {}
    heard = conversations(result.folder, area)
    if area is not None and not heard:
        raise InputError(f"{result.folder} has no message from {area}.")
    found = {}
    for name, own in heard.items():
        border = Border(study, name)
        found[name] = _print_area(console, name, own.sent, border.quantities, every)
        found[name]["supply_curve"] = print_supply_curve(console, result, case, border, own, period)
        console.print()
    return found


def check_period(study: Study, period: str | None) -> None:
    if period is not None and period not in (names := [each.period for each in study.periods]):
        raise InputError(f"The study has no period '{period}'. {suggest(period, names)}.")


def print_masking(console: Console, study: Study) -> None:
    if (count := len(study.areas)) == 1:
        console.print("With one area there is nothing to mask with: its totals are the system's.")
    else:
        console.print(f"Masked totals can be read only as their sum over all {count} areas.")
    if count == 2:
        console.print(TWO_AREAS, style="bold")
        remember([TWO_AREAS])
    console.print("See docs/privacy.md for what else can be inferred.")


def _print_area(
    console: Console, area: str, sent: list[Entry], quantities: tuple[Quantity, ...], every: bool
) -> dict[str, Any]:
    size = sum(len(msgpack.packb(entry["message"])) for entry in sent)
    console.print(f"Area {area} sent {len(sent):,} messages, of {size:,} bytes", style="bold")
    kinds = table(["message", "what it told"], ["times"])
    fields: dict[str, dict[str, Any]] = defaultdict(dict)
    for entry in sent:
        # Today's areas always give a `lumpiness` of 0, which tells nothing.
        told_of = {f: v for f, v in entry["message"].items() if (f, v) != ("lumpiness", 0)}
        fields[entry["message"]["type"]] |= told_of
    messages, proposed = [], []
    for kind, count in Counter(entry["message"]["type"] for entry in sent).items():
        known = MEANINGS.get(kind, {})
        told = [
            known.get(f, f"UNEXPECTED {f}: {v!r}") for f, v in fields[kind].items() if f != "type"
        ]
        kinds.add_row(kind, "\n".join(told) or "that it had done as asked", f"{count:,}")
        messages.append({"message": kind, "times": count, "told": told})
    console.print(kinds)
    values = table(["proposed, over all slots"], ["numbers", "least", "most"])
    for title, given in _proposed(sent, quantities).items():
        values.add_row(title, f"{len(given):,}", *(number(f(given), ",.3f") for f in (min, max)))
        proposed.append(
            {"what": title, "numbers": len(given), "least": min(given), "most": max(given)}
        )
    if values.row_count:
        console.print(values)
    if any(quantity.is_help for quantity in quantities):
        console.print("Forward is from a tie's from_area to its to_area.")
    for line in _lines(sent) if every else ():
        console.print(line)
    log = (
        {"log": [{"seconds": entry["seconds"], **entry["message"]} for entry in sent]}
        if every
        else {}
    )
    return {"sent": len(sent), "bytes": size, "messages": messages, "proposed": proposed, **log}


def _proposed(sent: list[Entry], quantities: tuple[Quantity, ...]) -> dict[str, list[float]]:
    titles = [
        KINDS[q.kind].format(q.subject if isinstance(q.subject, str) else ":".join(q.subject))
        for q in quantities
    ]
    proposed = defaultdict(list)
    for values in filter(None, (entry["message"].get("values") for entry in sent)):
        if len(values) != len(quantities):
            raise InputError("The messages do not fit the ties of the case, which has changed.")
        for title, quantity, value in zip(titles, quantities, values, strict=True):
            proposed[title].append(value / quantity.scale)
    return proposed


def _lines(sent: list[Entry]) -> Iterator[str]:
    for entry in sent:
        kind, message = entry["message"]["type"], entry["message"].items()
        cells = (
            f"{k}={v.hex() if isinstance(v, bytes) else v!r}" for k, v in message if k != "type"
        )
        yield f"{entry['seconds']:9.3f} s  {kind}  {'  '.join(cells)}"
