"""What an agent is given, and how its rules can fail it. Neither needs a model to be loaded."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

LOG = "area.log"


class Workforce(Protocol):
    """The processes that an area's owner lends to its blocks."""

    def size(self, useful: int) -> int:
        """How many work, the area's own included, if no more than so many would be `useful`."""

    def hire(self, kind: type, number: int) -> Callable[..., Future[Any]]:
        """Start a `kind()`, and give its method `run`. The future fails if the process is lost."""

    def lacked_memory(self, number: int, error: BaseException) -> bool:
        """Whether that is why the worker was lost."""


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
    solver: str = "highs"
    workforce: Workforce | None = None


class ConflictError(RuntimeError):
    """No plan meets these rules. The message names them, and holds private data."""
