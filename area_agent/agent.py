"""An area's side of the conversation. It alone opens the area's folder."""

import threading
import time
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mmcop.area_agent.conflicts import ConflictError
from mmcop.area_agent.planner import AreaPlanner
from mmcop.cases.area import read_area
from mmcop.cases.faults import InputError
from mmcop.cases.study import read_study
from mmcop.coordinator import messages
from mmcop.models.compiler import compile_area


@dataclass(frozen=True)
class Assignment:
    """What an agent starts from: paths and settings, never data.

    `delay_s` is added to every update, for experiments with slow areas.
    """

    area: str
    case: Path
    out: Path
    log: Path
    overrides: Mapping[str, Any] = field(default_factory=dict)
    robust_method: str = "eccg"
    delay_s: float = 0.0


class AreaAgent:
    """Answers msgpack requests, one at a time. `hurry` may be called from another thread."""

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self._hurried = threading.Event()
        self._planner: AreaPlanner | None = None

    def hurry(self) -> None:
        """From now on, finish every search as soon as it has an answer."""
        self._hurried.set()

    def handle(self, request: bytes) -> bytes:
        try:
            return messages.encode(self._answer(messages.decode_request(request)))
        except InputError as error:
            return self._failure(str(error), bad_input=True)
        except ConflictError as error:
            return self._failure(str(error), bad_input=False, rules_conflict=True)
        except Exception:  # Whatever it is, its text may hold private data and must stay here.
            return self._failure(traceback.format_exc(), bad_input=False)

    def _answer(self, request: messages.Request) -> messages.Reply:
        task = self._assignment
        if self._planner is None:
            study = read_study(task.case, task.overrides)
            model = compile_area(study, read_area(task.case, study, task.area))
            self._planner = AreaPlanner(model, task.robust_method, self._hurried.is_set)
        match request:
            case messages.Load():
                return messages.Ready(self._planner.convex)
            case messages.Update():
                if task.delay_s:
                    time.sleep(task.delay_s)
                return self._planner.update(request)
            case messages.Bound():
                return self._planner.bound(request)
            case messages.Certify():
                return self._planner.certify(request)
            case messages.Write():
                return self._planner.write(request, task.out)
            case messages.Explain():
                return self._planner.explain()

    def _failure(self, text: str, bad_input: bool, rules_conflict: bool = False) -> bytes:
        with suppress(OSError):
            self._assignment.log.parent.mkdir(parents=True, exist_ok=True)
            self._assignment.log.write_text(text, encoding="utf-8")
        return messages.encode(messages.Failed(bad_input, rules_conflict))
