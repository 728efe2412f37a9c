"""All that passes between the coordinator and an area, as msgpack.

Lists follow the order of the area's quantities in `mmcop.cases.boundary`: values in MW, prices
per MWh. Nothing else about an area is sent but the cost totals that bounds need.
"""

from typing import Literal, TypeAlias

import msgspec

Integers: TypeAlias = Literal["relaxed", "whole", "held"]


class Message(msgspec.Struct, frozen=True, tag=True, forbid_unknown_fields=True):
    pass


class Load(Message, frozen=True):
    """Read and check your folder, and build your model."""


class Update(Message, frozen=True):
    """Minimise your cost plus `price·v + penalty/2·(v − target)²`, with `firm` positions held.

    Your integers are `relaxed`, are to be chosen `whole`, or are `held` as last chosen. With
    `explore`, look for a scenario that your relaxed solution does not cover. `like` names the
    best plan so far, whose integers are worth trying, and stand in `settled_years`. With `depart`,
    build something sooner or later than it does. With `widen`, make the penalty's chords longer
    until they reach your answer.
    """

    integers: Integers
    price: list[float]
    target: list[float]
    penalty: list[float]
    resolution_mw: float
    firm: list[int]
    tolerance: float
    explore: bool = False
    like: int | None = None
    settled_years: tuple[int, ...] = ()
    depart: bool = False
    widen: bool = False


class Bound(Message, frozen=True):
    """Prove a lower bound on your cost plus `price·v`, with `firm` positions held at `target`."""

    price: list[float]
    target: list[float]
    firm: list[int]
    integers: Integers
    tolerance: float


class Certify(Message, frozen=True):
    """Prove an upper bound on your last solution's cost. Remember it as `plan`, and `keep` too."""

    plan: int
    keep: int | None
    tolerance: float
    tight: bool


class Write(Message, frozen=True):
    """Write your tables for `plan`; `price` are its multipliers."""

    plan: int
    price: list[float]


class Explain(Message, frozen=True):
    """No plan was found. Fail if your own rules are the cause, and name them in your log."""


class Ready(Message, frozen=True):
    """The answer to `Load` and `Explain`. `convex`: the area has no integers and no uncertainty."""

    convex: bool = False


class Proposal(Message, frozen=True):
    """The answer to `Update`; without values if the firm ones cannot be met."""

    values: list[float] | None
    learned: bool = False


class Cost(Message, frozen=True):
    """The answer to `Bound` and `Certify`. `learned`: the area found a new scenario.

    `lumpiness` is how many tolerances whole integers have added to a bound.
    """

    total: float
    learned: bool = False
    lumpiness: int = 0


class Written(Message, frozen=True):
    """The answer to `Write`."""

    unserved_mwh: float


class Failed(Message, frozen=True):
    """The area cannot go on. The reason stays in its own log."""

    bad_input: bool
    rules_conflict: bool = False


Request: TypeAlias = Load | Update | Bound | Certify | Write | Explain
Reply: TypeAlias = Ready | Proposal | Cost | Written | Failed

encode = msgspec.msgpack.Encoder().encode


def decode_request(data: bytes) -> Request:
    return msgspec.msgpack.decode(data, type=Request)


def decode_reply(data: bytes) -> Reply:
    return msgspec.msgpack.decode(data, type=Reply)
