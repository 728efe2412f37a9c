"""Turns a formula's text into linear terms. Python's parser reads it, and nothing runs it."""

import ast
import warnings
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from mmcop.cases.custom.subjects import OF_ASSETS, Subjects, literal_name
from mmcop.cases.faults import suggest
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.custom import CUSTOM, CustomResource
from mmcop.cases.schema.fields import LARGEST_NUMBER, BadValueError
from mmcop.cases.schema.study import Study

LONGEST, DEEPEST = 10_000, 200
FUNCTIONS = (*OF_ASSETS, "profile", "previous", "total")


class Term(NamedTuple):
    """`what` is one of an asset's functions, such as power; or a variable, of the `kind` named."""

    what: str
    kind: str
    name: str
    period: int | None


Linear: TypeAlias = dict[Term | None, float]  # Factors, with the constant under None.


class NeedsSlotError(BadValueError):
    """Something that differs by slot was asked for a whole year."""


@lru_cache(maxsize=1024)
def parse(text: str) -> ast.expr:
    try:
        if len(text) > LONGEST:
            raise RecursionError
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.splitlines()).strip(), mode="eval").body
        level: list[ast.AST] = [tree]
        for _ in range(DEEPEST):
            level = [child for node in level for child in ast.iter_child_nodes(node)]
        if level:
            raise RecursionError
        ast.unparse(tree)  # Messages quote its parts, which fails for an integer of 4,300 digits.
    except (SyntaxError, ValueError):
        remedy = "Check its brackets, write == for equality, and put unusual names in quotes"
        raise BadValueError(f"'{text}' cannot be read as a formula", remedy) from None
    except (RecursionError, MemoryError):
        remedy = "Sum by technology, or give a part of it a variable"
        raise BadValueError("the formula is too long", remedy) from None
    return tree


def combined(parts: Iterable[tuple[float, Linear]]) -> Linear:
    total: Linear = {}
    for factor, part in parts:
        for term, value in part.items():
            total[term] = total.get(term, 0.0) + factor * value
    if not all(abs(value) <= LARGEST_NUMBER for value in total.values()):
        raise BadValueError("a factor is too large", "Check the units")
    return total


def constant(value: Linear) -> float | None:
    return None if value.keys() - {None} else value.get(None, 0.0)


class Scope:
    """What names mean for an area's formulas, or for those of its `own` custom resource."""

    def __init__(
        self, study: Study, area: Area, subjects: Subjects, own: CustomResource | None
    ) -> None:
        self._study, self._area, self._subjects, self.own = study, area, subjects, own
        self._numbers = own.numbers if own else {}
        technology = own.technology if own else ""
        self._variables = {v.name for v in area.variables if v.technology == technology}
        self._before = {p: block[i - 1] for block in study.blocks for i, p in enumerate(block)}

    def value(self, node: ast.expr, period: int | None) -> Linear:
        """In the period at that position, or with None for the year."""
        match node:
            case ast.Constant(int() | float() as number) if abs(number) <= LARGEST_NUMBER:
                return {None: float(number)}
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                factor = -1 if isinstance(sign, ast.USub) else 1
                return combined([(factor, self.value(operand, period))])
            case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() | ast.Div(), right):
                return _arithmetic(node, self.value(left, period), self.value(right, period))
            case ast.Name(name):
                return self._named(name, period)
            case ast.Call(ast.Name(function)):
                return self._called(function, node, period)
        remedy = f"Use numbers, + - * /, brackets and the functions {', '.join(FUNCTIONS)}"
        raise BadValueError(f"'{ast.unparse(node)}' is not allowed in a formula", remedy)

    def _named(self, name: str, period: int | None) -> Linear:
        own = self.own
        if name in self._variables:
            return {Term("variable", name, own.name if own else "", _slot(period, name)): 1.0}
        if name in self._numbers:
            return {None: self._numbers[name]}
        if own is not None and name == "power":
            return {Term("power", CUSTOM, own.name, _slot(period, name)): 1.0}
        if own is not None and name == "profile":
            return self._profile(own.profile, _slot(period, name))
        if own is None:
            remedy = f"For an asset, write power({name}) or the like; else add it to variables.csv"
            raise BadValueError(f"'{name}' is no variable of the area", remedy)
        known = [*self._variables, *self._numbers, "power", "profile"]
        problem = f"'{name}' is neither a variable nor a filled-in column of {own.name}"
        raise BadValueError(problem, f"{suggest(name, known)}, or add it")

    def _called(self, function: str, call: ast.Call, period: int | None) -> Linear:
        if function not in FUNCTIONS:
            raise BadValueError(f"there is no function '{function}'", suggest(function, FUNCTIONS))
        if function in OF_ASSETS:
            return self._of_assets(function, call, period)
        if len(call.args) != 1 or call.keywords:
            raise BadValueError(f"{function}() takes one value", "Give exactly one")
        if function == "profile":
            return self._profile(literal_name(call.args[0]), _slot(period, "profile()"))
        if function == "previous":
            if self._study.time != "hours":
                remedy = 'Use time = "hours", or total()'
                raise BadValueError("system states have no previous() one", remedy)
            return self.value(call.args[0], self._before[_slot(period, "previous()")])
        if period is not None:
            remedy = "Put all that differs by slot inside total(), or nothing"
            raise BadValueError("it mixes a year's total() with a slot's values", remedy)
        periods = enumerate(self._study.periods)
        return combined((each.hours, self.value(call.args[0], p)) for p, each in periods)

    def _of_assets(self, function: str, call: ast.Call, period: int | None) -> Linear:
        if self.own is not None:
            problem = f"a technology's formula is about one resource, and cannot use {function}()"
            raise BadValueError(problem, "Write a bare `power` for its own, or clear technology")
        found = self._subjects.of(function, call)
        if function in ("in_service", "capacity"):
            return {
                Term("in_service", s.kind, s.name, None): s.size_mw if function == "capacity" else 1
                for s in found
            }
        if function == "energy":
            return {Term(function, subject.kind, subject.name, None): 1.0 for subject in found}
        if function == "level" and (self._study.time != "hours" or self._study.seasonal_storage):
            problem = "a period has no one level() in system states, or under seasonal_storage"
            raise BadValueError(problem, "Use power()")
        period = _slot(period, f"{function}()")
        return {Term(function, subject.kind, subject.name, period): 1.0 for subject in found}

    def _profile(self, name: str | None, period: int) -> Linear:
        if name is not None and name not in self._area.profiles:
            remedy = f"{suggest(name, self._area.profiles)}, or add it to profiles.csv"
            raise BadValueError(f"'{name}' is not in profiles.csv", remedy)
        return {None: self._area.factor(name, period)}


def _slot(period: int | None, what: str) -> int:
    if period is None:
        raise NeedsSlotError(f"{what} differs by slot", "Put it inside total()")
    return period


def _arithmetic(node: ast.BinOp, left: Linear, right: Linear) -> Linear:
    if isinstance(node.op, ast.Add | ast.Sub):
        return combined([(1, left), (1 if isinstance(node.op, ast.Add) else -1, right)])
    divides = isinstance(node.op, ast.Div)
    if (factor := constant(right)) is not None:
        if divides and factor == 0:
            raise BadValueError(f"'{ast.unparse(node)}' divides by 0", "Correct the divisor")
        return combined([(1 / factor if divides else factor, left)])
    if not divides and (factor := constant(left)) is not None:
        return combined([(factor, right)])
    remedy = "Multiply and divide decisions by numbers only"
    raise BadValueError(f"'{ast.unparse(node)}' is not linear", remedy)
