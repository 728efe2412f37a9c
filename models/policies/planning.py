"""Long-term rules on what is built and retired: the report's constraints (i)."""

from collections import defaultdict

from mmcop.cases.schema.area import GENERATOR_DETAILS, Area
from mmcop.cases.schema.assets.asset import Resource
from mmcop.cases.schema.conditions.rules import capacity_limits_in, policy_in
from mmcop.models.components.loads import area_load_mw
from mmcop.models.stages.investment import Plan, RegisteredAsset
from mmcop.models.stages.stage import Expression


def register_resources(plan: Plan) -> None:
    area, first = plan.area, plan.study.years[0]
    # Rows elsewhere can set a candidate apart from its twins.
    detailed = {row.generator for table in GENERATOR_DETAILS for row in getattr(area, table)}
    detailed |= {state.name for state in area.initial_state}
    detailed |= {level.name for level in area.set_levels}
    for kind, resources in area.resources.items():
        for item in plan.each(resources):
            closes = first if item.may_retire else first + 1 if area.phases_out(item) else None
            plan.register(kind, item, item.bus, closes)
        plan.order_twins(kind, (item for item in resources if item.name not in detailed))


def _capacity_mw(registered: list[RegisteredAsset], year: int) -> Expression:
    return sum(held.capacity_mw(year) for held in registered)


def phase_out(plan: Plan) -> None:
    """`Σ capacity · x ≤ (1 − rate · years gone) · the first year's`; the plan picks the units."""
    first, *later = plan.study.years
    closing = filter(plan.area.phases_out, plan.area.generators)
    units = [plan.registered["generator", unit.name] for unit in closing]
    at_first = sum(unit.asset.size_mw or 0 for unit in units if first in unit.serves)
    for year in later if units else ():
        allowed = at_first * max(1 - plan.area.planning.phase_out_rate * (year - first), 0)
        plan.rule(f"phase_out_rate in {year}", _capacity_mw(units, year), allowed)
        plan.standings.append(("phase_out_mw", year, allowed, _capacity_mw(units, year)))


def limit_sites(plan: Plan) -> None:
    """Of a sized candidate, what has been added counts."""
    for site in plan.area.sites:
        there = [held for held in plan.candidates if held.asset.site == site.name]
        for year in plan.study.years if there else ():
            counted = site.forbidden or site.max_count is not None
            count = sum(_in_service(plan, held, year) for held in there) if counted else 0
            if site.forbidden:
                plan.rule(f"the forbidden site {site.name}", count, 0)
            if site.max_count is not None:
                plan.rule(f"max_count of the site {site.name}", count, site.max_count)
            if site.max_mw is not None:
                built_mw = sum(plan.added_mw(held, year) for held in there)
                plan.rule(f"max_mw of the site {site.name}", built_mw, site.max_mw)


def _in_service(plan: Plan, held: RegisteredAsset, year: int) -> Expression:
    if held.asset.sized:
        return plan.is_there(held, plan.study.vintages(held.asset, year))
    return held.serves.get(year, 0)


def choose_among_options(plan: Plan) -> None:
    """At most one of a group is ever built. Groups of ties are public, and stand apart."""
    groups: dict[tuple[bool, str], list[Expression]] = defaultdict(list)
    years = plan.study.years
    for held in plan.candidates:
        if held.asset.exclusive_group and (held.built or held.added):
            ever = plan.is_there(held, years) if held.asset.sized else held.built[years[-1]]
            groups[held.kind == "tie", held.asset.exclusive_group].append(ever)
    for (_, name), built in groups.items():
        plan.rule(f"the exclusive_group {name}", sum(built), 1)


def limit_technologies(plan: Plan) -> None:
    """The capacity in service, old or new, against the area's own limits and the shared ones."""
    of_technology: dict[str, list[RegisteredAsset]] = defaultdict(list)
    for held in plan.registered.values():
        of_technology[getattr(held.asset, "technology", "")].append(held)
    for year in plan.study.years:
        for column, technology, sign, mw in capacity_limits_in(plan.area.policies, year):
            capacity = _capacity_mw(of_technology[technology], year)
            plan.rule(f"{column} of {technology} in {year}", sign * capacity, sign * mw)
            plan.standings.append((f"{column}:{technology}", year, mw, capacity))
        for column, technology, *_ in capacity_limits_in(plan.study.policies, year):
            capacity = _capacity_mw(of_technology[technology], year)
            plan.contributions[f"{column}:{technology}", year] = capacity, 0


def keep_to_budgets(plan: Plan) -> None:
    """The area's half of a tie counts too."""
    spent = {year: sum(plan.costs.get(("investment", year), ())) for year in plan.study.years}
    for year in plan.study.years:
        plan.contributions["investment", year] = spent[year], 0
        if (budget := policy_in(plan.area.policies, year).investment_budget) is not None:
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
        own, shared = (policy_in(rows, year) for rows in (plan.area.policies, plan.study.policies))
        if own.reserve_margin is None and shared.reserve_margin is None:
            continue
        load = [area_load_mw(plan, year, period) for period in range(len(plan.study.periods))]
        peak = load.index(max(load))
        firm = _firm_capacity_mw(plan, year, peak)
        if shared.reserve_margin is not None:
            needed = (1 + shared.reserve_margin) * load[peak]
            plan.contributions["firm_capacity_mw", year] = firm, needed
        if own.reserve_margin is not None:
            needed, firm = (1 + own.reserve_margin) * load[peak], firm + own.firm_imports_mw
            if any(
                "capacity" in plan.study.help_over(t) for t in plan.study.ties_of(plan.area.name)
            ):
                plan.firm_mw[year] = firm
            else:
                plan.rule(f"reserve_margin in {year}", needed, firm)
            plan.standings.append(("firm_capacity_mw", year, needed, firm))


def _firm_capacity_mw(plan: Plan, year: int, peak: int) -> Expression:
    area = plan.area.in_year(year)
    of_resources = sum(
        _firm_mw(area, item, peak) * plan.in_service(kind, item, year)
        for kind, resources in area.resources.items()
        for item in resources
        if area.is_electric(item.bus)
    )
    return of_resources + sum(
        link.capacity_credit
        * link.delivered_share
        * plan.registered["link", link.name].capacity_mw(year)
        for link in area.links
        if link.capacity_credit
    )


def _firm_mw(area: Area, item: Resource, peak: int) -> float:
    if item.capacity_credit is not None:
        return item.capacity_credit * item.p_max_mw
    return item.firm_mw(area.factor(getattr(item, "profile", None), peak))
