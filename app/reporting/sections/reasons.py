"""Why the plan is as it is: what changes over the years, what binds, and what the new plant does.

Each sentence states a figure of the result. None claims that one cause alone explains a build.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mmcop.cases.schema.shared_limits import SHARED
from mmcop.reporting.data.branches import branches
from mmcop.reporting.data.holdings import BRANCHES
from mmcop.reporting.data.rows import Row, grouped, of_forecast
from mmcop.reporting.data.source import Source
from mmcop.reporting.data.statistics import accounts
from mmcop.reporting.data.yearly import has_worst_case, yearly
from mmcop.reporting.html.blocks import Money, brief, listed

MOST_NAMED = 3
LEAST_PRICE = 0.005  # Less would be shown as 0.00.
RULES = {  # What a limit is called, and the unit of its price.
    "co2_t": ("CO2 cap", "tonne"),
    "renewable_mwh": ("renewable standard", "MWh"),
    "firm_capacity_mw": ("reserve margin", "MW"),
    "investment": ("investment budget", "unit"),
}


def reasons(source: Source) -> Iterator[str]:
    money = Money(source.study.currency)
    yield from _needs(source)
    yield from _binding(source, money)
    yield from _new_supply(source, money)
    yield from _new_branches(source, money)
    if has_worst_case(source):
        yield "The plan is chosen for its cost in the worst case, and not for that at the forecast."


def _needs(source: Source) -> Iterator[str]:
    if len(years := yearly(source)) > 1:
        first, last = years[0], years[-1]
        if (
            first.peak_load_mw > 0
            and abs(rise := last.peak_load_mw / first.peak_load_mw - 1) > 0.005
        ):
            yield (
                f"Peak load {'grows' if rise > 0 else 'falls'} by {abs(rise):.0%}, from "
                f"{first.peak_load_mw:,.0f} MW in {first.year} to {last.peak_load_mw:,.0f} MW in "
                f"{last.year}."
            )
    gone = [row for row in source.rows("retirements") if row.kind not in BRANCHES]
    if mw := sum(row.capacity_mw or 0 for row in gone):
        yield f"{mw:,.0f} MW leave service by {max(row.year for row in gone)}."


def _binding(source: Source, money: Money) -> Iterator[str]:
    stated: list[tuple[str, Row]] = [("", r) for r in of_forecast(source.rows("shared_policies"))]
    stated += [(r.area, r) for r in source.forecast("policies") if not r.rule.startswith(SHARED)]
    priced = (each for each in stated if abs(each[1].shadow_price or 0) >= LEAST_PRICE)
    for (rule, is_own), own in grouped(priced, lambda each: (each[1].rule, bool(each[0]))).items():
        name, unit = RULES.get(rule, (f"limit on {rule.partition(':')[2] or rule}", "unit"))
        areas = listed(dict.fromkeys(area for area, _ in own))
        dearest = max((row for _, row in own), key=lambda row: abs(row.shadow_price))
        size = f", when it is {brief(dearest.limit)} t," * (rule == "co2_t" and not is_own)
        yield (
            f"The {f'{name} of {areas}' if is_own else f'shared {name}'} binds in "
            f"{listed(sorted({row.year for _, row in own}))}. Easing it in {dearest.year}{size} "
            f"would save {abs(dearest.shadow_price):,.2f} {money.per(unit)}."
            + " It must hold in the worst case too."
            * bool(rule == "co2_t" and has_worst_case(source))
        )


def _new_supply(source: Source, money: Money) -> Iterator[str]:
    """Of a resource that was enlarged, the new part counts in proportion."""
    year, given = source.study.years[-1], defaultdict[str, float](float)
    new, old = np.zeros(2), np.zeros(2)  # MWh, and their running cost.
    for row, figures in accounts(source):
        held = row.holding
        if row.year == year and held and held.electric and held.asset.ROLE == "generation":
            share = held.new_mw.get(year, 0) / (held.mw.get(year) or 1)
            own = np.array([figures["energy_mwh"], figures.get("operating_cost", 0)])
            new, old = new + share * own, old + (1 - share) * own
            given[row.technology] += share * own[0]
    if new[0] < 1 or (load := yearly(source)[-1].load_mwh) <= 0:
        return
    largest = sorted((name for name in given if given[name]), key=lambda name: -given[name])
    parts = listed(f"{given[name] / load:.1%} from {name}" for name in largest[:MOST_NAMED])
    words = f"In {year} the new generation supplies {new[0] / load:.1%} of the load"
    words += f", with {parts}" * (len(largest) > 1)
    if old[0] >= 1 and (cost := new[1] / new[0]) < (before := old[1] / old[0]):
        words += (
            f". It runs at {cost:z,.2f} {money.per('MWh')}, and the older plant at {before:,.2f}"
        )
    yield f"{words}."


def _new_branches(source: Source, money: Money) -> Iterator[str]:
    assessed = {row.project: row for row in source.rows("benefits") if row.approach == "toot"}
    new = sorted((b for b in branches(source) if b.new), key=lambda b: -b.use[max(b.new)].peak_mw)
    for branch in new[:MOST_NAMED]:
        year = max(branch.new)
        use = branch.use[year]
        what = f"{'upgraded' if branch.is_upgrade else 'new'} {branch.kind} {branch.name}"
        words = f"The {what} carries up to {use.peak_mw:,.0f} MW in {year}"
        words += f", and is full for {use.congested_h:,.0f} hours" * (use.congested_h >= 1)
        project = branch.name if branch.kind == "tie" else f"{branch.ends[0][0]}:{branch.name}"
        if (row := assessed.get(project)) and row.benefit is not None and row.cost is not None:
            words += f". Its benefit is {money.of(row.benefit)}, at a cost of {money.of(row.cost)}"
        yield f"{words}."
