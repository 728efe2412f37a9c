"""Small invented hourly cases with a worst case, and their optima by trying every realisation.

Each realisation is operated by the product's own model, so this tests the search and its bounds.
"""

import random
from dataclasses import replace
from itertools import product

import numpy as np

from mmcop.area_agent.worst_case.realisations import YearCase
from mmcop.area_agent.worst_case.recourse import Recourse
from mmcop.cases.case import Case
from mmcop.cases.schema.area import Uncertainty
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.schema.conditions.security import Security
from mmcop.models.matrix.compiler import compile_area
from mmcop.models.solvers.solution import Effort
from studies import area, line, load, renewable, study, thermal, tie

KINDS = ("two budgets", "three budgets", "outages", "outages and a budget", "a cap")


def uncertain_case(seed, kind):
    """Two buses with slow units and a store, where one unit and one line may fail."""
    draw, outages = random.Random(seed), "outages" in kind
    hours = 2 if kind in ("three budgets", "outages and a budget") else 3

    def shape():
        return tuple(round(draw.uniform(0.3, 1), 2) for _ in range(hours))

    def unit(name, bus, size, cost, **more):
        lumps = {"p_min_mw": draw.randint(0, size // 2), "startup_cost": draw.randint(0, 900)}
        return thermal(name, size, cost, bus, min_up_h=draw.randint(1, 2), **lumps, **more)

    offer = {"candidate": True, "annual_cost": 10 ** draw.uniform(3.5, 5.5), "may_fail": False}
    store = {"p_max_mw": draw.randint(5, 30), "energy_mwh": 40, "charge_efficiency": 0.9}
    budget = 0 if kind == "outages" else draw.randint(1, hours - 1)
    place = area(
        buses="12",
        lines=(
            line("weak", "1", "2", 0.2, rating_mw=draw.randint(30, 60), may_fail=False),
            line("strong", "1", "2", rating_mw=draw.randint(60, 90)),
        ),
        generators=(
            unit("coal", "1", 110, 20, ramp_up_mw=draw.randint(50, 110), co2_t_per_mwh=1),
            unit("peaker", "2", draw.randint(30, 60), 90, may_fail=False),
            unit("new", "2", 60, 45, **offer),
            renewable("wind", 50, "1", profile="wind", deviation=0.6, may_fail=False),
        ),
        storage=(Storage(name="battery", bus="2", **store),),
        loads=(
            load(draw.randint(90, 140), "2", "city", profile="demand", deviation=0.25),
            load(20, "1", "mill", deviation=0.5 * (kind == "three budgets")),
        ),
        profiles={"demand": shape(), "wind": shape()},
        policies=(Policy(co2_cap_t=40 * 30 * hours),) * (kind == "a cap"),
        uncertainty=Uncertainty(load_budget=budget, renewable_budget=int(not outages)),
        security=Security(outages=1) if outages else Security(),
    )
    return Case(study(hours=[30] * hours, time="hours"), (place,))


def optimum(case):
    (place,) = case.areas
    (new,) = (unit for unit in place.generators if unit.candidate)
    old = tuple(unit for unit in place.generators if unit is not new)
    built = (*old, replace(new, candidate=False, annual_cost=0))
    return min(
        cost + _worst(compile_area(case.study, replace(place, generators=units)))
        for cost, units in ((0, old), (new.annual_cost, built))
    )


def _worst(model):
    (year,) = model.years
    recourse, exact = Recourse(year), Effort(0, exhaustive=True)
    recourse.follow(np.ones(len(model.plan.cost)))
    cases = (YearCase(0, events, False) for events in _realisations(year))
    return max(recourse.cheapest(case, exact, None).objective for case in cases) * model.money


def _realisations(year):
    choices = {}
    for index, own in enumerate(year.deviations):
        choices.setdefault((own.group, own.period), [None]).append(index)
    for index, own in enumerate(year.outages, len(year.deviations)):
        choices.setdefault(("out", own.period), [None]).append(index)
    budgets = {own.group: own.budget for own in year.deviations}
    for chosen in product(*choices.values()):
        events = [pair for pair in zip(choices, chosen, strict=True) if pair[1] is not None]
        groups = [group for (group, _), _ in events]
        if all(groups.count(group) <= most for group, most in budgets.items()):
            yield frozenset(index for _, index in events)


def helping_case(seed, kind):
    """Two such areas, which may call on each other over a tie that can fail too."""
    first, second = (uncertain_case(seed + k * 10**7, kind) for k in range(2))
    link = tie("t", "a:1", "other:2", 25, loss_share=0.02 * (seed % 2))
    settings = {"tie_help": ("energy",), "help_price": 60, "tie_outages": True}
    public = replace(first.study, areas=("a", "other"), ties=(link,), **settings)
    return Case(public, (*first.areas, replace(second.areas[0], name="other")))
