"""The resources, variables and constraints that a case adds to the model itself."""

from collections import defaultdict

import pyomo.environ as pyo

from mmcop.cases.custom.formulas import Term
from mmcop.cases.custom.rules import CustomRules, Relation
from mmcop.cases.faults import InputError
from mmcop.cases.schema.assets.custom import CUSTOM, CustomResource
from mmcop.cases.validation.custom import beyond_control
from mmcop.models.stages.operation import Operation
from mmcop.models.stages.stage import Expression, Stage

Terms = dict[Term, Expression]
NO_PERIOD = -1


def operate_custom_resources(operation: Operation) -> None:
    """`|p| ≤ p_max · profile · x`, in the directions that it has."""
    for item, serves in operation.serving(CUSTOM, operation.area.custom_resources):
        for period, hours in enumerate(operation.hours):
            most = item.p_max_mw * min(operation.area.factor(item.profile, period), 1)
            limits = -most * (item.direction != "gives"), most * (item.direction != "draws")
            power, _ = operation.switched("custom_power", period, limits, serves)
            operation.inject(CUSTOM, item.name, item.bus, period, power, serves)
            operation.pay("variable", hours * item.variable_cost * power, period)
            if item.co2_t_per_mwh:
                operation.tally("co2_t", period, item.co2_t_per_mwh * power)
            if item.counts_as_renewable:
                operation.tally_at(item.bus, "renewable_mwh", period, power)


def keep_custom_rules(operation: Operation) -> None:
    """Each relation is a row. What is not in service counts as 0."""
    study, area, setting = operation.study, operation.area, operation.setting
    if not (area.variables or area.constraints or area.contributions):
        return
    rules = CustomRules(study, area)
    relations = [r for r in rules.all_relations() if r.constraint.holds_in(operation.year)]
    if setting.sampled and (problem := beyond_control(study, area, relations, setting.fails, True)):
        raise InputError(f"In sampled futures {problem}. Give it a penalty.")
    terms = _registered(operation) | _variables(operation, rules)
    for row in area.contributions:
        _contribute(operation, rules.contribution(row), terms)
    for relation in relations:
        if _may_serve(operation, relation.owner):
            _keep(operation, relation, terms)
    _widen_rates(operation, relations)


def _may_serve(operation: Operation, owner: CustomResource | None) -> bool:
    return owner is None or operation.study.may_serve(owner, operation.year)


def _serves(operation: Operation, owner: CustomResource | None) -> Expression:
    return 1 if owner is None else operation.plan.in_service(CUSTOM, owner, operation.year)


def _registered(operation: Operation) -> Terms:
    terms: Terms = defaultdict(int)
    for table, what in (("dispatch", "power"), ("commitment", "on")):
        for period, (kind, name, *_, amount), _ in operation.reports[table]:
            kind = "generator" if kind in ("thermal", "renewable", "tripped") else kind
            terms[Term(what, kind, name, period)] += amount
    for (name, period), flow in operation.flows.items():
        terms[Term("flow", "line", name, period)] = flow
    for (name, period), flow in operation.link_flows.items():
        terms[Term("flow", "link", name, period)] = flow
    for period, (kind, name, level), _ in operation.reports["levels"]:
        terms[Term("level", kind, name, period)] = level
    for (kind, name), entry in operation.plan.registered.items():
        terms[Term("in_service", kind, name, None)] = entry.serves.get(operation.year, 0)
        energy_mwh = getattr(entry.asset, "energy_mwh", 0) * entry.energy.get(operation.year, 0)
        terms[Term("energy", kind, name, None)] = energy_mwh
    return terms


def _contribute(operation: Operation, relation: Relation, terms: Terms) -> None:
    value = relation.offset + sum(f * terms.get(term, 0) for term, f in relation.factors.items())
    for side in ("at_most", "at_least"):
        rule = f"{side}:{relation.constraint.name}"
        operation.contributions[rule] = operation.contributions.get(rule, (0, 0))[0] + value, 0


def _variables(operation: Operation, rules: CustomRules) -> Terms:
    terms: Terms = {}
    for declared in operation.area.variables:
        for owner in filter(lambda o: _may_serve(operation, o), rules.owners(declared.technology)):
            serves = _serves(operation, owner)
            for period, (term, binary, least, most, cost) in enumerate(
                rules.ranges(declared, owner)
            ):
                terms[term], _ = operation.switched("custom", period, (least, most), serves)
                if binary:
                    terms[term].domain = pyo.Binary
                if cost:
                    operation.pay("custom", operation.hours[period] * cost * terms[term], period)
                cells = declared.name, term.name, terms[term]
                operation.report("variables", period, *cells, shown=serves)
    return terms


def _keep(operation: Operation, relation: Relation, terms: Terms) -> None:
    constraint, period, factors = relation.constraint, relation.period, relation.factors
    excess = relation.offset + sum(f * terms.get(term, 0) for term, f in factors.items())
    operated = [abs(factor) for term, factor in factors.items() if term.period is not None]
    scale = max(operated or map(abs, factors.values()), default=1.0)
    hours = 1 if period is None else operation.hours[period]
    stage: Stage = operation if operated or constraint.penalty else operation.plan
    if stage is operation.plan and operation.setting.sampled:
        return  # The plan is given.
    # With `one` it is a row even where all else is constant.
    left = excess / scale + operation.one
    if constraint.penalty:
        left -= _missed(operation, relation, hours * scale * constraint.penalty)
    row = stage.require("custom_rule", left == 1 if relation.equal else left <= 1)
    owner = relation.owner.name if relation.owner else ""
    if not constraint.penalty:
        title = (
            f"the constraint {constraint.name}{f' of {owner}' * bool(owner)} in {operation.year}"
        )
        stage.rules[title].append(row)
    price = operation.shadow_price(row, -hours * scale) if stage is operation else None
    cells = constraint.name, owner, -abs(excess) if relation.equal else -excess, price
    shown = _serves(operation, relation.owner)
    operation.report("constraints", period, *[""] * (period is None), *cells, shown=shown)


def _missed(operation: Operation, relation: Relation, price: float) -> Expression:
    """A slack that spans slots belongs to none, so that each gets a copy when a year is split."""
    periods = {term.period for term in relation.factors if term.period is not None}
    period = periods.pop() if len(periods) == 1 else NO_PERIOD
    over, *under = (operation.in_slot("missed", period, 0) for _ in range(1 + relation.equal))
    operation.pay("penalty", price * (over + sum(under)), period)
    return over - sum(under)


def _widen_rates(operation: Operation, relations: list[Relation]) -> None:
    """A deviation can also cost, or save, a penalty. The dual's big-M must cover that."""
    per_mw: dict[Term, float] = defaultdict(float)
    for relation in relations:
        hours = 1 if relation.period is None else operation.hours[relation.period]
        for term, factor in relation.factors.items():
            per_mw[term] += hours * (relation.constraint.penalty or 0) * abs(factor)
    weight = operation.probability * operation.study.year_weights[operation.year]
    for key, deviation in operation.deviations.items():
        kind = "generator" if deviation.group[0] == "renewable" else deviation.group[0]
        for name in deviation.items:
            if price := per_mw.get(Term("power", kind, name, deviation.period)):
                change = weight * price * (operation.plan.registered[kind, name].asset.size_mw or 0)
                least, most = operation.rates[key]
                operation.rates[key] = least - change, most + change
