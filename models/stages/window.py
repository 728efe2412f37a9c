"""What an operation that is built for one block of a long study shares with the other blocks."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from mmcop.cases.schema.study import Study
from mmcop.models.stages.stage import Expression


class Seam(NamedTuple):
    """A store's levels at a block's ends, which a master chooses. None where a state gives it.

    `row` makes the last level equal `end`. The rest is what the master must know: the most that
    it holds at full size, the share in service, and the most MWh that the block can add.
    """

    start: Expression | None
    end: Expression | None
    row: Expression | None
    most_mwh: float
    share: Expression
    most_gain_mwh: Expression


class Handover(NamedTuple):
    """Whether a unit is on at a block's ends, on which it agrees with its neighbours by a price.

    `worth` is about what that is worth in a year.
    """

    start: Expression | None
    end: Expression | None
    worth: float


class Budget(NamedTuple):
    """A block's part of a yearly sum, per hour. `limit` is the year's.

    In a limit that all areas share, that is the area's allowance, and `shared` names the rule.
    """

    variable: Expression
    row: Expression
    limit: Expression
    shared: str


@dataclass
class Window:
    """The `periods` of a block, as positions in the whole study, and the `study` of those alone.

    Where a run of hours is cut, `earlier` and `later` count its periods on both sides of the block.
    `lent` are the block's values that later blocks read, and `borrowed` its copies of theirs,
    both by series and step. A copy is free in the relaxation, and holds the true value in a plan.
    """

    periods: tuple[int, ...]
    study: Study
    earlier: int
    later: int
    seams: dict[Hashable, Seam] = field(default_factory=dict)
    handovers: dict[Hashable, Handover] = field(default_factory=dict)
    budgets: dict[Hashable, Budget] = field(default_factory=dict)
    lent: dict[tuple[Hashable, int], Expression] = field(default_factory=dict)
    borrowed: dict[tuple[Hashable, int], Expression] = field(default_factory=dict)
    opposed: list[tuple[Expression, Expression]] = field(default_factory=list)  # One of each is 0.
    wished: list[Expression] = field(default_factory=list)  # More of these frees the next block.

    @property
    def is_cut(self) -> bool:
        return bool(self.earlier or self.later)
