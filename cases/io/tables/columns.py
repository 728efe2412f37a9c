"""Which field each column of a table is, and in what unit."""

import re
from collections.abc import Collection, Iterable, Mapping

from mmcop.cases.faults import FileLog, closest, suggest
from mmcop.cases.io.tables.sheets import (
    REMARKS,
    UNIT_ENDINGS,
    Rows,
    plain_name,
    plain_title,
    split_title,
)
from mmcop.cases.io.tables.values.cells import Column, is_placeholder
from mmcop.cases.io.tables.values.units import conversion, unit_of
from mmcop.cases.schema.fields import BadValueError, Field

COORDINATES = dict.fromkeys(("lon", "lng", "long", "longitude"), "x") | dict.fromkeys(
    ("lat", "latitude"), "y"
)
# Words in the titles of columns that describe a row, and cannot be meant for the model.
DESCRIPTIVE = {
    *("source", "sources", "owner", "operator", "company", "utility", "reference", "ref", "url"),
    *("id", "index", "unnamed", "country", "region", "state", "county", "city", "zone", "address"),
    *("author", "updated", "checked", "version", "label", "manufacturer", *REMARKS),
}
# What other programs call our columns. To pass over one of these would change the plan.
ELSEWHERE = {
    "variable_cost": ("marginal_cost", "vom", "var_cost", "energy_cost", "srmc", "price"),
    "annual_cost": ("capital_cost", "capex", "investment_cost", "annuity"),
    "fixed_cost": ("fom", "fixed_om"),
    "p_max_mw": ("capacity", "p_nom", "max_capacity", "size"),
    "p_min_mw": ("min_output", "min_stable_level", "minimum"),
    "rating_mw": ("capacity", "s_nom", "rate_a", "limit", "ntc"),
    "x_pu": ("reactance",),
    "co2_t_per_mwh": ("emissions", "emission_rate", "emission_factor"),
}
NEAR = 0.75  # Of difflib's ratio: one slip in a word of four letters.
NO_UNIT = re.compile(r"units?|text|name|string|bool(ean)?|(true|yes)/(false|no)|1|#|", re.I)


def find_columns(
    log: FileLog, rows: Rows, known: Mapping[str, Field], strict: bool
) -> tuple[dict[int, Column], set[int], Rows]:
    """The columns to read by position, the positions that have a title, and the rows of data.

    Unless `strict`, a column that resembles none of `known` is passed over, and that is said.
    """
    (top, header), *body = rows
    stated = _row_of_units(header, body[0][1], known) if body else []
    body = body[bool(stated) :]
    found = {
        index: _column(title, stated[index] if index < len(stated) else "", known)
        for index, title in enumerate(header)
        if title
    }
    absent = known.keys() - {column.field.name for column in found.values() if column}
    columns: dict[int, Column] = {}
    seen: set[str] = set()
    for index, column in found.items():
        if log.swamped:
            break
        if column is None:
            # Read it as what it probably is, to check its cells in the same pass.
            if meant := _unknown(log, header[index], top, known, absent, strict):
                columns[index] = Column(known[meant])
            continue
        if (name := column.field.name) in seen:
            log.fault("the column appears twice", "Remove one of the two", top, name)
        seen.add(name)
        columns[index] = _with_checked_unit(log, column, top, header[index])
    seen |= {column.field.name for column in columns.values()}
    for field in (field for field in known.values() if field.required and field.name not in seen):
        log.fault("the column is missing", f"Add it: {field.meaning}", top, field.name)
    if has_index := not header[0] and _counts_rows(cells[0] for _, cells in body):
        log.note("its first column only numbers the rows, and is not read", "It may be removed")
    return columns, found.keys() | ({0} if has_index else set()), body


def is_descriptive(title: str) -> bool:
    return not DESCRIPTIVE.isdisjoint(re.findall(r"[^\W_]+", title.casefold()))


def holds_text(rows: Rows, index: int) -> bool:
    """Whether a column has words, and not a single number."""
    cells = [cells[index] for _, cells in rows[1:] if index < len(cells) and cells[index]]
    return bool(cells) and not any(re.fullmatch(r"[-+$€£]?[\d.,\s]+%?", cell) for cell in cells)


def _counts_rows(cells: Iterable[str]) -> bool:
    numbers = [cell for cell in cells if cell]
    return bool(numbers) and all(map(str.isdecimal, numbers))


def _row_of_units(header: list[str], cells: list[str], known: Mapping[str, Field]) -> list[str]:
    """Empty unless a column of numbers has a unit in this row, and no column has a value."""
    units = [cell[1:-1].strip() if re.fullmatch(r"[(\[].*[)\]]", cell) else cell for cell in cells]
    units = ["" if NO_UNIT.fullmatch(unit) or is_placeholder(unit) else unit for unit in units]
    pairs = [
        (_column(t, unit, known), unit) for t, unit in zip(header, units, strict=False) if unit
    ]
    numeric = [unit for column, unit in pairs if column and column.field.type in (int, float)]
    has_values = any(unit[0].isdigit() and not unit_of(unit) for unit in numeric) or any(
        column and column.field.required and not column.field.numeric and unit in cells
        for column, unit in pairs
    )
    return units if any(map(unit_of, numeric)) and not has_values else []


def _column(title: str, unit_below: str, known: Mapping[str, Field]) -> Column | None:
    for name in (plain_name(title), plain_title(title)):
        if name in known:
            return Column(known[name], unit_below)
    name, unit = split_title(title)
    if not unit and not unit_below:
        name, unit = _unit_at_the_end(plain_title(title))
    unit = "" if is_placeholder(unit) else unit or unit_below
    stem = plain_name(name) if plain_name(name) in known else plain_title(name)
    if stem in COORDINATES and {"x", "y"} <= known.keys():
        return Column(known[COORDINATES[stem]])
    names = (stem + ending for ending in ("", *(UNIT_ENDINGS if unit else ())))
    columns = [Column(known[name], unit) for name in names if name in known]
    if not split_title(title)[1] and not unit_below:  # `bus_a` is no bus in years.
        columns = [column for column in columns if column.field.numeric]
    return next(filter(_has_its_unit, columns), columns[0] if columns else None)


def _unit_at_the_end(title: str) -> tuple[str, str]:
    """As in `p_max_kw`, `Growth in %` and `variable_cost_eur_per_mwh`."""
    for gap in re.finditer(r",?_(in_)?", title[:100]):
        unit = title[gap.end() :].replace("_", " ")
        if unit_of(unit) and (len(unit) > 1 or unit in "%$€£"):
            return title[: gap.start()], unit
    return title, ""


def _has_its_unit(column: Column) -> bool:
    try:
        return conversion(column.field, column.unit) > 0
    except BadValueError:
        return False


def _with_checked_unit(log: FileLog, column: Column, row: int, title: str) -> Column:
    if column.unit and column.field.numeric:
        try:
            conversion(column.field, column.unit)
            return column
        except BadValueError as error:
            log.fault(error.problem, error.remedy, row, title)
    return Column(column.field)


def _unknown(
    log: FileLog, title: str, row: int, known: Collection[str], absent: set[str], strict: bool
) -> str | None:
    """Report a column that is no field. Gives the absent field that it misspells, if any."""
    name = plain_title(split_title(title)[0])
    if name in REMARKS:
        return None
    misspelt = closest(name, absent, NEAR)
    if not strict and is_descriptive(title) and not closest(name, absent, 0.9):
        log.note("this column is not read", "It may stay", row, title)
        return None
    if (meant := misspelt or closest(name, known, NEAR) or _akin(name, absent)) or strict:
        log.fault("there is no such column", suggest(meant or name, known), row, title)
        return misspelt
    remedy = "If it is meant for the model, give it a name from docs/case-format.md"
    log.warn("there is no such column, so it is not read", remedy, row, title)
    return None


def _akin(name: str, absent: set[str]) -> str | None:
    """The column that says the same in more words or fewer, or in another program's."""
    name = _unit_at_the_end(name)[0]
    words = set(name.split("_"))
    for column in sorted(absent - {"name", "note", "x", "y"}, key=lambda c: (len(c), c)):
        stem = re.sub(f"({'|'.join(UNIT_ENDINGS)})$", "", column)
        own = set(stem.split("_"))
        if name in (stem.replace("_", ""), *ELSEWHERE.get(column, ())):
            return column
        if words <= own or own <= words:
            return column
    return None
