"""Who bears the cost, and what each area gains by cooperating."""

from collections.abc import Iterator

from mmcop.cases.schema.result_format import FORECAST
from mmcop.reporting.data.rows import summed
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Block, Money, Note, Number, Section, Table, listed
from mmcop.results.settlement import UNPRICED_HELP, has_unpriced_help

OWN_COLUMNS = {"investment": "Investment", "penalty": "Penalties"}
ROUNDING = 1e-6  # Of an area's cost.


def costs(source: Source) -> Section:
    money = Money(source.study.currency)
    blocks: list[Block] = [_by_area(source, money), *_cooperation(source, money)]
    blocks += [*_gain_over_today(source, money), *_settlement(source, money)]
    return Section("costs", "Costs", [*blocks, _annuities(source, money)])


def _by_area(source: Source, money: Money) -> Table:
    costs = source.rows("costs")
    parts = summed(
        ((row.area, OWN_COLUMNS.get(row.term, "Operation")), row.present_value)
        for row in costs
        if row.realisation == FORECAST
    )
    uncertain = any(row.realisation != FORECAST for row in costs)
    penalised = any(title == "Penalties" and cost for (_, title), cost in parts.items())
    titles, by_area = ["Investment", "Operation", *["Penalties"] * penalised], {}
    for area in source.shown:
        known, whole = [parts[area, title] for title in titles], source.area_cost(area)
        by_area[area] = [*known, *[whole - sum(known)] * uncertain, whole]
    *sums, whole = [sum(column) for column in zip(*by_area.values(), strict=True)] or [0.0]
    total: list[str | Number] = ["Total", *map(Number, sums), Number(whole, key="areas_total")]
    caption = " Uncertainty is what scenarios and the worst case add to the forecast."
    return Table(
        "Cost by area",
        ["Area", *titles, *["Uncertainty"] * uncertain, "Total"],
        [[area, *map(Number, values)] for area, values in by_area.items()],
        f"{money.present_values}, before payments for trade. Operation includes fixed costs."
        + caption * uncertain,
        total if len(by_area) > 1 else (),
    )


def _cooperation(source: Source, money: Money) -> Iterator[Block]:
    columns = {
        "cost_alone": "Cost alone",
        "cost_together": "Own cost together",
        "trade_paid": "Paid for trade",
        "gain": "Gain",
        "gain_proven": "Gain, at least",
    }
    caption = (
        f"{money.present_values}. Each area's cost without any tie stands against its cost in the "
        "joint plan, with trade settled at the tie prices. A negative payment is income. The last "
        "column is proven."
    )
    if any(row.cost_alone is None for row in source.rows("cooperation")):
        caption += " A dash under the cost alone means that the area has no plan on its own."
    yield _table(source, "cooperation", "What cooperation is worth", columns, caption)
    yield from _losers(source, "cooperation")


def _gain_over_today(source: Source, money: Money) -> Iterator[Block]:
    columns = {
        "cost_today": "Own cost today",
        "trade_paid_today": "Paid for trade today",
        "cost_together": "Own cost together",
        "trade_paid": "Paid for trade",
        "gain": "Gain",
    }
    caption = (
        f"{money.present_values}. The joint plan stands against one in which the areas trade over "
        "today's ties alone."
    )
    for row in source.rows("cooperation_today")[:1]:
        least, most = row.total_gain_at_least, row.total_gain_at_most
        if least is not None and most is not None:
            between = f"{money.of(least)} and {money.of(most)}"
            caption += f" The gain of all areas is proven to lie between {between}."
            caption += " Whether they gain is thus not known." * (round(least) < 0 < round(most))
    yield _table(source, "cooperation_today", "What joint planning is worth", columns, caption)
    yield from _losers(source, "cooperation_today")


def _losers(source: Source, table: str) -> Iterator[Note]:
    rows = source.rows(table)
    if losing := [r.area for r in rows if (r.gain or 0) < -ROUNDING * abs(r.cost_together) - 0.5]:
        yield Note(f"At these prices {listed(losing)} would lose, unless compensated.", "warning")


def _settlement(source: Source, money: Money) -> Iterator[Block]:
    columns = {
        "energy_paid": "Paid for energy",
        "congestion_rent": "Congestion rent earned",
        "security_paid": "Paid for security",
        "help_paid": "Paid for help",
        "trade_paid": "Paid for trade",
    }
    caption = f"{money.present_values}, in the joint plan. A negative payment is income."
    yield _table(source, "settlement", "How trade is settled", columns, caption)
    if source.rows("settlement") and has_unpriced_help(source.result):
        yield Note(UNPRICED_HELP)


def _table(source: Source, table: str, title: str, columns: dict[str, str], caption: str) -> Table:
    found = source.rows(table)
    rows = [[row.area, *(Number(getattr(row, column)) for column in columns)] for row in found]
    values = ([getattr(row, column) for row in found] for column in columns)
    total: list[str | Number] = ["Total", *(Number(None if None in v else sum(v)) for v in values)]
    return Table(title, ["Area", *columns.values()], rows, caption, total * (len(found) > 1))


def _annuities(source: Source, money: Money) -> Table:
    added = source.rows("additions")
    stores = any(row.annual_cost_per_mwh for row in added)
    rows: list[list[str | Number]] = [
        [str(r.year), r.name, r.area, Number(r.annual_cost_per_mw)]
        + [Number(r.annual_cost_per_mwh)] * stores
        for r in added
    ]
    headings = "From", "Name", "Area", money.title("Per MW"), *[money.title("Per MWh")] * stores
    caption = "What a unit of each addition costs in each year of service."
    return Table("Annuities", headings, rows, caption)
