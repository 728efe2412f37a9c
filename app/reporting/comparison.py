"""The page that compares several results, or the runs of a sweep."""

from collections.abc import Iterator, Mapping

from mmcop.reporting.data.holdings import BRANCHES, builds_with_public_ties, holdings
from mmcop.reporting.data.rows import summed
from mmcop.reporting.data.runs import Runs
from mmcop.reporting.data.source import Source
from mmcop.reporting.data.statistics import TRANSMISSION, electric
from mmcop.reporting.data.yearly import cost_basis, yearly
from mmcop.reporting.html.blocks import Block, Chart, Money, Note, Number, Section, Table
from mmcop.reporting.html.figures import (
    GREEN,
    LIGHT_BLUE,
    LIGHT_GREY,
    RED,
    axis,
    bars,
    categories,
    figure,
    stacked,
    technology_colours,
    text,
    ticks,
)
from mmcop.reporting.html.page import Page
from mmcop.reporting.sections.differences import differences
from mmcop.reporting.single import whose_data

Plans = Mapping[str, Source]


def comparison_page(runs: Runs) -> Page:
    plans = {name: source for name, source in runs.sources.items() if source.has_plan}
    failed = {n: s.summary["stop_reason"] for n, s in runs.sources.items() if n not in plans}
    costs: list[Block] = list(_costs(plans)) if plans else []
    costs += [Note(f"{n} has no plan: {why}", "warning") for n, why in (failed | runs.lost).items()]
    sections = [Section("decision", "Cost", costs)]
    if plans:
        sections.append(Section("settings", "What differs", list(differences(plans))))
        sections.append(Section("built", "What is built", list(_built(plans))))
        sections.append(Section("outcomes", "Emissions and risk", list(_outcomes(plans))))
    notes = dict.fromkeys(map(whose_data, plans.values()))
    return Page(runs.title, list(map(Note, notes)), [s for s in sections if s.blocks])


def _costs(plans: Plans) -> Iterator[Block]:
    cost = {name: source.summary["objective"] for name, source in plans.items()}
    bound = {name: source.summary["lower_bound"] for name, source in plans.items()}
    basis, money = {name: cost_basis(source) for name, source in plans.items()}, _money(plans)
    yield Note(_cost_range(plans, basis), "lead")
    if len(set(basis.values())) > 1:
        words = (
            "These costs are not of one kind. A worst case's cost includes events that a "
            "forecast's leaves out. Compare the costs at the forecast, or evaluate each plan."
        )
        yield Note(words, "warning")
    if len({tuple(s.study.year_weights.items()) for s in plans.values()}) > 1:
        yield Note("These costs differ in their model years or discount rate.", "warning")
    if len({source.study.currency for source in plans.values()}) > 1:
        yield Note("These costs differ in their currency.", "warning")
    yield _cost_table(plans, basis)
    kinds = [text(each) for each in basis.values()]
    traces = [
        bars(
            "cost of the plan",
            plans,
            cost.values(),
            "",
            LIGHT_BLUE,
            text=kinds,
            insidetextanchor="middle",
        ),
        ticks("lower bound", plans, bound.values(), "", GREEN),
    ]
    chart = figure(traces, categories(), axis(money.title("present value")))
    yield Chart("cost", "Cost and bound", "", {(): chart})


def _money(plans: Plans) -> Money:
    currencies = {source.study.currency for source in plans.values()}
    return Money(currencies.pop() if len(currencies) == 1 else "")


def _cost_table(plans: Plans, basis: Mapping[str, str]) -> Table:
    (first, base), *_ = plans.items()
    rows: list[list[str | Number]] = []
    for name, source in plans.items():
        own, against = source.summary, base.summary["objective"]
        alike = against and (basis[name], source.study.currency) == (
            basis[first],
            base.study.currency,
        )
        forecast = sum(year.present_value for year in yearly(source)) if source.is_whole else None
        rows.append(
            [
                *(name, basis[name], Number(own["objective"], key="objective")),
                Number((own["objective"] - against) / abs(against) if alike else None, "+.2%"),
                *(Number(forecast), Number(own["unserved_mwh"], ",.1f")),
                *(
                    Number(own["lower_bound"]),
                    Number(own["gap"], ".2%"),
                    Number(own["seconds"], ",.1f"),
                ),
            ]
        )
    headings = "Result", "Kind of cost", "Cost", "Against the first", "Cost at the forecast"
    caption = f"{_money(plans).present_values}, for all areas."
    return Table(
        "The plans", (*headings, "Unserved MWh", "Lower bound", "Gap", "Seconds"), rows, caption
    )


def _cost_range(plans: Plans, basis: Mapping[str, str]) -> str:
    cost = {name: source.summary["objective"] for name, source in plans.items()}
    shown = {name: Money(plans[name].study.currency).of(cost[name]) for name in plans}
    best, dearest = min(cost, key=cost.__getitem__), max(cost, key=cost.__getitem__)
    if len(set(basis.values())) > 1:
        low, high = (f"{shown[name]} ({name}; {basis[name]})" for name in (best, dearest))
        return f"The cost runs from {low} to {high}."
    words = f"The cost runs from {shown[best]} ({best}) to {shown[dearest]} ({dearest})."
    if shown[best] == shown[dearest]:
        words = f"The cost is {shown[best]}{' in each' * (len(cost) > 1)}."
    bounds = ((name, source.summary["lower_bound"]) for name, source in plans.items())
    if close := [n for n, bound in bounds if n != best and (bound is None or bound < cost[best])]:
        words += f" The proven gaps leave open whether {' or '.join(close)} could cost least."
    return words


def _built(plans: Plans) -> Iterator[Block]:
    years: dict[tuple[str, str, str, float | None], dict[str, str]] = {}
    for name, source in plans.items():
        for b in builds_with_public_ties(source):
            years.setdefault((b.name, b.what, b.area, b.capacity_mw), {})[name] = str(b.year)
    rows: list[list[str | Number]] = [
        [*what, Number(size), *(own.get(name, "\N{EN DASH}") for name in plans)]
        for (*what, size), own in years.items()
    ]
    rows.sort(key=lambda row: len(set(row[4:])) == 1)
    caption = "The first year of service. Where the plans differ comes first."
    yield Table("What each plan builds", ["Name", "What", "Area", "MW", *plans], rows, caption)
    if not rows:
        yield Note("No plan builds anything that this page may show.")
    held = [(n, h) for n, s in plans.items() for h in holdings(s)]
    new = summed(((h.technology, n), max(h.new_mw.values())) for n, h in held if h.new_mw)
    for name, source in plans.items():
        lines = (b for b in builds_with_public_ties(source) if b.kind in BRANCHES)
        new[TRANSMISSION, name] = sum(build.capacity_mw or 0 for build in lines)
    last = (
        (n, row) for n, s in plans.items() for row in electric(s) if row.year == s.study.years[-1]
    )
    final = summed(((row.technology, n), row.capacity_mw) for n, row in last if row.capacity_mw)
    colours = technology_colours(technology for technology, _ in (*new, *final))
    for key, title, values in (
        ("changes", "New capacity", new),
        ("capacity", "Installed capacity in the last model year", final),
    ):
        if traces := stacked(values, list(plans), "MW", colours):
            yield Chart(key, title, "", {(): figure(traces, categories(), axis("MW"), 380)})


def _outcomes(plans: Plans) -> Iterator[Block]:
    emitted = summed(
        (name, row.value)
        for name, source in plans.items()
        for row in source.forecast("policies")
        if row.rule == "co2_t" and row.year == source.study.years[-1]
    )
    if emitted:
        trace = bars("emitted", emitted, emitted.values(), "t", LIGHT_GREY)
        chart = figure([trace], categories(), axis("t a year"), 300, showlegend=False)
        yield Chart("emissions", "CO2 in the last model year", "At the forecast.", {(): chart})
    found = {name: source.evaluation("evaluation") for name, source in plans.items()}
    if not (risks := {name: e.summary for name, e in found.items() if e and e.summary}):
        return
    traces = [
        bars("expected cost", risks, [r["expected_cost"] for r in risks.values()], "", LIGHT_BLUE),
        ticks("mean of the dearest 5%", risks, [r["cvar"] for r in risks.values()], "", RED),
    ]
    chart = figure(traces, categories(), axis(_money(plans).title("present value")))
    yield Chart("samples", "Monte Carlo", "Each plan's cost in sampled futures.", {(): chart})
    forms = {"samples": ",.0f", "expected_cost": ",.0f", "cvar": ",.0f"}
    forms |= {"unserved_mwh": ",.1f", "loss_of_load_hours": ",.2f"}
    yield Table(
        "Risk",
        ("Result", "Futures", "Expected cost", "CVaR", "Unserved MWh", "Loss-of-load hours"),
        [[name, *(Number(r[key], f) for key, f in forms.items())] for name, r in risks.items()],
        f"{_money(plans).present_values}. The last two columns are means for one year.",
    )
