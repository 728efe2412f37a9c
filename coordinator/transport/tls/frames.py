"""What is said on a connection besides orders and answers."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from mmcop.cases.io import durable
from mmcop.cases.schema.boundary import boundary
from mmcop.cases.schema.shared_limits import shared_limits
from mmcop.cases.schema.study import Study
from mmcop.coordinator.messages import PROTOCOL, REVISION, Count, Message, Text

GREETING_S = 10
BYTES_PER_QUANTITY, BYTES_PER_AREA, BYTES_BESIDES = 256, 4500, 2**16
TIE_FEATURES_SINCE = 3  # The revision that has brought `Study.tie_features`.
# An older coordinator prints no words of an agent's but the names of the files that differ. So the
# agent's `Hello` lists its request to upgrade among them, under a name that begins like this.
NOTICE = "mmcop's version"


class Hello(msgspec.Struct, frozen=True, tag=True):
    """Both sides begin with this. Later protocols may add to it, so that they can be told apart."""

    protocol: Count
    area: Text = ""
    files: Annotated[dict[Text, Text], Meta(max_length=200)] = {}
    revision: Count = 1


class Refusal(msgspec.Struct, frozen=True, tag=True):
    """In place of the coordinator's `Hello`. Unless it is `final`, a later try may succeed.

    Coordinators before revision 3 leave out their `revision`.
    """

    reason: Text
    final: bool = True
    revision: Count = 1


class Hurry(Message, frozen=True):
    """Cut your searches short, the one under way too."""


class Halt(Message, frozen=True):
    """Drop the work under way, and answer with `Failed`. It is new in revision 2."""


def decode(frame: bytes | str, kind: Any) -> Any:
    """Whatever is wrong with the frame, this raises `msgspec.DecodeError`."""
    if isinstance(frame, str):
        raise msgspec.DecodeError("it is text, and not msgpack")
    try:
        return msgspec.msgpack.decode(frame, type=kind)
    except (msgspec.DecodeError, ValueError, OverflowError, RecursionError) as error:
        # It may quote the frame, whose characters could drive a terminal.
        raise msgspec.DecodeError(ascii(str(error)[:200])[1:-1]) from None


def greeting(study: Study, files: Mapping[str, str], area: str = "") -> Hello:
    """That of an area or, without one, of the coordinator."""
    advice = outdated(study.tie_features, 1, "the coordinator") if area else None
    notice = {f"{NOTICE} ({advice})": ""} if advice else {}
    return Hello(PROTOCOL, area, {**files, **notice}, REVISION)


def outdated(features: Sequence[str], revision: int, party: str) -> str | None:
    """Why a party of that revision cannot take part in a study with these features, if so."""
    if not features or revision >= TIE_FEATURES_SINCE:
        return None
    uses = f"this study uses {', '.join(features)}"
    return f"{uses}, for which {party} is too old, so upgrade mmcop there"


def disagreement(ours: Hello, theirs: Hello, features: Sequence[str]) -> str | None:
    """`features` are the study's `tie_features`."""
    if theirs.protocol != PROTOCOL:
        versions = " and ".join(map(str, sorted((PROTOCOL, theirs.protocol))))
        return f"the two sides speak the protocols {versions}; install the same version of mmcop"
    party = "the coordinator" if ours.area else "this area's agent"
    if problem := outdated(features, theirs.revision, party):
        return problem
    names = durable.differences(ours.files, theirs.files)
    if different := [name for name in names if not name.startswith(NOTICE)]:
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
