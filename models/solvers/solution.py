"""What a solve is asked for, and what it gives back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from mmcop.models.cones import Vector

ROUNDING_SHARE, ROUNDING_COST = 2e-4, 0.1  # Twice the gap that the conic solver may leave.


class SolverError(RuntimeError):
    """The solver ended in a state that is no result."""


def never() -> bool:
    return False


@dataclass(frozen=True)
class Solution:
    """`values` is None if none was found. No solution costs less than `bound`."""

    values: Vector | None
    objective: float
    bound: float

    def require(self) -> Vector:
        if self.values is None:
            raise SolverError("The solver found no solution to a problem that must have one.")
        return self.values

    def with_bound(self, bound: float) -> "Solution":
        check_order(bound, self.objective)
        return replace(self, bound=bound)


def check_order(lower_bound: float, cost: float) -> None:
    """Both are in a matrix's money. Neither is ever changed to make them agree."""
    if lower_bound - cost > ROUNDING_SHARE * abs(cost) + ROUNDING_COST:
        raise SolverError(
            f"A lower bound, {lower_bound:.9g}, lies above a cost, {cost:.9g}. One of the two is "
            "wrong; the case's numbers may differ too much in size for the solver."
        )


@dataclass(frozen=True)
class Effort:
    """How hard to search. `gap` is absolute, in the problem's own money.

    An `exhaustive` search ends only at the gap or on `stop`. Any other also ends after a fixed
    amount of work, which does not depend on the machine's speed. With `nodes`, that includes a
    branch-and-bound search of each problem that is not large.
    """

    gap: float
    exhaustive: bool = False
    stop: Callable[[], bool] = never
    nodes: int = 0
    seconds_left: Callable[[], float] = lambda: math.inf  # A solver can go long without a `stop`.

    def share(self, fraction: float) -> "Effort":
        return replace(self, gap=self.gap * fraction)
