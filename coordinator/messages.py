"""All that passes between the coordinator and an area, as msgpack.

Lists follow the order of the area's quantities in `cases/schema/boundary.py`: values in MW, prices
per MWh. Nothing else about an area is sent but its masked share of the totals that bounds need.
"""

import math
from collections.abc import Collection
from typing import Annotated, Literal, TypeAlias

import msgspec
from msgspec import UNSET, Meta, UnsetType

PROTOCOL = 1
# What a later revision adds is sent only once every party is known to speak it. Revision 2 adds
# `Measure`, `Extend`, the integers "built", and the fields that are `UNSET` by default. Revision 3
# adds `Quote`, and the studies that have `tie_features`.
REVISION = 3
SHARE_BYTES, SHARE_UNIT = 16, 1e-9
LARGEST = 1e24

Integers: TypeAlias = Literal["relaxed", "built", "whole", "held"]
ByBlocks: TypeAlias = Literal["if_large", "if_able", "if_too_large"]
Measured: TypeAlias = Literal["throughput", "angle_span", "allowances", "estimate", "plan"]
Number: TypeAlias = Annotated[float, Meta(ge=-LARGEST, le=LARGEST)]  # This also rules out NaN.
Amount: TypeAlias = Annotated[float, Meta(ge=0, le=LARGEST)]
Count: TypeAlias = Annotated[int, Meta(ge=0, le=2**62)]
Text: TypeAlias = Annotated[str, Meta(max_length=2000, pattern=r"^[^\x00-\x1f\x7f-\x9f]*\Z")]
Blob: TypeAlias = Annotated[bytes, Meta(max_length=2000)]
Masked: TypeAlias = Annotated[bytes, Meta(min_length=SHARE_BYTES, max_length=SHARE_BYTES)]
EndPrices: TypeAlias = tuple[Text, Count, Count, Number, Number, Number]
Help: TypeAlias = tuple[Text, Count, Count, Text, Text, Number, Number | None]


class Message(msgspec.Struct, frozen=True, tag=True, forbid_unknown_fields=True):
    pass


class Member(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """An area's public key for masks. Between organisations, its certificate vouches for it."""

    key: Annotated[bytes, Meta(min_length=32, max_length=32)]
    certificate: Blob = b""
    signature: Blob = b""


class LimitTerms(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """For each shared limit, add `price·a + penalty/2·(a − last + shift)²` for your allowance `a`.

    `last` is the allowance that you have last given under a mask. `resolution` is the length of
    the penalty's first chord.
    """

    price: list[Amount]
    shift: list[Number]
    penalty: list[Amount]
    resolution: list[Amount]


class Load(Message, frozen=True):
    """Read and check your folder, and build your model. You must still have the plan `keep`.

    Work `by_blocks` on that condition, and say if you do. An update is then one step towards its
    minimum. "built" chooses whole investments, which "whole" and "held" keep.
    """

    keep: Count | None = None
    by_blocks: ByBlocks | UnsetType = UNSET


class Introduce(Message, frozen=True):
    """These are all areas' keys. Mask your totals with them."""

    members: dict[Text, Member]


class Update(Message, frozen=True):
    """Minimise your cost plus `price·v + penalty/2·(v − target)²`, with `firm` positions held.

    Your integers are `relaxed`, are to be chosen `whole`, or are `held` as last chosen. With
    `explore`, look for a scenario that your relaxed solution does not cover. `like` names the
    best plan so far, whose integers are worth trying, and stand in `settled_years`. With `depart`,
    build something sooner or later than it does. With `widen`, fit the penalty's chords to your
    answer, so that it is the one under the square itself.
    """

    integers: Integers
    price: list[Number]
    target: list[Number]
    penalty: list[Amount]
    resolution_mw: Annotated[float, Meta(gt=0, le=LARGEST)]
    firm: list[Count]
    tolerance: Amount
    explore: bool = False
    like: Count | None = None
    settled_years: tuple[Count, ...] = ()
    depart: bool = False
    widen: bool = False
    limits: LimitTerms | UnsetType = UNSET


class Summed(Message, frozen=True):
    """A request to all areas, whose answers are added up. Each sum has a new `tally`."""

    tally: Count


class Bound(Summed, frozen=True):
    """Prove a lower bound on your cost plus `price·v`, with `firm` positions held at `target`."""

    price: list[Number]
    target: list[Number]
    firm: list[Count]
    integers: Integers
    tolerance: Amount
    limit_price: list[Amount] | UnsetType = UNSET  # To be paid on your allowances.


class Certify(Summed, frozen=True):
    """Prove an upper bound on the cost of your last solution, whose values must be `target`."""

    target: list[Number]
    tolerance: Amount
    tight: bool


class Write(Summed, frozen=True):
    """Store what you have just certified as `plan`, with these multipliers. Keep `keep` too."""

    plan: Count
    keep: Count | None
    price: list[Number]
    limit_price: list[Amount] | UnsetType = UNSET


class Measure(Summed, frozen=True):
    """Give your masked part of some sums.

    `throughput`: the MW that you can give and take. `angle_span`: the radians that you add to a
    path through the grid, if no branch carries more than `flow_mw`. `allowances`: for each shared
    limit, your allowance in your last solution and how far it has moved. `plan`: of the plan that
    you have just stored, its imbalance and, for each shared limit, its value and what it needs.
    `estimate`: when you work by blocks, your last solution's cost with its payments.
    """

    what: Measured
    flow_mw: Amount = 0.0


class Quote(Message, frozen=True):
    """Give the nodal prices at your ties in the plan that you have just stored."""


class Extend(Message, frozen=True):
    """These are the sums of throughput and angle spans. Give your ties ranges that wide."""

    flow_mw: Amount
    angle_rad: Amount


class Explain(Message, frozen=True):
    """No plan was found. Fail if your own rules are the cause, and name them in your log."""


class Verdict(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The figures of `summary.json`."""

    status: Literal["optimal", "feasible", "no_plan"]
    stop_reason: Text
    objective: Number | None
    lower_bound: Number | None
    gap: Number | None
    unserved_mwh: Number | None
    max_tie_mismatch_mw: Number | None
    rounds: Count
    seconds: Amount
    sync: bool
    target_gap: Amount
    imbalance_mwh: Number | UnsetType | None = UNSET
    gap_base: Amount | UnsetType = UNSET  # Where the gap is not a share of the objective.


class Finish(Message, frozen=True):
    """To an area on another machine: the run is over, so write your own result and verify it.

    `schedule` has (tie, year, position of the period, flow, price) for your ties, and `limits`
    (limit, value, shadow price) for each shared limit. `end_prices` and `help` are likewise the
    rows of `tie_prices.csv` and `tie_help.csv`.
    """

    plan: Count | None
    verdict: Verdict
    schedule: list[tuple[Text, Count, Count, Number, Number]]
    resumable: bool
    limits: list[tuple[Number, Number, Number]] | UnsetType = UNSET
    end_prices: list[EndPrices] | UnsetType = UNSET
    help: list[Help] | UnsetType = UNSET


class Joined(Message, frozen=True):
    """The answer to `Load`. `convex`: the area has no integers and no uncertainty.

    `angles_in_plan_only`: its bound by blocks leaves out the agreed angles, as it has a worst case.
    """

    convex: bool
    member: Member
    by_blocks: bool | UnsetType = UNSET
    angles_in_plan_only: bool | UnsetType = UNSET


class Ready(Message, frozen=True):
    """The answer to `Introduce`, `Extend`, `Explain` and `Finish`."""


class Proposal(Message, frozen=True):
    """The answer to `Update`; without values if the firm ones cannot be met."""

    values: list[Number] | None
    learned: bool = False


class Share(Message, frozen=True):
    """An area's masked cost; for `Write`, its unserved energy. The masks cancel in the sum.

    `infinite` is the sign of a total that has no value. `learned`: the area found a new scenario.
    Only earlier revisions give a `lumpiness`, and it is not read.
    """

    masked: Masked
    infinite: Literal[-1, 0, 1] = 0
    learned: bool = False
    lumpiness: Count = 0


class Shares(Message, frozen=True):
    """The answer to `Measure`; without values if the area has restarted and lost them."""

    masked: list[Masked] | None


class Quoted(Message, frozen=True):
    """For each tie flow, the price at the forecast and in the worst case; None after a restart."""

    prices: list[Number] | None


class Failed(Message, frozen=True):
    """The area cannot go on. The reason stays in its own log."""

    bad_input: bool
    rules_conflict: bool = False


Request: TypeAlias = (
    Load
    | Introduce
    | Extend
    | Update
    | Bound
    | Certify
    | Write
    | Measure
    | Quote
    | Explain
    | Finish
)
Reply: TypeAlias = Joined | Ready | Proposal | Share | Shares | Quoted | Failed


class Order(Message, frozen=True):
    """A request on its way. `serial` rises within a `run`, so that repeats can be told."""

    run: Annotated[str, Meta(pattern=r"^[0-9a-f]{32}\Z")]
    serial: Count
    request: Request
    hurried: bool = False


class Answer(Message, frozen=True):
    """A reply on its way. `life` changes whenever the area's process has started anew."""

    serial: Count
    life: Count
    reply: Reply


encode = msgspec.msgpack.Encoder().encode


def decode_order(data: bytes) -> Order:
    return msgspec.msgpack.decode(data, type=Order)


def decode_answer(data: bytes) -> Answer:
    return msgspec.msgpack.decode(data, type=Answer)


def fits(request: Request, reply: Reply) -> bool:
    """Whether it is an answer to that request, about the area's own quantities and no others."""
    if isinstance(request, Update) and isinstance(reply, Proposal):
        return reply.values is None or len(reply.values) == len(request.target)
    if isinstance(request, Measure):
        return isinstance(reply, Shares | Failed)
    if isinstance(request, Quote):
        return isinstance(reply, Quoted | Failed)
    due = Share if isinstance(request, Summed) else Joined if isinstance(request, Load) else Ready
    return isinstance(reply, Failed) or (isinstance(reply, due) and not isinstance(request, Update))


def is_sized(request: Request, quantities: int, limits: int) -> bool:
    if isinstance(request, Update):
        of_limits = msgspec.structs.astuple(request.limits) if request.limits else ([],)
    else:
        of_limits = (request.limit_price or [],) if isinstance(request, Bound | Write) else ()
    if any(len(given) != limits for given in of_limits):
        return False
    lists = (getattr(request, name, None) for name in ("price", "target", "penalty"))
    within = all(position < quantities for position in getattr(request, "firm", ()))
    return within and all(given is None or len(given) == quantities for given in lists)


def total(shares: Collection[Share]) -> float:
    for sign in (1, -1):
        if any(share.infinite == sign for share in shares):
            return sign * math.inf
    return _unmasked([share.masked for share in shares])


def totals(replies: Collection[Shares], count: int) -> list[float] | None:
    """None unless every area has given its part of `count` sums."""
    parts = [reply.masked for reply in replies if reply.masked and len(reply.masked) == count]
    return list(map(_unmasked, zip(*parts, strict=True))) if len(parts) == len(replies) else None


def _unmasked(parts: Collection[bytes]) -> float:
    half = 256**SHARE_BYTES // 2
    summed = sum(map(int.from_bytes, parts))
    return ((summed + half) % (2 * half) - half) * SHARE_UNIT
