"""The case's own constraints and variables."""

from mmcop.cases.schema.result_format import FORECAST
from mmcop.reporting.data.rows import MISSED_FROM, Row, grouped
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Money, Number, Section, Table


def constraints(source: Source) -> Section:
    tables = [table for table in (_room(source), _variables(source)) if table.rows]
    return Section("constraints", "Own constraints", tables)


def missed_constraints(source: Source) -> list[str]:
    missed = (row for row in source.rows("constraints") if row.slack < -MISSED_FROM)
    return [
        name + " away from the forecast" * all(row.realisation != FORECAST for row in own)
        for name, own in grouped(missed, lambda row: f"{_title(row)} in {row.area}").items()
    ]


def _title(row: Row) -> str:
    return f"{row.name} of {row.resource}" if row.resource else str(row.name)


def _by_year(source: Source, table: str) -> dict[tuple[str, ...], list[Row]]:
    return grouped(source.forecast(table), lambda row: (_title(row), row.area, str(row.year)))


def _room(source: Source) -> Table:
    rows: list[list[str | Number]] = []
    year_h = sum(source.hours.values())
    for names, own in _by_year(source, "constraints").items():
        least = min(row.slack for row in own)
        state = "missed" if least < -MISSED_FROM else "loose" if least > MISSED_FROM else "binds"
        # A rule for the whole year has no period.
        tight_h = sum(source.hours.get(r.period, year_h) for r in own if r.slack <= MISSED_FROM)
        prices = (row.shadow_price for row in own if row.shadow_price is not None)
        price = Number(max(prices, key=abs, default=None), ",.2f")
        rows.append([*names, state, Number(least, ",.2f"), Number(tight_h / year_h, ".1%"), price])
    price_title = Money(source.study.currency).title("Shadow price")
    headings = "Name", "Area", "Year", "State", "Least room", "Time without room", price_title
    caption = (
        "At the forecast. Room is in the rule's own unit, and negative where it is missed. The "
        "shadow price is the most that one more unit would save."
    )
    return Table("Constraints", headings, rows, caption)


def _variables(source: Source) -> Table:
    rows: list[list[str | Number]] = []
    for names, own in _by_year(source, "variables").items():
        values = [row.value for row in own]
        mean = sum(r.value * source.hours[r.period] for r in own) / sum(source.hours.values())
        rows.append([*names, *(Number(x, ",.2f") for x in (min(values), mean, max(values)))])
    headings = "Name", "Area", "Year", "Least", "Mean", "Most"
    return Table("Variables", headings, rows, "At the forecast, over the hours of the year.")
