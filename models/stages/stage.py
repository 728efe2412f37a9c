"""What the two stages of an area's model share: variables, constraints and costs, by name."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias, TypeVar

import pyomo.environ as pyo

from mmcop.cases import deadline
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.study import Study
from mmcop.models.stages.lanes import Lanes

T = TypeVar("T", bound=Any)
Expression: TypeAlias = Any  # A number, a Pyomo variable or a linear expression in them.


def is_number(amount: Expression) -> bool:
    return isinstance(amount, int | float | Lanes)


class Stage:
    """A Pyomo block whose variables and constraints are added one at a time, by name."""

    one: Expression  # A variable that is held at 1.
    probability = 1.0

    def __init__(self, block: pyo.Block, study: Study, area: Area) -> None:
        self.block = block
        self.study = study
        self.area = area
        self.variables: list[Expression] = []
        self.costs: dict[tuple[str, int], list[Expression]] = defaultdict(list)
        self.rules: dict[str, list[Expression]] = defaultdict(list)
        self.subject = ""  # The asset or bus whose variables and constraints are being added.
        self.subjects: dict[int, str] = {}  # By the `id` of each of those.

    def variable(
        self, name: str, lower: float | None = 0, upper: float | None = None, whole: bool = False
    ) -> Expression:
        variable = self.component(name, pyo.VarList).add()
        if whole:
            variable.domain = pyo.Integers
        variable.bounds = (lower, upper)
        self.variables.append(variable)
        self.subjects[id(variable)] = self.subject
        return variable

    def between(
        self, name: str, limits: tuple[float, float], on: Expression
    ) -> tuple[Expression, list[Expression]]:
        """A variable within its limits times `on`, as in (28), and the rows that this takes."""
        least, most = limits
        if is_number(on):
            return self.variable(name, *((least * on, most * on) if on else (0, 0))), []
        variable = self.variable(name, min(least, 0), max(most, 0))
        sides = variable <= most * on, variable >= least * on
        return variable, [self.require(f"{name}_in_service", side) for side in sides]

    def require(self, name: str, relation: Expression) -> Expression:
        deadline.current().check()
        constraint = self.component(name, pyo.ConstraintList).add(relation)
        self.subjects[id(constraint)] = self.subject
        return constraint

    def each(self, items: Iterable[T]) -> Iterator[T]:
        """Named things, each of which is the subject while it is in hand."""
        outer = self.subject
        for item in items:
            self.subject = item.name
            yield item
        self.subject = outer

    def rule(self, title: str, amount: Expression, at_most: Expression) -> Expression:
        """A constraint that may be impossible to meet. `title` then names it to the user."""
        # With `one` it is a row even where both sides are constant.
        constraint = self.require("rule", amount + self.one <= at_most + 1)
        self.rules[title].append(constraint)
        return constraint

    def present_value(self) -> Expression:
        """Discounted sum of the registered costs (21), (22), times the probability (3)."""
        weights = self.study.year_weights
        total = sum(weights[year] * sum(terms) for (_, year), terms in self.costs.items())
        return self.probability * total

    def component(self, name: str, kind: type) -> Any:
        if self.block.component(name) is None:
            self.block.add_component(name, kind())
        return self.block.component(name)
