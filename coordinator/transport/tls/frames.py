"""What is said on a connection besides orders and answers."""

from collections import Counter
from typing import Annotated

import msgspec
from msgspec import Meta

from mmcop.cases.io import durable
from mmcop.cases.schema.boundary import boundary
from mmcop.cases.schema.shared_limits import shared_limits
from mmcop.cases.schema.study import Study
from mmcop.coordinator.messages import PROTOCOL, Count, Message, Text

GREETING_S = 10
BYTES_PER_QUANTITY, BYTES_PER_AREA, BYTES_BESIDES = 256, 4500, 2**16


class Hello(msgspec.Struct, frozen=True, tag=True):
    """Both sides begin with this. Later protocols may add to it, so that they can be told apart."""

    protocol: Count
    area: Text = ""
    files: Annotated[dict[Text, Text], Meta(max_length=200)] = {}
    revision: Count = 1


class Refusal(msgspec.Struct, frozen=True, tag=True):
    """In place of the coordinator's `Hello`. Unless it is `final`, a later try may succeed."""

    reason: Text
    final: bool = True


class Hurry(Message, frozen=True):
    """Cut your searches short, the one under way too."""


class Halt(Message, frozen=True):
    """Drop the work under way, and answer with `Failed`. It is new in revision 2."""


def disagreement(ours: Hello, theirs: Hello) -> str | None:
    if theirs.protocol != PROTOCOL:
        versions = " and ".join(map(str, sorted((PROTOCOL, theirs.protocol))))
        return f"the two sides speak the protocols {versions}; install the same version of mmcop"
    if different := durable.differences(ours.files, theirs.files):
        return f"the two sides differ in {', '.join(different)}"[:1000]
    return None


def connection_options(study: Study, wait_s: float) -> dict[str, float | None]:
    """No honest frame is larger, and a silent link is noticed well within the wait."""
    held = Counter(area for quantity in boundary(study) for area in quantity.areas)
    most = BYTES_PER_QUANTITY * max(held.values(), default=0) + BYTES_PER_AREA * len(study.areas)
    most += BYTES_PER_QUANTITY * len(shared_limits(study))
    return {
        "max_size": most + BYTES_BESIDES,
        "compression": None,
        "open_timeout": GREETING_S,
        "close_timeout": 1,
        "ping_interval": min(wait_s / 10, 5),
        "ping_timeout": min(wait_s / 5, 20),
    }
