"""From a cell as it was typed to the text that its field parses."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from mmcop.cases.faults import FileLog
from mmcop.cases.io.tables.numbers import Exact, Percent, is_ambiguous, marks_used, plain_number
from mmcop.cases.io.tables.sheets import Sheet, plain_name
from mmcop.cases.io.tables.values.units import SIGNS, conversion, split_amount, unit_of
from mmcop.cases.schema.fields import BadValueError, Field

PLACEHOLDER = re.compile(r"[-\u2010-\u2015\u2212]{1,3}|n/a|n\.a\.?|null|<na>|\(blank\)", re.I)
MAYBE_PLACEHOLDER = ("na", "nan", "none", "nil")  # These can also be names.
ACCOUNTING_ZERO = re.compile(r"[$€£¥]\s*[-\u2013]|[-\u2013]\s*[$€£¥]")
SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|#{3,})")
NO_LIMIT = re.compile(r"([-+]?)(inf|infinity|infinite|∞|unlimited|unbounded|no limit)", re.I)
# The columns in which a blank means no limit above, and no limit below.
OPEN_ABOVE = re.compile(
    r"rating_mw|max_\w+|q_max_mvar|ramp_(up|down)_mw|(reserve|inflow|forward|reverse)_mw|at_most"
    r"|lifetime_years|(retire|latest|last)_year|energy_budget_mwh|co2_cap_t|investment_budget"
    r"|for_h|penalty|renewable_shortfall_price"
)
OPEN_BELOW = ("q_min_mvar", "min_angle_deg", "at_least")
LONGEST_YEAR_H = "8784"
MARK_NAMES = {".": "points", ",": "commas"}


class Column(NamedTuple):
    """`unit` is the one that the header states."""

    field: Field
    unit: str = ""


def is_placeholder(cell: str) -> bool:
    return bool(PLACEHOLDER.fullmatch(cell)) or cell.lower() in MAYBE_PLACEHOLDER


class Cells:
    """The cells of one table. `numbers` are all those of its numeric columns."""

    def __init__(
        self, log: FileLog, sheet: Sheet, numbers: Iterable[str], stated_mark: str | None
    ) -> None:
        self._log, self._sheet, self._stated = log, sheet, stated_mark
        self._used = marks_used(numbers, lambda cell: split_amount(cell)[0])
        self._mark = stated_mark or (min(self._used) if len(self._used) == 1 else None)
        self.has_plain_points = self._mark == "." and "," not in self._used
        self.units: set[str] = set()
        if len(self._used) > 1:
            problem = "some numbers have a decimal point, and others a decimal comma"
            log.warn(problem, "Check them, and use one of the two")

    def text(self, column: Column, cell: str, row: int, names: Collection[str]) -> str | None:
        """None for what stands for a blank. `names` are those that the cell may refer to."""
        field = column.field
        if field.name == "note":
            return cell
        if SPREADSHEET_ERROR.fullmatch(cell) and cell not in names:
            remedy = "Mend the formula that it came from, or clear the cell"
            raise BadValueError(f"'{cell}' is a spreadsheet's error, and no value", remedy)
        if is_placeholder(cell) and cell not in names and self._is_blank(field, cell, row):
            return None
        if field.formula:
            return plain_name(self._plain(field, cell, row))
        return self._number(column, cell, row) if field.numeric else plain_name(cell)

    def _is_blank(self, field: Field, cell: str, row: int) -> bool:
        certain, is_name = bool(PLACEHOLDER.fullmatch(cell)), field.type is str
        if field.required or (field.formula and not certain):
            if is_name and certain and field.refers is None:
                problem = f"'{cell}' looks like a blank, but is read as a name"
                self._log.warn(problem, "Give a name, or remove the row", row, field.name)
            return False
        if is_name and field.refers is None and not field.formula:
            reading = "a blank, not as a name" if certain else "a name, not as a blank"
            say = self._log.note if certain else self._log.warn
            say(f"'{cell}' is read as {reading}", "Clear the cell for a blank", row, field.name)
            return certain
        if field.default is True:
            problem = f"'{cell}' is read as a blank, which here means true"
            self._log.warn(problem, "Write true or false", row, field.name)
        return True

    def _number(self, column: Column, cell: str, row: int) -> str | None:
        field = column.field
        if isinstance(cell, Percent):
            self._conversion(column, "%", f"{100 * float(cell):g}%", row)
            return cell
        if found := NO_LIMIT.fullmatch(cell):
            return _no_limit(field, cell, found[1])
        if ACCOUNTING_ZERO.fullmatch(cell):
            if field.default is None and "cost_per" not in field.name:
                problem = f"'{cell}' is read as a blank, but a spreadsheet shows 0 that way"
                self._log.warn(problem, "Write 0, or clear the cell", row, field.name)
            return "0" if field.required else None
        number, unit = (cell, "") if isinstance(cell, Exact) else split_amount(cell)
        text = self._plain(field, number, row)
        try:
            value = float(text)
        except ValueError:
            return cell
        factor = self._conversion(column, unit, cell, row)
        return text if factor == 1 else repr(float(f"{value * factor:.15g}"))

    def _conversion(self, column: Column, unit: str, cell: str, row: int) -> float:
        """A cell's own unit comes before its header's, unless it is a currency alone."""
        field, own = column.field, unit_of(unit)
        of_header = conversion(field, column.unit) if column.unit else 1.0
        self.units.update((unit, column.unit))
        if own is None:
            return of_header
        try:
            factor = conversion(field, unit)
        except BadValueError as error:
            problem = error.problem.replace(f"'{unit}' is", f"'{cell}' is in", 1)
            if unit not in SIGNS:
                raise BadValueError(problem, error.remedy) from None
            problem = f"'{unit}' stands in a column that is not of money, and is passed over"
            self._log.warn(problem, "Check that the columns are in order", row, field.name)
            return of_header
        return of_header if (own.quantities, own.size) == (("money",), 1) else factor

    def _plain(self, field: Field, cell: str, row: int) -> str:
        likely = self._sheet.likely_mark if "," not in cell else None
        mark, others = self._mark or likely, self._used - {self._stated}
        if self._stated and others and is_ambiguous(cell):
            raise BadValueError(
                f"'{cell}' is ambiguous: the table has decimal {MARK_NAMES[min(others)]}, "
                f"where study.toml says {MARK_NAMES[self._stated]}",
                "Use one decimal mark throughout, or correct decimal_mark in study.toml",
            )
        if mark == "," and likely and is_ambiguous(cell):
            problem = "a point is read as separating thousands, since the decimal mark is a comma"
            self._log.warn(problem, "Write such numbers without a point", row, field.name)
        return plain_number(cell, mark)


def _no_limit(field: Field, cell: str, sign: str) -> str | None:
    above = sign != "-" and OPEN_ABOVE.fullmatch(field.name)
    below = field.name in OPEN_BELOW and (sign == "-" or "inf" not in cell.lower())
    if field.default is None and (above or below):
        return None
    if above and field.name == "max_hours":
        return LONGEST_YEAR_H
    problem = f"'{cell}' is not a finite number, and this column cannot do without one"
    raise BadValueError(problem, "Give a number; for a limit, one that is too large to bind")
