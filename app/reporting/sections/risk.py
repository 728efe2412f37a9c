"""The worst cases that the solve found, and what an evaluation has shown."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from mmcop.cases.schema.result_format import FORECAST, WORST_CASE
from mmcop.reporting.data.holdings import holdings
from mmcop.reporting.data.rows import Row, grouped, summed
from mmcop.reporting.data.source import Evaluated, Source
from mmcop.reporting.data.yearly import cost_basis, unserved_mwh
from mmcop.reporting.html.blocks import (
    Block,
    Chart,
    Money,
    Note,
    Number,
    Section,
    Table,
    Tiles,
    brief,
    counted,
)
from mmcop.reporting.html.figures import (
    AMBER,
    BLUE,
    INK,
    LIGHT_BLUE,
    RED,
    Figure,
    axis,
    bars,
    categories,
    figure,
    series,
)

ROWS_PER_AREA, BINS = 3, 30
INDICES = {  # Of adequacy, each with its heading and its form.
    "loss_of_load_days": ("LOLE, days", ",.3f"),
    "loss_of_load_hours": ("LOLE, hours", ",.2f"),
    "unserved_mwh": ("EUE, MWh", ",.1f"),
}


def risk(source: Source) -> Section:
    blocks = list(_worst_cases(source))
    if sampled := source.evaluation("evaluation"):
        blocks += [*_samples(source, sampled), *map(Note, sampled.notes)]
    if hourly := source.evaluation("evaluation-hourly"):
        blocks += [*_year_of_hours(source, hourly), *map(Note, hourly.notes)]
    return Section("risk", "Risk", blocks)


def _money(source: Source) -> Money:
    return Money(source.study.currency)


def adequacy_rows(
    areas: Mapping[str, Mapping[str, Any]], system: Mapping[str, Any]
) -> Iterator[list[str]]:
    """Whose indices they are, with trade or alone, and each with its interval."""
    several = len(areas) > 1
    for whose, found in {**areas, **({"all areas": system} if several else {})}.items():
        for title, ending in (("with trade", ""), ("alone", "_alone"))[not several :]:
            cells = (_estimate(found, name + ending, form) for name, (_, form) in INDICES.items())
            yield [whose, title, *cells]


def _estimate(found: Mapping[str, Any], name: str, form: str) -> str:
    if found[name] is None:
        return "-"
    interval = " to ".join(format(end, form) for end in found[f"{name}_interval"] or ())
    return format(found[name], form) + f" ({interval})" * bool(interval)


def adequacy(found: Evaluated) -> Iterator[Block]:
    """A report of some of the areas has only their own years to go by."""
    headings = ["Area", "Ties", *(heading for heading, _ in INDICES.values())]
    rows: list[list[str | Number]]
    if summary := found.summary:
        rows = [[*row] for row in adequacy_rows(summary["by_area"], summary)]
        caption = f"Expected in {summary['year']}, with 95% confidence intervals"
    else:
        rows = [
            [area, title, *(_mean(own, name + end, form) for name, (_, form) in INDICES.items())]
            for area, own in grouped(found.rows, lambda row: row.area).items()
            for title, end in (("with trade", ""), ("alone", "_alone"))
        ]
        caption = "Expected in a year"
    years = counted(len({row.sample for row in found.rows}), "sampled year")
    yield Table("Adequacy", headings, rows, f"{caption}, from {years}. Each area is one bus.")
    yield from map(Note, found.notes)


def _mean(rows: list[Row], column: str, form: str) -> str:
    values = [getattr(row, column) for row in rows]
    return "-" if None in values else format(sum(values) / len(values), form)


def _worst_cases(source: Source) -> Iterator[Block]:
    cost = summed(((r.area, r.realisation), r.present_value) for r in source.rows("costs"))
    if any(realisation == WORST_CASE for _, realisation in cost):
        areas = source.shown
        added = [cost.get((a, WORST_CASE), cost[a, FORECAST]) - cost[a, FORECAST] for a in areas]
        traces = [
            bars("at the forecast", areas, [cost[a, FORECAST] for a in areas], "", BLUE),
            bars("added in the worst case", areas, added, "", AMBER),
        ]
        chart = figure(
            traces, categories(dtick=1), axis(_money(source).title("present value")), 320
        )
        caption = "The dearest deviations and outages that were found within each area's budgets."
        yield Chart("worst_case", "Cost in the worst case", caption, {(): chart})
    if len(cost) > len(source.shown):
        yield _realisations(source, cost)
    yield _happenings(source)
    yield _contingencies(source)


def _realisations(source: Source, cost: dict[tuple[str, str], float]) -> Table:
    shed = unserved_mwh(source)
    known = {(row.area, row.realisation): row for row in source.rows("realisations")}
    scenarios = any(row.scenario for row in known.values())
    rows: list[list[str | Number]] = []
    for key, value in cost.items():
        base = "worst case" if key[1].startswith(WORST_CASE) else "forecast"
        chance = [known[key].scenario, Number(known[key].probability, ".1%")] if scenarios else []
        rows.append([key[0], base, *chance, Number(value), Number(shed[key], ",.1f")])
    headings = ["Area", "Case", *["Scenario", "Probability"] * scenarios, "Cost", "Unserved MWh"]
    caption = f"{_money(source).present_values}. Unserved load is added up over the model years."
    return Table("Each area's cases", headings, rows, caption)


def _happenings(source: Source) -> Table:
    idle = {  # A candidate deviates with its group even where it is not in service.
        (holding.area, holding.asset.name, year)
        for holding in holdings(source)
        for year in set(source.study.years) - set(holding.mw)
    }
    slots = Counter(
        (row.area, row.name, f"{row.kind} {'above' if row.direction > 0 else 'below'} forecast")
        for row in source.rows("deviations")
        if row.realisation == WORST_CASE
        and (row.kind == "load" or (row.area, row.name, row.year) not in idle)
    )
    outages = Counter(
        (row.area, row.name, f"{row.kind} out")
        for row in source.rows("outages")
        if row.realisation == WORST_CASE
    )
    rows: list[list[str | Number]] = []
    alike = grouped((outages + slots).most_common(), lambda e: (e[0][0], e[0][2], e[1]))
    for (area, what, count), entries in sorted(alike.items(), key=lambda item: item[0][:2]):
        names = [name for (_, name, _), _ in entries]
        more = f" and {len(names) - ROWS_PER_AREA} more" * (len(names) > ROWS_PER_AREA)
        rows.append([area, what, ", ".join(names[:ROWS_PER_AREA]) + more, Number(count)])
    total = len(source.study.years) * len(source.hours)
    caption = f"A slot is one period of one model year; the study has {total:,}."
    return Table(
        "What happens in the worst case", ("Area", "What", "Which", "Slots"), rows, caption
    )


def _contingencies(source: Source) -> Table:
    found = grouped(source.rows("contingencies"), lambda row: (row.area, row.contingency))
    ranked = sorted(
        (
            (len({(row.year, row.period) for row in own}), max(row.price for row in own), *key)
            for key, own in found.items()
        ),
        reverse=True,
    )
    rows: list[list[str | Number]] = [
        [area, title, Number(slots), Number(price, ",.2f")]
        for own in grouped(ranked, lambda entry: entry[2]).values()
        for slots, price, area, title in own[:ROWS_PER_AREA]
    ]
    caption = "Those that bind most often, and the most that a MW of relief would save an hour."
    headings = "Area", "Contingency", "Slots", _money(source).title("Price")
    return Table("Binding contingencies", headings, rows, caption)


def _samples(source: Source, found: Evaluated) -> Iterator[Block]:
    weights, summary = source.study.year_weights, found.summary
    operation = summed((row.sample, row.operating_cost * weights[row.year]) for row in found.rows)
    costs = [cost + (summary["investment_cost"] if summary else 0) for cost in operation.values()]
    marks = {"mean": (sum(costs) / len(costs), INK)}
    if summary:
        marks["mean of the dearest 5%"] = summary["cvar"], RED
    if summary and len(summary["areas"]) == len(source.study.areas):
        marks[f"cost of the plan ({cost_basis(source)})"] = source.summary["objective"], AMBER
    money, what = _money(source), "cost" if summary else "operating cost"
    chart = _histogram(costs, marks, money.title(f"{what} as a present value"))
    areas = list(dict.fromkeys(row.area for row in found.rows))
    whose = f", for {', '.join(areas)}" * (len(areas) < len(source.study.areas))
    flows = " and tie flows agreed in each" if summary and "trade" in summary else ""
    held = "investments and tie flows held" if summary and not flows else f"investments held{flows}"
    caption = f"{counted(len(costs), 'future')}{whose}, with {held}."
    yield Chart("samples", "Monte Carlo", caption, {(): chart})
    if summary:
        interval = " to ".join(map(brief, summary["confidence_interval"] or ())) or "unknown"
        expected = Number(summary["expected_cost"], "brief", "expected_cost", money.currency)
        cvar = Number(summary["cvar"], "brief", "cvar", money.currency)
        tiles = [("Expected cost", expected, f"95% confidence: {interval}")]
        yield Tiles([*tiles, ("CVaR", cvar, "the mean of the dearest 5%"), *_reliability(found)])
    if summary and "expected_cost_held" in summary:
        yield Note(
            "With the planned tie flows held, the expected cost is "
            f"{money.of(summary['expected_cost_held'])}, and {summary['unserved_mwh_held']:,.1f} "
            "MWh a year go unserved."
        )
    yield _by_area(
        source, found, len(costs) * len(weights), "Means for one year, over all futures."
    )


def _histogram(costs: list[float], marks: dict[str, tuple[float, str]], what: str) -> Figure:
    low = min(costs)
    width = max((max(costs) - low) / BINS, 1e-6 * abs(low), 1e-6)
    counts = Counter(min(int((cost - low) / width), BINS - 1) for cost in costs)
    middles = [low + (index + 0.5) * width for index in counts]
    traces = [bars("futures", middles, counts.values(), "", LIGHT_BLUE, width=width)]
    for name, (cost, colour) in marks.items():
        top, line = 1.08 * max(counts.values()), {"color": colour, "dash": "dash"}
        trace = series("scatter", name, [cost, cost], [0, top], "", mode="lines", line=line)
        traces.append(trace | {"hovertemplate": f"{name}: %{{x:,.0f}}<extra></extra>"})
    shown = [*costs, *(cost for cost, _ in marks.values())]
    room = max(0.04 * (max(shown) - min(shown)), 2 * width)
    x = axis(what, range=[min(shown) - room, max(shown) + room])
    return figure(traces, x, axis("futures"))


def _reliability(found: Evaluated) -> list[tuple[str, Number, str]]:
    summary = found.summary or {}
    return [
        ("Unserved load", Number(summary["unserved_mwh"], ",.1f"), "MWh a year"),
        ("Loss of load", Number(summary["loss_of_load_hours"], ",.2f"), "hours a year"),
    ]


def _by_area(source: Source, found: Evaluated, years: int, caption: str) -> Table:
    forms = {"operating_cost": ",.0f", "unserved_mwh": ",.1f", "loss_of_load_hours": ",.2f"}
    rows: list[list[str | Number]] = [
        [area, *(Number(sum(getattr(r, c) for r in own) / years, f) for c, f in forms.items())]
        for area, own in grouped(found.rows, lambda row: row.area).items()
    ]
    headings = "Area", _money(source).title("Operating cost"), "Unserved MWh", "Loss-of-load hours"
    return Table("By area", headings, rows, caption)


def _year_of_hours(source: Source, found: Evaluated) -> Iterator[Block]:
    cost = summed((row.first_hour, row.operating_cost) for row in found.rows)
    short = {row.first_hour for row in found.rows if row.loss_of_load_hours}
    traces = [
        bars(name, cost, [c if (d in short) == lost else None for d, c in cost.items()], "", colour)
        for name, lost, colour in (("all load served", False, BLUE), ("load is lost", True, RED))
    ]
    chart = figure(traces, categories(nticks=8), axis(_money(source).title("operating cost a day")))
    caption = "The plan, run day by day through an hourly case."
    yield Chart("days", "A year of hours", caption, {(): chart})
    if summary := found.summary:
        total = (
            "Operating cost",
            Number(summary["operating_cost"], "brief", unit=source.study.currency),
            f"in {summary['year']}",
        )
        yield Tiles([total, *_reliability(found)])
    yield _by_area(source, found, 1, "Totals over the hours.")
