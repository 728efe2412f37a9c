"""A number that has a value for each of several blocks, so that one formulation builds them all.

Arithmetic acts on every block's value. Where the formulation branches, it follows the first block,
and each block that would have gone the other way is struck off, to be built with its like later.
A tie in `<` or `>` strikes none off, since the model is continuous there: a unit that is available
by 0 MW has the same optimum with or without its rows.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.common.numeric_types import RegisterNumericType


def _arithmetic(apply: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    def method(self: "Lanes", other: Any) -> Any:
        if (values := _values(other)) is None:
            return NotImplemented
        result = apply(values, self.values) if reflected else apply(self.values, values)
        return Lanes(result, self.alike)

    return method


def _comparison(holds: Callable[[Any, Any], Any], fails: Callable[[Any, Any], Any]) -> Any:
    def method(self: "Lanes", other: Any) -> Any:
        if (values := _values(other)) is None:
            return NotImplemented
        yes, no = holds(self.values, values) & self.alike, fails(self.values, values) & self.alike
        answer = bool(yes[np.argmax(yes | no)])
        self.alike &= ~(no if answer else yes)
        return answer

    return method


def _divide(dividend: Any, divisor: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(dividend, divisor)


class Lanes:
    """`alike` is shared by all numbers of one build, and marks the blocks that it is true to."""

    __slots__ = ("alike", "values")

    def __init__(self, values: NDArray[np.float64], alike: NDArray[np.bool_]) -> None:
        self.values, self.alike = values, alike

    __add__ = __radd__ = _arithmetic(operator.add)
    __mul__ = __rmul__ = _arithmetic(operator.mul)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, reflected=True)
    __pow__, __rpow__ = _arithmetic(operator.pow), _arithmetic(operator.pow, reflected=True)
    __rtruediv__ = _arithmetic(_divide, reflected=True)
    __truediv__ = _arithmetic(_divide)
    __lt__, __gt__ = _comparison(operator.lt, operator.gt), _comparison(operator.gt, operator.lt)
    __le__, __ge__ = _comparison(operator.le, operator.gt), _comparison(operator.ge, operator.lt)
    __hash__ = object.__hash__

    def __neg__(self) -> "Lanes":
        return Lanes(-self.values, self.alike)

    def __abs__(self) -> "Lanes":
        return Lanes(np.abs(self.values), self.alike)

    def __bool__(self) -> bool:
        return bool(self.values[self.alike].any())

    def __eq__(self, other: Any) -> Any:
        if (values := _values(other)) is None:
            return NotImplemented
        return other is self or bool((self.values == values)[self.alike].all())


def _values(number: Any) -> Any:
    if isinstance(number, Lanes):
        return number.values
    return number if isinstance(number, int | float) else None


def in_lanes(values: NDArray[np.float64], alike: NDArray[np.bool_]) -> Any:
    """A plain number, if all blocks have the same."""
    return float(values[0]) if (values == values[0]).all() else Lanes(values, alike)


RegisterNumericType(Lanes)
