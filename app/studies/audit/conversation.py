"""Each area's side of the log of messages, with every answer joined to its request."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from mmcop.cases.faults import InputError
from mmcop.cases.schema.study import Extent
from mmcop.coordinator import messages
from mmcop.coordinator.transport import message_log
from mmcop.models.cones import Vector

Entry = dict[str, Any]


class Exchange(NamedTuple):
    """An `Update` with relaxed integers, and the values that the area proposed."""

    request: messages.Update
    values: Vector
    by_blocks: bool


@dataclass
class Conversation:
    sent: list[Entry] = field(default_factory=list)
    exchanges: list[Exchange] = field(default_factory=list)
    extent: Extent = field(default_factory=Extent)
    by_blocks: bool = False

    def hear(self, entry: Entry, request: Entry) -> None:
        """An area answers one request at a time, so `request` is the last that it was sent."""
        self.sent.append(entry)
        reply, asked = entry["message"], request.get("type")
        if reply["type"] == "Joined":
            self.by_blocks = bool(reply.get("by_blocks"))
        elif asked == "Extend":
            self.extent = Extent(request["flow_mw"], request["angle_rad"])
        elif asked == "Update" and request["integers"] == "relaxed" and reply.get("values"):
            update = msgspec.convert(request, messages.Update)
            self.exchanges.append(Exchange(update, np.array(reply["values"]), self.by_blocks))


def conversations(folder: Path, only: str | None = None) -> dict[str, Conversation]:
    found: dict[str, Conversation] = defaultdict(Conversation)
    asked: dict[str, Entry] = {}
    try:
        for entry in message_log.entries(folder):
            if only not in (None, area := entry["area"]):
                continue
            if entry["direction"] != message_log.FROM_AREA:
                asked[area] = entry["message"]
            elif entry["message"]["type"]:
                found[area].hear(entry, asked.pop(area, {}))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / message_log.FILE} is no log of messages: {error}.") from None
    return dict(found)
