"""What all of an evaluation's workers have in common: how they are asked, and how they fail."""

from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from mmcop.cases.faults import InputError
from mmcop.coordinator.messages import Message
from mmcop.models.solvers.choice import solving_with
from mmcop.models.solvers.solution import SolverError
from mmcop.solving.options import SolveError


class Trouble(Message, frozen=True):
    text: str
    bad_input: bool


def encode(message: Message) -> bytes:
    """Its fields may be arrays."""
    return msgspec.msgpack.encode(message, enc_hook=lambda a: (a.dtype.str, a.shape, a.tobytes()))


def _decode(data: bytes, kinds: Any) -> Any:
    def array(_: type, parts: Any) -> np.ndarray:
        return np.frombuffer(parts[2], parts[0]).reshape(parts[1])

    return msgspec.msgpack.decode(data, type=kinds, dec_hook=array)


def answer(request: bytes, kinds: Any, work: Callable[[Any], Message], solver: str) -> bytes:
    """A worker's reply to a request of one of those kinds."""
    try:
        with solving_with(solver):
            return encode(work(_decode(request, kinds)))
    except (InputError, SolverError) as error:
        return encode(Trouble(str(error), isinstance(error, InputError)))


def checked(area: str, data: bytes, kind: Any) -> Any:
    reply = _decode(data, kind | Trouble)
    if isinstance(reply, Trouble):
        raise (InputError if reply.bad_input else SolveError)(f"Area {area}: {reply.text}")
    return reply
