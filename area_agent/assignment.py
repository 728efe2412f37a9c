"""What an agent is given, and how its rules can fail it. Neither needs a model to be loaded."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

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
    solver: str = "highs"


class ConflictError(RuntimeError):
    """No plan meets these rules. The message names them, and holds private data."""
