"""An area's part in one run: its model, its checkpoint, and what each request means."""

import math
import shutil
import time
from dataclasses import replace
from importlib.metadata import version

import numpy as np
from msgspec import UNSET

from mmcop.area_agent.admm.planner import AreaPlanner, Total
from mmcop.area_agent.assignment import LOG, Assignment
from mmcop.area_agent.blocks.planner import BlockPlanner
from mmcop.area_agent.checkpoint import AreaCheckpoint, checkpoint_file, plan_folder, storing_plan
from mmcop.area_agent.secure_sum import SecureAggregation, new_secret, public_key
from mmcop.area_agent.stored_scenarios import named, numbered
from mmcop.cases import deadline
from mmcop.cases.faults import InputError
from mmcop.cases.io import durable
from mmcop.cases.io.area_files import read_area
from mmcop.cases.io.public_files import read_study
from mmcop.cases.schema.boundary import boundary_of
from mmcop.cases.schema.shared_limits import shared_limits
from mmcop.cases.schema.study import Extent
from mmcop.coordinator import messages
from mmcop.models.blocks.partition import comes_apart, is_large, is_nested
from mmcop.models.blocks.system import System
from mmcop.models.formulation import fits_whole
from mmcop.models.matrix.compiler import compile_area
from mmcop.models.network.angle_limits import angle_span, throughput_mw

LASTING = messages.Load, messages.Introduce, messages.Extend, messages.Write


class AreaSession:
    def __init__(self, task: Assignment, order: messages.Order) -> None:
        self._task, self.run = task, order.run
        self._study = read_study(task.case, task.overrides)
        self._area = read_area(task.case, self._study, task.area)
        self._checkpoint = self._recall(order)
        self._stored: list[float] | None = None  # The sums of the plan that was last written.
        self._quotes: list[float] | None = None  # The prices at its ties in that plan.
        self._sizes = len(boundary_of(self._study, task.area)), len(shared_limits(self._study))
        if isinstance(order.request, messages.Load):
            self._checkpoint.by_blocks = self._suits_blocks(order.request)
        self._build()
        self._aggregation = self._new_aggregation() if self._checkpoint.keys else None

    def _build(self) -> None:
        """The model and its planner, with the scenarios and plans that the checkpoint holds."""
        task, checkpoint = self._task, self._checkpoint
        study = replace(self._study, extent=checkpoint.extent)
        self._planner: AreaPlanner | BlockPlanner
        if checkpoint.by_blocks:
            system = System(study, [self._area], central=False)
            self._planner = BlockPlanner(system, task.workforce)
            sizes = [len(system.master.cost), len(system.blocks), len(system.scale)]
        else:
            model = self._model = compile_area(study, self._area)
            self._planner = AreaPlanner(model, task.robust_method, deadline.is_near)
            self._planner.replay([numbered(model, stored) for stored in checkpoint.scenarios])
            sizes = [len(model.plan.cost), *(len(y.recourse.cost) for y in model.years)]
        kind = type(self._planner).__name__
        solved_by = f"{version('mmcop')} {task.robust_method} {sizes} {kind}"
        if checkpoint.solved_by == solved_by:
            self._planner.decisions = {p: np.frombuffer(d) for p, d in checkpoint.decisions.items()}
        checkpoint.solved_by, checkpoint.scenarios = solved_by, []

    def _recall(self, order: messages.Order) -> AreaCheckpoint:
        task, file = self._task, checkpoint_file(self._task.out)
        files, checkpoint = (
            durable.area_fingerprints(task.case, task.area),
            durable.load(file, AreaCheckpoint),
        )
        if checkpoint is not None and checkpoint.run == order.run:
            if changed := durable.differences(checkpoint.files, files):
                raise InputError(
                    f"The case has changed since the checkpoint: {', '.join(changed)}. "
                    "Put it back, or solve without --resume."
                )
            return checkpoint
        if not isinstance(order.request, messages.Load) or order.request.keep is not None:
            raise InputError(f"{file.parent} holds no checkpoint of this run. Solve anew.")
        shutil.rmtree(file.parent, ignore_errors=True)
        return AreaCheckpoint(run=order.run, files=files, secret=new_secret())

    def answer(self, order: messages.Order) -> messages.Reply:
        # An order from before this process started has long been answered.
        if order.serial < self._checkpoint.serial:
            return messages.Ready()
        if not messages.is_sized(order.request, *self._sizes):
            raise ValueError("A request does not fit the area's ties.")
        reply, checkpoint = self._carry_out(order.request), self._checkpoint
        additions = [] if isinstance(self._planner, BlockPlanner) else self._planner.additions
        new = [named(self._model, each) for each in additions[len(checkpoint.scenarios) :]]
        if (
            isinstance(order.request, LASTING)
            or new
            or getattr(order.request, "what", "") == "estimate"  # Its cuts are kept with each.
        ):
            checkpoint.scenarios += new
            checkpoint.decisions = {p: d.tobytes() for p, d in self._planner.decisions.items()}
            checkpoint.serial = order.serial
            durable.store(checkpoint_file(self._task.out), checkpoint)
        return reply

    def _carry_out(self, request: messages.Request) -> messages.Reply:
        planner, task = self._planner, self._task
        match request:
            case messages.Load():
                if request.keep is not None and not plan_folder(task.out, request.keep).is_dir():
                    raise InputError(f"The checkpoint in {task.out} has lost its plan. Solve anew.")
                (task.out / LOG).unlink(missing_ok=True)
                return self._join(request)
            case messages.Introduce():
                keys = {area: member.key for area, member in request.members.items()}
                if self._aggregation is None or keys != self._checkpoint.keys:
                    self._checkpoint.keys = keys
                    self._aggregation = self._new_aggregation()
            case messages.Extend():
                if (
                    extent := Extent(request.flow_mw, request.angle_rad)
                ) != self._checkpoint.extent:
                    self._checkpoint.extent = extent
                    self._build()
            case messages.Measure():
                if (parts := self._measured(request)) is None:
                    return messages.Shares(None)
                return messages.Shares(self._own_aggregation.hide_all(parts, request.tally))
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
                self._quotes = outcome.quotes(self._study, task.area)
                return self._share(Total(outcome.unserved_mwh), request)
            case messages.Quote():
                return messages.Quoted(self._quotes)
            case messages.Explain() if not isinstance(planner, BlockPlanner):
                planner.explain()
        return messages.Ready()

    def _join(self, request: messages.Load) -> messages.Joined:
        if (by_blocks := self._suits_blocks(request)) != self._checkpoint.by_blocks:
            self._checkpoint.by_blocks = by_blocks
            if isinstance(self._planner, BlockPlanner):
                (self._checkpoint.scenarios,) = self._planner.scenarios()
            self._build()
        member = messages.Member(public_key(self._checkpoint.secret))
        planner = self._planner
        robust = isinstance(planner, BlockPlanner) and planner.uncertain
        angles = robust and self._study.couples_angles
        return messages.Joined(planner.convex, member, by_blocks or UNSET, angles or UNSET)

    def _suits_blocks(self, request: messages.Load) -> bool:
        study, area = self._study, self._area
        if request.by_blocks is UNSET or not comes_apart(study, area):
            return False
        if request.by_blocks == "if_too_large" or is_nested(
            study, [area], self._task.robust_method
        ):
            return not fits_whole(study, area)
        return request.by_blocks == "if_able" or is_large(study, [area])

    def _new_aggregation(self) -> SecureAggregation:
        if set(self._checkpoint.keys) != set(self._study.areas):
            raise ValueError("The keys that were introduced are not those of the study's areas.")
        return SecureAggregation(
            self.run, self._task.area, self._checkpoint.secret, self._checkpoint.keys
        )

    @property
    def _own_aggregation(self) -> SecureAggregation:
        if self._aggregation is None:
            raise ValueError("A total was asked for before the other areas were introduced.")
        return self._aggregation

    def _measured(self, request: messages.Measure) -> list[float] | None:
        match request.what:
            case "throughput":
                return [throughput_mw(self._study, self._area)]
            case "angle_span":
                study = replace(self._study, extent=Extent(request.flow_mw))
                return [angle_span(study, self._area)]
            case "allowances":
                return self._planner.allowances()
            case "estimate":
                return self._planner.estimate() if isinstance(self._planner, BlockPlanner) else None
        return self._stored

    def _share(self, total: Total, request: messages.Summed) -> messages.Share:
        masked = self._own_aggregation.hide(total.value, request.tally)
        if abs(total.value) <= messages.LARGEST:
            return messages.Share(masked, 0, total.learned)
        return messages.Share(masked, -1 if total.value < 0 else 1, total.learned)
