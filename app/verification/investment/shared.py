"""The limits on sums over all areas: each area keeps its allowance, and those keep the limit."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mmcop.cases.schema.shared_limits import SHARED
from mmcop.cases.schema.study import Study
from mmcop.results.stored import StoredResult, public_columns
from mmcop.verification.operation.policies import pay_shortfall
from mmcop.verification.rows import Rows
from mmcop.verification.tables import TOLERANCE_MW
from mmcop.verification.year import HAIR, Year, latest, policy_of


class Rule(NamedTuple):
    """The areas' values, less what they need, add up to at most `limit`; or to at least that."""

    name: str
    at_most: bool
    limit: float
    slack: float

    def excess(self, amount: float, limit: float) -> float:
        return amount - limit if self.at_most else limit - amount


def rules_in(study: Study, year: int) -> Iterator[Rule]:
    policy = policy_of(study.policies, year)
    of_energy = TOLERANCE_MW * sum(period.hours for period in study.periods)
    stated = [
        ("co2_t", True, policy.co2_cap_t, of_energy),
        ("renewable_mwh", False, 0.0 if policy.renewable_share else None, of_energy),
        ("investment", True, policy.investment_budget, 1.0),
    ]
    if policy.reserve_margin is not None:
        stated.append(("firm_capacity_mw", False, -policy.firm_imports_mw, TOLERANCE_MW))
    for name in sorted({row.technology for row in study.policies} - {""}):
        row = latest((row for row in study.policies if row.technology == name), year)
        for column, at_most in (("max_capacity_mw", True), ("min_capacity_mw", False)):
            stated.append((f"{column}:{name}", at_most, getattr(row, column, None), TOLERANCE_MW))
    for name in sorted({row.name for row in study.shared_limits}):
        row = latest((row for row in study.shared_limits if row.name == name), year)
        for column in ("at_most", "at_least"):
            stated.append(
                (f"{column}:{name}", column == "at_most", getattr(row, column, None), of_energy)
            )
    for name, at_most, limit, slack in stated:
        if limit is not None:
            yield Rule(name, at_most, limit, slack + HAIR * abs(limit))


def check_allowances(year: Year) -> None:
    """An area's allowance is a part of its plan, and so the same in every realisation."""
    tables = year.tables
    for rule in rules_in(year.study, year.year):
        key = year.year, SHARED + rule.name
        allowance, (value, needed) = (
            tables.allowances.get(tables.forecast_of(year.realisation), *key),
            year.contributions[rule.name],
        )
        slack = rule.slack + HAIR * abs(value)
        if tables.allowances.get(year.realisation, *key) != allowance:
            year.findings.append(f"{year}: its allowance for {rule.name} is not the forecast's")
        if abs(tables.policies.get(year.realisation, *key) - (value - needed)) > slack:
            problem = f"policies.csv does not have {value - needed:,.2f} for {key[1]}"
            year.findings.append(f"{year}: {problem}")
        excess = rule.excess(value - needed, allowance)
        if rule.name == "renewable_mwh":
            pay_shortfall(year, policy_of(year.study.policies, year.year), excess)
        elif excess > slack:
            year.findings.append(
                f"{year}: it misses its allowance for {rule.name} by {excess:,.2f}"
            )


def check_shared_limits(
    result: StoredResult, study: Study, forecasts: Sequence[Year]
) -> Iterator[str]:
    """`forecasts` are of all areas, years and shared scenarios."""
    table = public_columns(result, "shared_policies")
    limits, values = (
        Rows("policies.csv", table.select("year", "rule", "scenario", c))
        for c in ("limit", "value")
    )
    for year, realisation in dict.fromkeys((each.year, each.realisation) for each in forecasts):
        areas = [each for each in forecasts if (each.year, each.realisation) == (year, realisation)]
        for rule in rules_in(study, year):
            operated = rule.name.partition(":")[0] in (
                "co2_t",
                "renewable_mwh",
                "at_most",
                "at_least",
            )
            key = year, rule.name, areas[0].tables.shared_scenario(realisation) * operated
            allowed = sum(
                a.tables.allowances.get(realisation, year, SHARED + rule.name) for a in areas
            )
            if (excess := rule.excess(allowed, rule.limit)) > rule.slack:
                yield f"{year}: the allowances miss the shared limit {rule.name} by {excess:,.3f}"
            value, needed = np.sum([area.contributions[rule.name] for area in areas], axis=0)
            stated = (
                limits.get(*key) - rule.limit - needed,
                values.get(*key) - value,
            )
            if max(map(abs, stated)) > len(areas) * rule.slack + HAIR * abs(value):
                yield f"policies.csv: {rule.name} in {year} does not fit the areas' tables"
    yield from limits.unexplained()
