"""Small invented cases with outages, and their optima by trying every plan and every outage.

The model here is written apart from the product's, for one year of states.
"""

import math
import random
from dataclasses import replace
from itertools import combinations, product

import highspy

from mmcop.cases.case import Case
from mmcop.cases.schema.area import Uncertainty
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.study import Tie, Transition
from studies import area, line, load, renewable, study, thermal

TABLES = ("lines", "generators")


def fragile_case(seed, security, periods=1, scenarios=1, budget=0):
    """A triangle with a doubled side, and a town at the end of a single line."""
    draw = random.Random(seed)

    def branch(ends, name=None, **more):
        rating = draw.randint(50, 130)
        limits = {"rating_mw": rating, "emergency_rating_mw": rating + draw.choice([0, 25])}
        return line(name or f"l{ends}", *ends, draw.uniform(0.08, 0.25), **limits, **more)

    def unit(name, bus, size, cost, **more):
        lumps = {"p_min_mw": draw.randint(0, size // 3), "no_load_cost": draw.randint(0, 300)}
        return thermal(name, size, cost, bus, startup_cost=draw.randint(0, 900), **lumps, **more)

    def shapes():
        return {n: tuple(draw.uniform(0.4, 1) for _ in range(periods)) for n in ("demand", "wind")}

    def offer():
        return {"candidate": True, "annual_cost": 10 ** draw.uniform(3.5, 5.5)}

    names = [f"s{k}" for k in range(scenarios)] if scenarios > 1 else []
    place = area(
        buses="1234",
        lines=(
            *map(branch, ("12", "23", "13", "34")),
            branch(draw.choice(["13", "24"]), "new_line", **offer()),
        ),
        generators=(
            unit("big", "1", draw.randint(120, 200), draw.randint(15, 30)),
            unit("small", draw.choice("34"), draw.randint(40, 90), draw.randint(50, 90)),
            unit("new_unit", "2", draw.randint(60, 120), draw.randint(30, 50), **offer()),
            renewable("wind", draw.randint(20, 60), "2", profile="wind"),
        ),
        loads=(
            load(draw.randint(60, 130), "3", "city", profile="demand", deviation=0.2),
            load(draw.randint(5, 30), "4", "town"),
        ),
        profiles=shapes(),
        scenarios=tuple(
            Scenario(name=n, probability=(k + 1) / sum(range(scenarios + 1)))
            for k, n in enumerate(names)
        ),
        scenario_profiles={name: shapes() for name in names[1:]},
        uncertainty=Uncertainty(load_budget=budget),
        security=security,
    )
    moves = (Transition(from_period=f"p{a}", to_period=f"p{1 - a}", count=4) for a in (0, 1))
    hours = [draw.randint(5, 30) for _ in range(periods)]
    return Case(study(hours=hours, transitions=tuple(moves) * (periods == 2)), (place,))


def tied_case(seed, security, **sizes):
    """Two such areas and a link between them. The second has no candidates."""
    first, second = (fragile_case(seed + k * 10**7, security, **sizes) for k in range(2))
    (other,) = second.areas
    tables = {t: tuple(a for a in getattr(other, t) if not a.candidate) for t in TABLES}
    areas = first.areas[0], replace(other, name="other", **tables)
    ends = {"from_area": areas[0].name, "from_bus": "1", "to_area": "other", "to_bus": "3"}
    tie = Tie(name="tie", rating_mw=random.Random(seed).randint(20, 80), **ends)
    return Case(replace(first.study, areas=tuple(a.name for a in areas), ties=(tie,)), areas)


def optimum(case):
    place, *others = case.areas
    candidates = [asset for asset in (*place.lines, *place.generators) if asset.candidate]
    costs = []
    for count in range(len(candidates) + 1):
        for built in combinations(candidates, count):
            tables = {
                table: tuple(a for a in getattr(place, table) if not a.candidate or a in built)
                for table in TABLES
            }
            investment = sum(asset.annual_cost for asset in built)
            operated = _worst_together if others else _worst
            costs.append(investment + operated(case.study, replace(place, **tables), *others))
    return min(costs)


def _outage_sets(place):
    rule, assets = place.security, (*place.generators, *place.lines)
    units, lines = (
        (rule.outages or 0) if k is None else k for k in (rule.generator_outages, rule.line_outages)
    )
    return [
        out
        for size in range(units + lines + 1)
        for out in combinations(assets, size)
        if size <= (rule.outages or size)
        and sum(asset in place.lines for asset in out) <= lines
        and sum(asset in place.generators for asset in out) <= units
    ]


def _realisations(public, place):
    periods, costed = len(public.periods), place.security.criterion == "worst_case"
    budget = place.uncertainty.load_budget
    deviations = [d for d in product((0, 1, -1), repeat=periods) if sum(map(abs, d)) <= budget]
    outages = product(_outage_sets(place) if costed else [()], repeat=periods)
    return product(deviations, outages)


def _worst(public, place):
    def cheapest(own, realisation):
        return _least(model := _model(), _operate(model, public, own, *realisation, imports={}))

    return max(
        sum(s.probability * cheapest(own, realisation) for s, own in place.by_scenario())
        for realisation in _realisations(public, place)
    )


def _worst_together(public, *places):
    """One schedule must serve every realisation, so all of them are written out in one model."""
    model, (tie,), total = _model(), public.ties, 0
    flows = [model.addVariable(-tie.rating_mw, tie.rating_mw) for _ in public.periods]
    for place, (_, bus), sign in zip(places, tie.ends, (-1, 1), strict=True):
        worst, imports = model.addVariable(), {(bus, t): sign * f for t, f in enumerate(flows)}
        for realisation in _realisations(public, place):
            costs = (
                s.probability * _operate(model, public, own, *realisation, imports)
                for s, own in place.by_scenario()
            )
            model.addConstr(worst >= sum(costs))
        total += worst
    return _least(model, total)


def _model():
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0)
    return model


def _least(model, cost):
    model.minimize(cost)
    assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getObjectiveValue()


def _operate(model, public, place, deviating, outages, imports):
    cost, on = 0, {}
    for t, (period, out) in enumerate(zip(public.periods, outages, strict=True)):
        power, least, most = {}, {}, {}
        for unit in place.generators:
            power[unit] = model.addVariable()
            on[unit, t] = model.addIntegral(ub=int(unit not in out))
            least[unit] = unit.p_min_mw * on[unit, t]
            most[unit] = unit.p_max_mw * place.factor(unit.profile, t) * on[unit, t]
            model.addConstrs(power[unit] >= least[unit], power[unit] <= most[unit])
            cost += period.hours * (
                unit.variable_cost * power[unit] + unit.no_load_cost * on[unit, t]
            )
        shed, spill = ({bus.name: model.addVariable() for bus in place.buses} for _ in range(2))
        beyond = {bus: model.addVariable() for bus in shed}  # It costs ten times lost load.
        missed = sum(shed.values()) + sum(spill.values()) + 9 * sum(beyond.values())
        cost += period.hours * public.value_of_lost_load * missed
        demand = dict.fromkeys(shed, 0)
        for d in place.loads:
            demand[d.bus] += d.p_mw * place.factor(d.profile, t) * (1 + deviating[t] * d.deviation)
        model.addConstrs(*(shed[bus] - beyond[bus] <= demand[bus] for bus in shed))
        rest = {b: shed[b] - spill[b] - demand[b] + imports.get((b, t), 0) for b in shed}
        _balance(model, place, out, power, rest, "rating_mw")
        if place.security.criterion == "survive":
            _survive(model, place, (power, least, most), (shed, spill, demand))
    for move, unit in product(public.transitions, place.generators):
        before, after, starts = (
            int(move.from_period[1]),
            int(move.to_period[1]),
            model.addVariable(),
        )
        model.addConstr(starts >= on[unit, after] - on[unit, before])
        cost += move.count * unit.startup_cost * starts
    return cost


def _balance(model, place, out, power, rest, rating):
    angle = {bus: model.addVariable(-math.inf) for bus in rest}
    net = {bus: rest[bus] + sum(p for u, p in power.items() if u.bus == bus) for bus in rest}
    for branch in place.lines:
        if branch not in out:
            flow = (angle[branch.from_bus] - angle[branch.to_bus]) * (1 / branch.x_pu)
            model.addConstrs(flow <= getattr(branch, rating), flow >= -getattr(branch, rating))
            net[branch.from_bus], net[branch.to_bus] = (
                net[branch.from_bus] - flow,
                net[branch.to_bus] + flow,
            )
    model.addConstrs(*(amount == 0 for amount in net.values()))


def _survive(model, place, units, buses):
    (power, least, most), (shed, spill, demand), rule = units, buses, place.security

    def step(before, out, share):
        after = {unit: model.addVariable() for unit in power if unit not in out}
        for unit, moved in after.items():
            model.addConstrs(
                moved >= least[unit], moved <= (most if unit.kind == "thermal" else power)[unit]
            )
            model.addConstrs(
                *(s * (moved - before[unit]) <= share * unit.p_max_mw for s in (1, -1))
            )
        relief = {bus: model.addVariable(-math.inf) for bus in shed}
        for bus, amount in relief.items():
            model.addConstrs(amount <= shed[bus], amount >= -1 * spill[bus])
        _balance(
            model,
            place,
            out,
            after,
            {b: relief[b] - demand[b] for b in shed},
            "emergency_rating_mw",
        )
        return after

    sets = _outage_sets(place)[1:]
    for out in sets:
        if len(out) == 1 or not rule.sequential:
            step(power, out, rule.redispatch_share)
        if len(out) == 1 and rule.sequential:
            adjusted = step(power, out, rule.adjustment_share)
            for pair in sets:
                if len(pair) == 2 and out[0] in pair:
                    step(adjusted, pair, rule.redispatch_share)
