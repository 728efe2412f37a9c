"""What a user adds to an area's model: resources of new kinds, variables and constraints.

All of it is data. No case, result or message makes mmcop run code.
"""

import keyword
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from mmcop.cases.schema.assets.asset import Resource
from mmcop.cases.schema.fields import Objection, Record, declare

CUSTOM = "custom_resource"  # Their kind in the results.
ACCOUNTANTS_NEGATIVE = re.compile(r"\([\d.,]+\)")


@dataclass(frozen=True, kw_only=True)
class CustomResource(Resource):
    """A resource that behaves as its technology's constraints say.

    `parameters` hold (column, number) for the columns that the user has added.
    """

    ROLE = "custom"

    technology: str = declare("its kind, as `variables.csv` and `constraints.csv` name it")
    direction: Literal["gives", "draws", "both"] = declare("the way that its power goes", "gives")
    profile: str | None = declare("share of `p_max_mw` that is available", None, refers="profiles")
    variable_cost: float = declare("per MWh given; a MWh drawn earns as much", 0.0)
    co2_t_per_mwh: float = declare("emitted per MWh given; a MWh drawn removes as much", 0.0)
    counts_as_renewable: bool = declare("whether its power counts for the standard", False)
    capacity_credit: float = declare(
        "share of capacity that counts for the reserve margin", 0.0, minimum=0, maximum=1
    )
    parameters: tuple[tuple[str, float], ...] = ()

    @property
    def numbers(self) -> dict[str, float]:
        """The columns that its technology's formulas can name."""
        own = ("p_max_mw", "variable_cost", "co2_t_per_mwh")
        return {name: getattr(self, name) for name in own} | dict(self.parameters)

    @property
    def intake_mw(self) -> float:
        return 0.0 if self.direction == "gives" else self.p_max_mw


@dataclass(frozen=True, kw_only=True)
class Variable(Record):
    """A decision in each slot, which adapts to the realisation."""

    KEY = ("name", "technology")

    name: str = declare("how constraints call it")
    technology: str = declare("each custom resource of it has its own; blank is the area's", "")
    maximum: str | None = declare("a formula; needed unless it is binary", None, formula=True)
    minimum: str = declare("a formula", "0", formula=True)
    binary: bool = declare("whether it is 0 or 1", False)
    cost: str = declare("a formula: per unit and hour", "0", formula=True)

    def objections(self) -> Iterator[Objection]:
        if not is_word(self.name) or self.name in ("power", "profile"):
            remedy = "Choose another, of letters, digits and '_'"
            yield Objection("name", f"'{self.name}' cannot name a variable", remedy)
        if self.binary:
            yield from self.unwanted(["minimum", "maximum"], "continuous variables", "or binary")
        elif self.maximum is None:
            yield Objection("maximum", "the cell is blank", "Give the most that it can be")
        for column in ("minimum", "maximum", "cost"):
            if ACCOUNTANTS_NEGATIVE.fullmatch(text := getattr(self, column) or ""):
                problem = f"'{text}' may be meant as a negative number"
                yield Objection(column, problem, "Write it with its sign, and without brackets")


@dataclass(frozen=True, kw_only=True)
class Constraint(Record):
    """A linear rule, for each slot or for each model year."""

    name: str = declare("its name, unique in the table")
    rule: str = declare("two [formulas](python.md#formulas) with `<=`, `>=` or `==` between them")
    technology: str = declare("it holds for each custom resource of it; blank is for the area", "")
    penalty: float | None = declare(
        "per unit by which it is missed, and per hour if it is for slots; blank makes it hard",
        None,
        above=0,
    )
    first_year: int | None = declare("it holds from this year on", None)
    last_year: int | None = declare("it holds up to and in this year", None)
    note: str = declare("free text", "")

    def holds_in(self, year: int) -> bool:
        first, last = self.first_year, self.last_year
        return (first is None or first <= year) and (last is None or year <= last)


@dataclass(frozen=True, kw_only=True)
class Contribution(Record):
    """A part of the area's share in a limit of `shared_limits.csv`. A limit's rows add up."""

    KEY = ("limit", "formula")

    limit: str = declare("the limit", refers="shared_limits")
    formula: str = declare("a [formula](python.md#formulas) for the year, such as `capacity(X)`")
    note: str = declare("free text", "")

    @property
    def constraint(self) -> Constraint:
        """One whose left side it is."""
        return Constraint(name=self.limit, rule=f"{self.formula} <= 0", row=self.row)


def is_word(text: str) -> bool:
    return text.isidentifier() and not keyword.iskeyword(text)
