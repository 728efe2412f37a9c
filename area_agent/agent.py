"""An area's side of the conversation. It alone opens the area's folder."""

import secrets
import threading
import traceback
from contextlib import suppress
from typing import TYPE_CHECKING

from mmcop.area_agent.assignment import LOG, Assignment, ConflictError
from mmcop.area_agent.memory import OUT_OF_MEMORY
from mmcop.cases.deadline import Deadline, Halted, heeding
from mmcop.cases.faults import InputError
from mmcop.coordinator import messages

if TYPE_CHECKING:
    from mmcop.area_agent.session import AreaSession


class AreaAgent:
    """Answers msgpack orders, one at a time. `hurry` may be called from another thread.

    A new one takes up from its checkpoint. An order that comes again, or late, is not carried out.
    """

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self._hurried, self._busy = threading.Event(), threading.Lock()
        self._halted = threading.Event()
        self._life = secrets.randbits(48)
        self._session: AreaSession | None = None
        self._last, self._last_hurried = ("", -1, b""), False

    def hurry(self, halt: bool = False) -> None:
        """Finish the search under way as soon as it has an answer, or with `halt` drop it."""
        (self._halted if halt else self._hurried).set()

    def handle(self, request: bytes) -> bytes:
        order = messages.decode_order(request)
        with self._busy:
            if order.run == self._last[0] and order.serial <= self._last[1]:
                return self._last[2]
            if isinstance(order.request, messages.Load):
                self._halted.clear()
            # An order that was on its way when `hurry` came does not call it off.
            if order.hurried:
                self._hurried.set()
            elif self._last_hurried or isinstance(order.request, messages.Load):
                self._hurried.clear()
            self._last_hurried = order.hurried
            answer = messages.Answer(order.serial, self._life, self._guarded(order))
            self._last = order.run, order.serial, messages.encode(answer)
            return self._last[2]

    def answer(self, order: messages.Order) -> messages.Reply:
        try:
            with heeding(Deadline(self._halted.is_set, self._hurried.is_set)):
                return self._in_session(order)
        except Halted:
            self._session = None  # The next order builds it again from the checkpoint.
            if self._halted.is_set():
                return messages.Failed(bad_input=False)
            raise

    def _in_session(self, order: messages.Order) -> messages.Reply:
        # Loading Pyomo takes seconds, which the process that starts the actors is spared.
        from mmcop.area_agent.session import AreaSession
        from mmcop.models.solvers.choice import solving_with

        with solving_with(self._assignment.solver):
            if self._session is None or self._session.run != order.run:
                self._session = None
                self._session = AreaSession(self._assignment, order)
            return self._session.answer(order)

    def _guarded(self, order: messages.Order) -> messages.Reply:
        try:
            return self.answer(order)
        except InputError as error:
            return self._failure(str(error), bad_input=True)
        except ConflictError as error:
            return self._failure(str(error), bad_input=False, rules_conflict=True)
        except MemoryError:
            self._session = None  # That frees some, and it may have been left half changed.
            return self._failure(OUT_OF_MEMORY, bad_input=False)
        except Exception:  # Whatever it is, its text may hold private data and must stay here.
            return self._failure(traceback.format_exc(), bad_input=False)

    def _failure(self, text: str, bad_input: bool, rules_conflict: bool = False) -> messages.Failed:
        with suppress(OSError):
            self._assignment.out.mkdir(parents=True, exist_ok=True)
            (self._assignment.out / LOG).write_text(text, encoding="utf-8")
        return messages.Failed(bad_input, rules_conflict)
