"""An area's part in one run: its model, its memory, and what each request means."""

import math
import shutil
import time
from dataclasses import replace
from importlib.metadata import version

import numpy as np

from mmcop.area_agent.admm.planner import Total
from mmcop.area_agent.admm.yearly_planner import planner_for
from mmcop.area_agent.assignment import LOG, Assignment
from mmcop.area_agent.checkpoint import Memory, memory_file, plan_folder, storing_plan
from mmcop.area_agent.secure_sum import Masks, new_secret, public_key
from mmcop.area_agent.stored_scenarios import named, numbered
from mmcop.cases import deadline
from mmcop.cases.faults import InputError
from mmcop.cases.io import durable
from mmcop.cases.io.area_files import read_area
from mmcop.cases.io.public_files import read_study
from mmcop.cases.schema.study import Extent
from mmcop.coordinator import messages
from mmcop.models.matrix.compiler import compile_area
from mmcop.models.network.angle_limits import angle_span, throughput_mw

LASTING = messages.Load, messages.Introduce, messages.Extend, messages.Write


class AreaSession:
    def __init__(self, task: Assignment, order: messages.Order) -> None:
        self._task, self.run = task, order.run
        self._study = read_study(task.case, task.overrides)
        self._area = read_area(task.case, self._study, task.area)
        self._memory = self._recall(order)
        self._stored: list[float] | None = None  # The sums of the plan that was last written.
        self._build()
        self._masks = self._new_masks() if self._memory.keys else None

    def _build(self) -> None:
        """The model and its planner, with the scenarios and plans that the memory holds."""
        task, memory = self._task, self._memory
        self._model = compile_area(replace(self._study, extent=memory.extent), self._area)
        self._planner = planner_for(self._model, task.robust_method, deadline.is_near)
        self._planner.relearn([numbered(self._model, lesson) for lesson in memory.lessons])
        sizes = [len(self._model.plan.cost), *(len(y.recourse.cost) for y in self._model.years)]
        solved_by = (
            f"{version('mmcop')} {task.robust_method} {sizes} {type(self._planner).__name__}"
        )
        if memory.solved_by == solved_by:
            self._planner.decisions = {p: np.frombuffer(d) for p, d in memory.decisions.items()}
        memory.solved_by, memory.lessons = solved_by, []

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
        # An order from before this process started has long been answered.
        if order.serial < self._memory.serial:
            return messages.Ready()
        if not messages.is_sized(
            order.request, len(self._model.quantities), len(self._model.allowances)
        ):
            raise ValueError("A request does not fit the area's ties.")
        reply, memory, learnt = self._carry_out(order.request), self._memory, self._planner.learnt
        lasting = isinstance(order.request, LASTING)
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
            case messages.Extend():
                if (extent := Extent(request.flow_mw, request.angle_rad)) != self._memory.extent:
                    self._memory.extent = extent
                    self._build()
            case messages.Measure():
                if (parts := self._measured(request)) is None:
                    return messages.Shares(None)
                return messages.Shares(self._own_masks.hide_all(parts, request.tally))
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
                    outcome = planner.write(request, folder)
                self._stored = [outcome.imbalance_mwh, *outcome.contributions]
                return self._share(Total(outcome.unserved_mwh), request)
            case messages.Explain():
                planner.explain()
        return messages.Ready()

    def _new_masks(self) -> Masks:
        if set(self._memory.keys) != set(self._model.formulation.plan.study.areas):
            raise ValueError("The keys that were introduced are not those of the study's areas.")
        return Masks(self.run, self._task.area, self._memory.secret, self._memory.keys)

    @property
    def _own_masks(self) -> Masks:
        if self._masks is None:
            raise ValueError("A total was asked for before the other areas were introduced.")
        return self._masks

    def _measured(self, request: messages.Measure) -> list[float] | None:
        match request.what:
            case "throughput":
                return [throughput_mw(self._study, self._area)]
            case "angle_span":
                study = replace(self._study, extent=Extent(request.flow_mw))
                return [angle_span(study, self._area)]
            case "allowances":
                return self._planner.allowances()
        return self._stored

    def _share(self, total: Total, request: messages.Summed) -> messages.Share:
        masked = self._own_masks.hide(total.value, request.tally)
        if abs(total.value) <= messages.LARGEST:
            return messages.Share(masked, 0, total.learned, total.lumpiness)
        return messages.Share(masked, -1 if total.value < 0 else 1, total.learned)
