"""An area's side of the conversation. It alone opens the area's folder."""

import math
import secrets
import shutil
import threading
import time
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from mmcop.area_agent.conflicts import ConflictError
from mmcop.area_agent.masks import Masks, new_secret, public_key
from mmcop.area_agent.memory import Memory, memory_file, named, numbered, plan_folder, storing_plan
from mmcop.area_agent.planner import AreaPlanner, Total
from mmcop.cases import durable
from mmcop.cases.area import read_area
from mmcop.cases.faults import InputError
from mmcop.cases.study import read_study
from mmcop.coordinator import messages
from mmcop.models.compiler import compile_area

LOG = "area.log"


@dataclass(frozen=True)
class Assignment:
    """What an agent starts from: paths and settings, never data.

    Its checkpoint and its log go into `out`. `delay_s` is added to every update, for experiments
    with slow areas.
    """

    area: str
    case: Path
    out: Path
    overrides: Mapping[str, Any] = field(default_factory=dict)
    robust_method: str = "eccg"
    delay_s: float = 0.0


class AreaAgent:
    """Answers msgpack orders, one at a time. `hurry` may be called from another thread.

    A new one takes up from its checkpoint. An order that comes again, or late, is not carried out.
    """

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self._hurried, self._busy = threading.Event(), threading.Lock()
        self._life = secrets.randbits(48)
        self._session: _Session | None = None
        self._last = "", -1, b""

    def hurry(self) -> None:
        """From now on, finish every search as soon as it has an answer."""
        self._hurried.set()

    def handle(self, request: bytes) -> bytes:
        order = messages.decode_order(request)
        with self._busy:
            if order.run == self._last[0] and order.serial <= self._last[1]:
                return self._last[2]
            if isinstance(order.request, messages.Load):
                self._hurried.clear()
            if order.hurried:
                self.hurry()
            answer = messages.Answer(order.serial, self._life, self._guarded(order))
            self._last = order.run, order.serial, messages.encode(answer)
            return self._last[2]

    def answer(self, order: messages.Order) -> messages.Reply:
        if self._session is None or self._session.run != order.run:
            self._session = None
            self._session = _Session(self._assignment, order, self._hurried)
        return self._session.answer(order)

    def _guarded(self, order: messages.Order) -> messages.Reply:
        try:
            return self.answer(order)
        except InputError as error:
            return self._failure(str(error), bad_input=True)
        except ConflictError as error:
            return self._failure(str(error), bad_input=False, rules_conflict=True)
        except Exception:  # Whatever it is, its text may hold private data and must stay here.
            return self._failure(traceback.format_exc(), bad_input=False)

    def _failure(self, text: str, bad_input: bool, rules_conflict: bool = False) -> messages.Failed:
        with suppress(OSError):
            self._assignment.out.mkdir(parents=True, exist_ok=True)
            (self._assignment.out / LOG).write_text(text, encoding="utf-8")
        return messages.Failed(bad_input, rules_conflict)


class _Session:
    """An area's part in one run."""

    def __init__(self, task: Assignment, order: messages.Order, hurried: threading.Event) -> None:
        self._task, self.run = task, order.run
        study = read_study(task.case, task.overrides)
        self._model = compile_area(study, read_area(task.case, study, task.area))
        self._memory = memory = self._recall(order)
        self._planner = AreaPlanner(self._model, task.robust_method, hurried.is_set)
        self._planner.relearn([numbered(self._model, lesson) for lesson in memory.lessons])
        sizes = [len(self._model.plan.cost), *(len(y.recourse.cost) for y in self._model.years)]
        solved_by = f"{version('mmcop')} {task.robust_method} {sizes}"
        if memory.solved_by == solved_by:
            self._planner.decisions = {p: np.frombuffer(d) for p, d in memory.decisions.items()}
        memory.solved_by, memory.lessons = solved_by, []
        self._masks = self._new_masks() if memory.keys else None

    def _recall(self, order: messages.Order) -> Memory:
        task, file = self._task, memory_file(self._task.out)
        files, memory = durable.area_fingerprints(task.case, task.area), durable.load(file, Memory)
        if memory is not None and memory.run == order.run:
            if changed := durable.differences(memory.files, files):
                raise InputError(
                    f"The case has changed since the checkpoint: {', '.join(changed)}. "
                    "Put it back, or solve without --resume."
                )
            return memory
        if not isinstance(order.request, messages.Load) or order.request.keep is not None:
            raise InputError(f"{file.parent} holds no checkpoint of this run. Solve anew.")
        shutil.rmtree(file.parent, ignore_errors=True)
        return Memory(run=order.run, files=files, secret=new_secret())

    def answer(self, order: messages.Order) -> messages.Reply:
        if (
            order.serial < self._memory.serial
        ):  # From before this process started, and long answered.
            return messages.Ready()
        if not messages.is_sized(order.request, len(self._model.quantities)):
            raise ValueError("A request does not fit the area's ties.")
        reply, memory, learnt = self._carry_out(order.request), self._memory, self._planner.learnt
        lasting = isinstance(order.request, messages.Load | messages.Introduce | messages.Write)
        if lasting or len(learnt) > len(memory.lessons):
            memory.lessons += [named(self._model, each) for each in learnt[len(memory.lessons) :]]
            memory.decisions = {p: d.tobytes() for p, d in self._planner.decisions.items()}
            memory.serial = order.serial
            durable.store(memory_file(self._task.out), memory)
        return reply

    def _carry_out(self, request: messages.Request) -> messages.Reply:
        planner, task = self._planner, self._task
        match request:
            case messages.Load():
                if request.keep is not None and not plan_folder(task.out, request.keep).is_dir():
                    raise InputError(f"The checkpoint in {task.out} has lost its plan. Solve anew.")
                (task.out / LOG).unlink(missing_ok=True)
                member = messages.Member(public_key(self._memory.secret))
                return messages.Joined(planner.convex, member)
            case messages.Introduce():
                keys = {area: member.key for area, member in request.members.items()}
                if self._masks is None or keys != self._memory.keys:
                    self._memory.keys = keys
                    self._masks = self._new_masks()
            case messages.Update():
                if task.delay_s:
                    time.sleep(task.delay_s)
                return planner.update(request)
            case messages.Bound():
                return self._share(planner.bound(request), request)
            case messages.Certify():
                return self._share(planner.certify(request), request)
            case messages.Write():
                if not planner.certified:
                    return self._share(Total(math.inf), request)
                with storing_plan(task.out, request.plan, request.keep) as folder:
                    return self._share(planner.write(request, folder), request)
            case messages.Explain():
                planner.explain()
        return messages.Ready()

    def _new_masks(self) -> Masks:
        if set(self._memory.keys) != set(self._model.formulation.plan.study.areas):
            raise ValueError("The keys that were introduced are not those of the study's areas.")
        return Masks(self.run, self._task.area, self._memory.secret, self._memory.keys)

    def _share(self, total: Total, request: messages.Summed) -> messages.Share:
        if self._masks is None:
            raise ValueError("A total was asked for before the other areas were introduced.")
        masked = self._masks.hide(total.value, request.tally)
        if abs(total.value) <= messages.LARGEST:
            return messages.Share(masked, 0, total.learned, total.lumpiness)
        return messages.Share(masked, -1 if total.value < 0 else 1, total.learned)
