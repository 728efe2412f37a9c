"""What a plan's cost means, and what is proven about the difference of two."""

import math
from dataclasses import dataclass

from mmcop.reporting.data.source import Source
from mmcop.reporting.data.yearly import UNKNOWN, cost_basis

ROUNDING = 1e-7  # Of the cost. The solver's tolerances are no finer, so less proves nothing.


@dataclass(frozen=True)
class Plan:
    """`weights` say what each model year counts for in the cost."""

    result: str
    objective: float
    cost_basis: str
    currency: str
    areas: list[str]
    first_year: int
    last_year: int
    weights: dict[int, float]
    lower_bound: float | None
    gap: float | None
    unserved_mwh: float | None


@dataclass(frozen=True)
class Difference:
    """`amount` is this plan's cost less the other's. None if their currencies differ.

    The best cost of each study lies between its bound and its plan's cost. So the difference of
    the best costs is `at_least` this bound less the other's cost, and `at_most` this cost less the
    other's bound. It is `proven` if that range leaves out 0. `unlike` says how the two costs differ
    in what they measure.
    """

    result: str
    against: str
    amount: float | None
    share: float | None
    at_least: float | None
    at_most: float | None
    proven: bool
    unlike: list[str]


def plan_of(name: str, source: Source) -> Plan:
    study, summary = source.study, source.summary
    return Plan(
        result=name,
        objective=summary["objective"],
        cost_basis=cost_basis(source),
        currency=study.currency,
        areas=sorted(study.areas),
        first_year=study.years[0],
        last_year=study.last_year,
        weights=dict(study.year_weights),
        lower_bound=summary["lower_bound"],
        gap=summary["gap"],
        unserved_mwh=summary.get("unserved_mwh"),
    )


def difference(plan: Plan, first: Plan) -> Difference:
    names = plan.result, first.result
    if plan.currency and first.currency and plan.currency != first.currency:
        unlike = [f"one is in {plan.currency} and the other in {first.currency}"]
        return Difference(*names, None, None, None, None, False, unlike)
    own, other = (-math.inf if p.lower_bound is None else p.lower_bound for p in (plan, first))
    least, most = own - first.objective, plan.objective - other
    amount, noise = plan.objective - first.objective, ROUNDING * abs(first.objective)
    share = amount / abs(first.objective) if first.objective else None
    proven = least > noise or most < -noise
    return Difference(*names, amount, share, least, most, proven, _unlike(plan, first))


def _unlike(plan: Plan, first: Plan) -> list[str]:
    reasons = []
    if UNKNOWN in plan.cost_basis + first.cost_basis:
        reasons.append("only the areas' own results show whether these are worst-case costs")
    elif plan.cost_basis != first.cost_basis:
        reasons.append(f"its cost is '{plan.cost_basis}' and the other is '{first.cost_basis}'")
    if plan.weights != first.weights:
        reasons.append("they count different years, or discount them differently")
    if plan.areas != first.areas:
        reasons.append("they are for different areas")
    return reasons
