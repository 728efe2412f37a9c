"""A field is declared once; the declaration drives reading, checking, writing and the docs."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from types import NoneType, UnionType
from typing import Any, ClassVar, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

from mmcop.cases.faults import suggest

LARGEST_NUMBER = 1e15  # Beyond this the solver cannot tell a number from infinity.
# As people tick a box, and as spreadsheets in other languages save TRUE and FALSE.
TRUE_WORDS = (
    "true t yes y 1 x ✓ ✔ wahr vrai verdadero verdadeiro vero waar sant sann sand tosi prawda "
    "pravda igaz doğru истина ja oui si sí sì sim tak да 是"
)
FALSE_WORDS = (
    "false f no n 0 falsch faux falso onwaar falskt usann falsk epätosi fałsz nepravda hamis "
    "yanlış yanliş ложь nein non nee nej nei não nie нет 否"  # noqa: RUF001
)
TRUTH = dict.fromkeys(TRUE_WORDS.split(), True) | dict.fromkeys(FALSE_WORDS.split(), False)


class Objection(NamedTuple):
    """What a record finds wrong among its own values."""

    column: str
    problem: str
    remedy: str


class Finding(NamedTuple):
    """An objection, and where it lies."""

    file: str
    row: int | None
    objection: Objection


class BadValueError(ValueError):
    """A value that its field cannot take."""

    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(problem)
        self.problem = problem
        self.remedy = remedy


@dataclass(frozen=True, kw_only=True)
class Record:
    """A row of a table, or a section of a TOML file. No two rows agree in all of `KEY`."""

    KEY: ClassVar[tuple[str, ...]] = ("name",)

    row: int | None = field(default=None, compare=False, repr=False)

    def objections(self) -> Iterator[Objection]:
        """Faults that involve more than one field."""
        yield from ()

    def unwanted(self, names: Iterable[str], meant_for: str, other_way: str) -> Iterator[Objection]:
        """Object to each of these fields that is filled in."""
        for name in names:
            if (value := getattr(self, name)) != declared(type(self))[name].default:
                problem = f"{value} is given, but it applies to {meant_for} only"
                yield Objection(name, problem, f"Leave it blank, {other_way}")


@dataclass(frozen=True, kw_only=True)
class Varying(Record):
    """A record whose `VARYING` columns may each follow a profile, which multiplies them.

    `series` holds (title, profile), such as ("variable_cost_profile", "gas_price").
    """

    VARYING: ClassVar[tuple[str, ...]] = ()

    series: tuple[tuple[str, str], ...] = ()

    def profile_of(self, column: str) -> str | None:
        return dict(self.series).get(series_title(column)) if self.series else None


@cache
def series_title(column: str) -> str:
    """`rating_mw` follows the profile that is named under `rating_profile`."""
    return re.sub(r"(?<!_per)_mwh?$", "", column) + "_profile"


@dataclass(frozen=True)
class Field:
    """A column or key. `refers` names the table in which its value must be found.

    A `formula` is text, but a number that stands alone in it may be spelt like any other.
    `unit` is for a column whose name does not tell it.
    """

    name: str
    type: Any
    default: Any
    meaning: str
    minimum: float | None = None
    above: float | None = None
    maximum: float | None = None
    refers: str | None = None
    formula: bool = False
    unit: str | None = None

    @property
    def numeric(self) -> bool:
        return self.formula or self.type in (int, float)

    @property
    def is_any_number(self) -> bool:
        return self.type is float and (self.minimum, self.above, self.maximum) == (None,) * 3

    @property
    def required(self) -> bool:
        return self.default is MISSING

    def parse(self, value: Any) -> Any:
        """Turn a CSV cell or a TOML value into the field's type, within its range."""
        if get_origin(self.type) is not tuple:
            return self._parse_one(value, self.type)
        if not isinstance(value, list | tuple):
            raise BadValueError(f"{value!r} is not a list", "Put the values in square brackets")
        return tuple(self._parse_one(item, get_args(self.type)[0]) for item in value)

    def _parse_one(self, value: Any, kind: Any) -> Any:
        if isinstance(value, list | dict):
            raise BadValueError(f"{value!r} is not a single value", "Give one value")
        text = str(value).strip()
        if kind is str:
            return text
        if get_origin(kind) is Literal:
            if text.lower() not in get_args(kind):
                raise BadValueError(
                    f"'{text}' is not a known choice", suggest(text, get_args(kind))
                )
            return text.lower()
        if kind is bool:
            if text.lower() not in TRUTH:
                raise BadValueError(f"'{text}' is neither true nor false", "Write true or false")
            return TRUTH[text.lower()]
        number = self._parse_number(text)
        if kind is int and not number.is_integer():
            raise BadValueError(f"{text} is not a whole number", "Write a whole number")
        return kind(number)

    def _parse_number(self, text: str) -> float:
        remedy = "Write a plain number such as 12.5"
        try:
            number = float(text)
        except ValueError:
            remedy = "Write a fraction, such as 0.05 for 5%" if text.endswith("%") else remedy
            raise BadValueError(f"'{text}' is not a number", remedy) from None
        if not math.isfinite(number):
            blank = "" if self.required else ", or leave it blank"
            raise BadValueError(f"'{text}' is not a finite number", remedy + blank)
        if abs(number) > LARGEST_NUMBER:
            raise BadValueError(f"{text} is too large", "Check its unit")
        if self.minimum is not None and number < self.minimum:
            raise BadValueError(f"{text} is too small", f"Give at least {self.minimum:g}")
        if self.above is not None and number <= self.above:
            raise BadValueError(f"{text} is too small", f"Give more than {self.above:g}")
        if self.maximum is not None and number > self.maximum:
            share = f"; {text}% is {number / 100:g}" * (self.maximum == 1 and 2 <= number <= 100)
            raise BadValueError(f"{text} is too large", f"Give at most {self.maximum:g}{share}")
        return number


def declare(meaning: str, default: Any = MISSING, **limits: Any) -> Any:
    """Declare a dataclass field as part of the case format. `limits` are those of `Field`."""
    return field(default=default, metadata={"declared": {"meaning": meaning, **limits}})


def declared(record: type) -> dict[str, Field]:
    """A record's declared fields, its key and the required ones first."""
    return _declared(record)


@cache
def _declared(record: type) -> dict[str, Field]:
    hints = get_type_hints(record)
    found = [
        Field(item.name, _without_none(hints[item.name]), item.default, **item.metadata["declared"])
        for item in fields(record)
        if "declared" in item.metadata
    ]
    own = set(vars(record).get("__annotations__", ()))
    key = getattr(record, "KEY", ())
    found.sort(
        key=lambda item: (
            key.index(item.name) if item.name in key else len(key),
            not item.required,
            not item.required and item.name not in own,
        )
    )
    return {item.name: item for item in found}


def series_fields(record: type) -> dict[str, Field]:
    """The further columns by which a record's values follow a profile."""
    return {
        title: Field(title, str, None, f"multiplies `{column}` in each period", refers="profiles")
        for column in getattr(record, "VARYING", ())
        for title in [series_title(column)]
    }


def _without_none(hint: Any) -> Any:
    if get_origin(hint) in (Union, UnionType):
        return next(option for option in get_args(hint) if option is not NoneType)
    return hint
