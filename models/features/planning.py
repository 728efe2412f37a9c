"""Long-term rules on what is built and retired: the report's constraints (i)."""

from collections import defaultdict

from mmcop.cases.area import GENERATOR_DETAILS
from mmcop.cases.assets import Resource
from mmcop.cases.generators import Generator
from mmcop.cases.resources import Hydro
from mmcop.cases.trends import in_force
from mmcop.models.features.loads import area_load_mw
from mmcop.models.plan import Holding, Plan
from mmcop.models.stages import Expression


def hold_resources(plan: Plan) -> None:
    area, first = plan.area, plan.study.years[0]
    # Rows elsewhere can set a candidate apart from its twins.
    detailed = {row.generator for table in GENERATOR_DETAILS for row in getattr(area, table)}
    detailed |= {state.name for state in area.initial_state}
    for kind, resources in area.resources.items():
        for item in resources:
            closes = first if item.may_retire else first + 1 if _phased_out(plan, item) else None
            holding = plan.hold(kind, item, item.bus, item.p_max_mw, closes)
            for year, serves in holding.serves.items() if item.fixed_cost else ():
                plan.costs["fixed", year].append(item.fixed_cost * serves)
        plan.order_twins(kind, (item for item in resources if item.name not in detailed))


def _phased_out(plan: Plan, item: Resource) -> bool:
    rules = plan.area.planning
    old_thermal = isinstance(item, Generator) and item.kind == "thermal" and not item.candidate
    chosen = not rules.phase_out_technologies or item.technology in rules.phase_out_technologies
    return bool(rules.phase_out_rate) and old_thermal and chosen


def _capacity_mw(holdings: list[Holding], year: int) -> Expression:
    return sum((held.capacity_mw or 0) * held.serves.get(year, 0) for held in holdings)


def phase_out(plan: Plan) -> None:
    """`Σ capacity · x ≤ (1 − rate · years gone) · the first year's`; the plan picks the units."""
    first, *later = plan.study.years
    units = [
        plan.holdings["generator", u.name] for u in plan.area.generators if _phased_out(plan, u)
    ]
    at_first = sum(unit.capacity_mw or 0 for unit in units if first in unit.serves)
    for year in later if units else ():
        allowed = at_first * max(1 - plan.area.planning.phase_out_rate * (year - first), 0)
        plan.rule(f"phase_out_rate in {year}", _capacity_mw(units, year), allowed)
        plan.standings.append(("phase_out_mw", year, allowed, _capacity_mw(units, year)))


def limit_sites(plan: Plan) -> None:
    for site in plan.area.sites:
        there = [held for held in plan.candidates if held.asset.site == site.name]
        for year in plan.study.years if there else ():
            count = sum(held.serves.get(year, 0) for held in there)
            if site.forbidden:
                plan.rule(f"the forbidden site {site.name}", count, 0)
            if site.max_count is not None:
                plan.rule(f"max_count of the site {site.name}", count, site.max_count)
            if site.max_mw is not None:
                plan.rule(f"max_mw of the site {site.name}", _capacity_mw(there, year), site.max_mw)


def choose_among_options(plan: Plan) -> None:
    """At most one of a group is ever built. Groups of ties are public, and stand apart."""
    groups: dict[tuple[bool, str], list[Expression]] = defaultdict(list)
    for held in plan.candidates:
        if held.asset.exclusive_group and held.built:
            ever = held.built[plan.study.years[-1]]
            groups[held.kind == "tie", held.asset.exclusive_group].append(ever)
    for (_, name), built in groups.items():
        plan.rule(f"the exclusive_group {name}", sum(built), 1)


def keep_to_budgets(plan: Plan) -> None:
    """The area's half of a tie counts too."""
    spent = {year: sum(plan.costs.get(("investment", year), ())) for year in plan.study.years}
    for year in plan.study.years:
        policy = in_force(plan.area.policies, year)
        if policy is not None and (budget := policy.investment_budget) is not None:
            _limit_money(plan, f"investment_budget in {year}", spent[year], budget)
            plan.standings.append(("investment", year, budget, spent[year]))
    if (total := plan.area.planning.total_investment_budget) is not None:
        present = sum(weight * spent[year] for year, weight in plan.study.year_weights.items())
        _limit_money(plan, "total_investment_budget", present, total)


def _limit_money(plan: Plan, title: str, spent: Expression, budget: float) -> None:
    unit = max(budget / 1000, 1)  # Keeps the row on the scale of the others.
    plan.rule(title, spent / unit, budget / unit)


def keep_reserve_margin(plan: Plan) -> None:
    """`Σ credit · capacity · x + firm imports ≥ (1 + margin) · peak forecast load`."""
    for year in plan.study.years:
        policy = in_force(plan.area.policies, year)
        if policy is None or policy.reserve_margin is None:
            continue
        load = [area_load_mw(plan, year, period) for period in range(len(plan.study.periods))]
        peak = load.index(max(load))
        firm = policy.firm_imports_mw + sum(
            _firm_mw(plan, item, peak) * plan.in_service(kind, item, year)
            for kind, resources in plan.area.resources.items()
            for item in resources
        )
        needed = (1 + policy.reserve_margin) * load[peak]
        plan.rule(f"reserve_margin in {year}", needed, firm)
        plan.standings.append(("firm_capacity_mw", year, needed, firm))


def _firm_mw(plan: Plan, item: Resource, peak: int) -> float:
    if item.capacity_credit is not None:
        return item.capacity_credit * item.p_max_mw
    factor = plan.area.factor(getattr(item, "profile", None), peak)
    if not isinstance(item, Hydro):
        return item.p_max_mw * min(factor, 1)
    if item.inflow_mw is None:
        return item.p_max_mw
    return min(item.p_max_mw, item.inflow_mw * factor + item.reservoir_mwh)
