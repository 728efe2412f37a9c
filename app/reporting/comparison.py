"""The page that compares several results, or the runs of a sweep."""

from collections.abc import Iterator, Mapping
from typing import Any

from mmcop.reporting.data.holdings import BRANCHES, builds_with_public_ties, holdings
from mmcop.reporting.data.rows import summed
from mmcop.reporting.data.runs import Runs
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Block, Chart, Note, Number, Section, Table, brief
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
    ticks,
)
from mmcop.reporting.html.page import Page
from mmcop.reporting.sections.capacity import TRANSMISSION
from mmcop.reporting.single import whose_data

Plans = Mapping[str, Source]


def comparison_page(runs: Runs) -> Page:
    plans = {name: source for name, source in runs.sources.items() if source.has_plan}
    failed = {n: s.summary["stop_reason"] for n, s in runs.sources.items() if n not in plans}
    costs: list[Block] = list(_costs(plans)) if plans else []
    costs += [Note(f"{n} has no plan: {why}", "warning") for n, why in (failed | runs.lost).items()]
    sections = [Section("decision", "Cost", costs)]
    if plans:
        sections.append(Section("built", "What is built", list(_built(plans))))
        sections.append(Section("outcomes", "Emissions and risk", list(_outcomes(plans))))
    notes = dict.fromkeys(map(whose_data, plans.values()))
    return Page(runs.title, list(map(Note, notes)), [s for s in sections if s.blocks])


def _costs(plans: Plans) -> Iterator[Block]:
    cost = {name: source.summary["objective"] for name, source in plans.items()}
    bound = {name: source.summary["lower_bound"] for name, source in plans.items()}
    first = next(iter(cost.values()))
    yield Note(_cost_range(cost, bound), "lead")
    if len({(s.study.years, s.study.discount_rate) for s in plans.values()}) > 1:
        yield Note("These costs differ in their model years or discount rate.", "warning")
    rows: list[list[str | Number]] = [
        [
            name,
            Number(cost[name], key="objective"),
            Number((cost[name] - first) / abs(first) if first else None, "+.2%"),
            Number(bound[name]),
            Number(source.summary["gap"], ".2%"),
            Number(source.summary["unserved_mwh"], ",.1f"),
            Number(source.summary["seconds"], ",.1f"),
        ]
        for name, source in plans.items()
    ]
    headings = (
        "Result",
        "Cost",
        "Against the first",
        "Lower bound",
        "Gap",
        "Unserved MWh",
        "Seconds",
    )
    yield Table("The plans", headings, rows, "Costs are present values for all areas.")
    traces = [
        bars("cost of the plan", plans, cost.values(), "", LIGHT_BLUE),
        ticks("lower bound", plans, bound.values(), "", GREEN),
    ]
    chart = figure(traces, categories(), axis("present value"))
    yield Chart("cost", "Cost and bound", "", {(): chart})


def _cost_range(cost: dict[str, float], bound: dict[str, Any]) -> str:
    best = min(cost, key=cost.__getitem__)
    dearest = max(cost, key=cost.__getitem__)
    words = (
        f"The cost runs from {brief(cost[best])} ({best}) to {brief(cost[dearest])} ({dearest})."
    )
    if brief(cost[best]) == brief(cost[dearest]):
        words = f"The cost is {brief(cost[best])}{' in each' * (len(cost) > 1)}."
    if close := [n for n in cost if n != best and (bound[n] is None or bound[n] < cost[best])]:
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
    held = [(n, s.study.years[-1], h) for n, s in plans.items() for h in holdings(s)]
    new = summed(((h.technology, n), max(h.new_mw.values())) for n, _, h in held if h.new_mw)
    for name, source in plans.items():
        lines = (b for b in builds_with_public_ties(source) if b.kind in BRANCHES)
        new[TRANSMISSION, name] = sum(build.capacity_mw or 0 for build in lines)
    final = summed(((h.technology, n), h.supply_mw[y]) for n, y, h in held if y in h.supply_mw)
    colours = technology_colours([TRANSMISSION, *(h.technology for *_, h in held)])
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
    chart = figure(traces, categories(), axis("present value"))
    yield Chart("samples", "Monte Carlo", "Each plan's cost in sampled futures.", {(): chart})
    forms = {"samples": ",.0f", "expected_cost": ",.0f", "cvar": ",.0f"}
    forms |= {"unserved_mwh": ",.1f", "loss_of_load_hours": ",.2f"}
    yield Table(
        "Risk",
        ("Result", "Futures", "Expected cost", "CVaR", "Unserved MWh", "Loss-of-load hours"),
        [[name, *(Number(r[key], f) for key, f in forms.items())] for name, r in risks.items()],
        "The last two are means for one year.",
    )
