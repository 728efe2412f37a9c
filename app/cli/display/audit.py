"""`mmcop audit`: all that left an area, from the log of messages, in plain words."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack
from rich.console import Console

from mmcop.cases.faults import InputError
from mmcop.cases.io.public_files import read_study
from mmcop.cases.schema.boundary import Quantity, boundary_of
from mmcop.cli.display.layout import number, table
from mmcop.coordinator.transport import message_log
from mmcop.results.stored import case_folder, open_result

# By message, what each of its fields gives away. One that is not listed here is shown as it is.
MEANINGS = {
    "Hello": {
        "protocol": "the version of the protocol",
        "area": "the area's name",
        "files": "digests of the public files, and what --set gave",
        "revision": "the revision of the protocol",
    },
    "Joined": {
        "convex": "whether the area has any integer decision or uncertainty",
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
        "lumpiness": "roughly how much whole units add to its bound",
    },
    "Shares": {
        "masked": "under masks: its part of a shared limit, its imbalance, or its grid's extent",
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
}
Entry = dict[str, Any]


def audit(console: Console, folder: Path, area: str | None, case: Path | None, every: bool) -> None:
    result = open_result(folder)
    study = read_study(case_folder(result, case), result.overrides)
    if area is not None:
        study.check_area(area)
    if result.summary.get("method") == "central":
        console.print("This plan was made centrally: one process read all data of all areas.")
        return
    sent = _sent(result.folder)
    if area is not None and area not in sent:
        raise InputError(f"{folder} has no message from {area}.")
    for name in sent if area is None else [area]:
        _print_area(console, name, sent[name], boundary_of(study, name), every)
    if len(study.areas) == 1:
        console.print("With one area there is nothing to mask with: its totals are the system's.")
    else:
        console.print(
            f"Masked totals can be read only as their sum over all {len(study.areas)} areas."
        )
    console.print("Prices and flows do hint at marginal costs at the border; see docs/privacy.md.")


def _sent(folder: Path) -> dict[str, list[Entry]]:
    sent = defaultdict(list)
    try:
        for entry in message_log.entries(folder):
            if entry["direction"] == message_log.FROM_AREA and entry["message"]["type"]:
                sent[entry["area"]].append(entry)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / message_log.FILE} is no log of messages: {error}.") from None
    return sent


def _print_area(
    console: Console, area: str, sent: list[Entry], quantities: tuple[Quantity, ...], every: bool
) -> None:
    size = sum(len(msgpack.packb(entry["message"])) for entry in sent)
    console.print(f"Area {area} sent {len(sent):,} messages, of {size:,} bytes", style="bold")
    kinds = table(["message", "what it told"], ["times"])
    fields: dict[str, dict[str, Any]] = defaultdict(dict)
    for entry in sent:
        fields[entry["message"]["type"]] |= entry["message"]
    for kind, count in Counter(entry["message"]["type"] for entry in sent).items():
        known = MEANINGS.get(kind, {})
        told = [
            known.get(f, f"UNEXPECTED {f}: {v!r}") for f, v in fields[kind].items() if f != "type"
        ]
        kinds.add_row(kind, "\n".join(told) or "that it had done as asked", f"{count:,}")
    console.print(kinds)
    values = table(["proposed, over all slots"], ["numbers", "least", "most"])
    for title, given in _proposed(sent, quantities).items():
        values.add_row(title, f"{len(given):,}", *(number(f(given), ",.3f") for f in (min, max)))
    if values.row_count:
        console.print(values)
    for line in _lines(sent) if every else ():
        console.print(line)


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
