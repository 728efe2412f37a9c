"""An area's own variables and constraints, written out by slot."""

import ast
from typing import NamedTuple

from mmcop.cases.custom.formulas import NeedsSlotError, Scope, Term, combined, constant, parse
from mmcop.cases.custom.subjects import OF_ASSETS, Subjects
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.custom import (
    CUSTOM,
    Constraint,
    Contribution,
    CustomResource,
    Variable,
)
from mmcop.cases.schema.fields import BadValueError
from mmcop.cases.schema.study import Study


class Relation(NamedTuple):
    """`Σ factor · term + offset ≤ 0`, or `= 0`: in one period or, with None, for the year."""

    constraint: Constraint
    owner: CustomResource | None
    period: int | None
    factors: dict[Term, float]
    offset: float
    equal: bool


class Range(NamedTuple):
    """A variable in one period."""

    term: Term
    binary: bool
    least: float
    most: float
    cost: float


class CustomRules:
    """They are the same in every model year. `area` has one scenario's profiles."""

    def __init__(self, study: Study, area: Area, strict: bool = False) -> None:
        self._study, self._area = study, area
        self._subjects = Subjects(study, area, strict)
        self._periods = range(len(study.periods))

    def owners(self, technology: str) -> list[CustomResource | None]:
        """None stands for the area."""
        if not technology:
            return [None]
        return [item for item in self._area.custom_resources if item.technology == technology]

    def ranges(self, variable: Variable, owner: CustomResource | None) -> list[Range]:
        texts = variable.minimum, variable.maximum or "1", variable.cost
        columns = zip(*(self.numbers(text, owner) for text in texts), strict=True)
        name = owner.name if owner else ""
        return [
            Range(Term("variable", variable.name, name, period), variable.binary, *numbers)
            for period, numbers in enumerate(columns)
        ]

    def numbers(self, formula: str, owner: CustomResource | None) -> list[float]:
        scope = Scope(self._study, self._area, self._subjects, owner)
        found = [constant(scope.value(parse(formula), period)) for period in self._periods]
        if None in found:
            remedy = "Use numbers, columns and profiles here, and put the rest in a constraint"
            raise BadValueError(f"'{formula}' depends on a decision", remedy)
        return [number or 0.0 for number in found]

    def relations(self, constraint: Constraint, owner: CustomResource | None) -> list[Relation]:
        scope = Scope(self._study, self._area, self._subjects, owner)
        try:
            return [_relation(constraint, scope, None)]
        except NeedsSlotError:
            return [_relation(constraint, scope, period) for period in self._periods]

    def contribution(self, row: Contribution) -> Relation:
        """Its formula, as the left side of a relation for the year."""
        parse(row.formula)
        return _relation(row.constraint, Scope(self._study, self._area, self._subjects, None), None)

    def all_relations(self) -> list[Relation]:
        return [
            relation
            for constraint in self._area.constraints
            for owner in self.owners(constraint.technology)
            for relation in self.relations(constraint, owner)
        ]


def _relation(constraint: Constraint, scope: Scope, period: int | None) -> Relation:
    match parse(constraint.rule):
        case ast.Compare(left, [ast.LtE() | ast.GtE() | ast.Eq() as comparison], [right]):
            sign = -1 if isinstance(comparison, ast.GtE) else 1
            total = combined(
                [(sign, scope.value(left, period)), (-sign, scope.value(right, period))]
            )
        case _:
            remedy = "Put exactly one of <=, >= and == between two formulas"
            raise BadValueError(f"'{constraint.rule}' is no rule", remedy)
    factors = {term: factor for term, factor in total.items() if term is not None and factor}
    offset, owner = total.get(None, 0.0), scope.own
    if owner is not None and offset:  # Out of service, its rules then ask for nothing.
        factors[Term("in_service", CUSTOM, owner.name, None)], offset = offset, 0.0
    return Relation(constraint, owner, period, factors, offset, isinstance(comparison, ast.Eq))


def subjects_of(study: Study, area: Area) -> Subjects:
    """With all that the area's constraints name looked up."""
    subjects = Subjects(study, area, strict=False)
    texts = [*(each.rule for each in area.constraints), *(c.formula for c in area.contributions)]
    for node in (node for text in texts for node in ast.walk(parse(text))):
        match node:
            case ast.Call(ast.Name(function)) if function in OF_ASSETS:
                subjects.of(function, node)
    return subjects
