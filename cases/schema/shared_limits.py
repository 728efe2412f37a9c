"""The limits that bind a sum over all areas. They follow from the public files alone."""

from collections.abc import Iterator
from typing import NamedTuple

from mmcop.cases.schema.conditions.rules import capacity_limits_in, policy_in
from mmcop.cases.schema.conditions.trends import in_force
from mmcop.cases.schema.study import Study

USUAL_SIZE = 1000  # Sums of money, or in a user's own unit, are scaled to this, like MW.
SHARED = "shared:"  # Before a rule's name, in an area's own table of policies.


class SharedLimit(NamedTuple):
    """`sign · Σ (value − needed) ≤ sign · constant` in one year, the sum being over the areas.

    `needed` is the part of a limit that only an area knows, such as a share of its demand. Each
    area keeps its term within an *allowance*, which counts in units of `per`. The allowances add
    up to no more than `most`. A price is per allowance and hour, and `weight` makes money of it.
    A limit on operation holds in each shared scenario, with allowances of its own there.
    """

    rule: str
    year: int
    sign: int
    constant: float
    per: float
    weight: float
    most: float
    scenario: int

    @property
    def key(self) -> tuple[str, int, int]:
        return self.rule, self.year, self.scenario


def shared_limits(study: Study) -> tuple[SharedLimit, ...]:
    """In the order that messages use."""
    year_h, allotted = study.year_h, dict(study.allotted)
    return tuple(
        SharedLimit(
            rule,
            year,
            sign,
            constant,
            per,
            study.year_weights[year] * year_h * (1 if is_planned(rule) else future.probability),
            allotted.get((rule, year, scenario), sign * constant / per),
            scenario,
        )
        for year in study.years
        for scenario, future in enumerate(study.futures)
        for rule, sign, constant, per in _of_year(study, year)
        if not (scenario and is_planned(rule))
    )


def is_planned(rule: str) -> bool:
    """Whether it limits what is built, and not how that is operated."""
    return not rule.startswith(("co2_t", "renewable_mwh", "at_most:", "at_least:"))


def shadow_price(study: Study, limit: SharedLimit, price: float) -> float:
    """What one unit more would save a year."""
    return price * study.year_h / limit.per


def _of_year(study: Study, year: int) -> Iterator[tuple[str, int, float, float]]:
    policy = policy_in(study.policies, year)
    if policy.co2_cap_t is not None:
        yield "co2_t", 1, policy.co2_cap_t, study.year_h
    if policy.renewable_share:
        yield "renewable_mwh", -1, 0.0, study.year_h
    if policy.reserve_margin is not None:
        yield "firm_capacity_mw", -1, -policy.firm_imports_mw, 1.0
    if policy.investment_budget is not None:
        yield "investment", 1, policy.investment_budget, _unit(policy.investment_budget)
    for limit in capacity_limits_in(study.policies, year):
        yield f"{limit.column}:{limit.technology}", limit.sign, limit.mw, 1.0
    for name in dict.fromkeys(row.name for row in study.shared_limits):
        row = in_force((row for row in study.shared_limits if row.name == name), year)
        for column, sign in (("at_most", 1), ("at_least", -1)):
            if (constant := getattr(row, column, None)) is not None:
                yield f"{column}:{name}", sign, constant, _unit(constant)


def _unit(constant: float) -> float:
    return max(abs(constant) / USUAL_SIZE, 1.0)
