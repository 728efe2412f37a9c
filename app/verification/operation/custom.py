"""A case's own resources, variables and constraints.

The text of a formula is turned into terms by the case's reader, as for the model. Their values
come from the result's tables.
"""

import numpy as np

from mmcop.cases.custom.formulas import Term
from mmcop.cases.custom.rules import CustomRules, Relation
from mmcop.cases.schema.assets.custom import CUSTOM, CustomResource
from mmcop.cases.schema.assets.network import Link
from mmcop.verification.sizes import greatest_mw
from mmcop.verification.year import HAIR, Series, Year

Values = dict[tuple[str, str, str], Series]  # By a term without its period.


def check_custom_resources(year: Year) -> None:
    for item in year.serving(CUSTOM, year.area.custom_resources):
        power = year.power(CUSTOM, item)
        size = item.p_max_mw * year.profile(item.profile).clip(0, 1)
        least, most = {"gives": (0, size), "draws": (-size, 0)}.get(item.direction, (-size, size))
        year.within(f"{item.technology} {item.name}", power, least, most)
        year.pay("variable", item.variable_cost * power)
        year.count("co2_t", item.co2_t_per_mwh * power)
        year.count_at(item.bus, "renewable_mwh", item.counts_as_renewable * power)


def check_custom_rules(year: Year) -> None:
    if not (year.area.variables or year.area.constraints or year.area.contributions):
        return
    rules, values = CustomRules(year.study, year.area), _of_assets(year)
    for variable in year.area.variables:
        for owner in filter(lambda o: _serves(year, o), rules.owners(variable.technology)):
            name = owner.name if owner else ""
            found = year.series(year.tables.variables, variable.name, name)
            least, most, cost = np.array([each[2:] for each in rules.ranges(variable, owner)]).T
            title = f"the variable {variable.name}" + f" of {name}" * bool(name)
            year.within(title, found, *(year.share(CUSTOM, name) * side for side in (least, most)))
            year.flag(variable.binary & (found != found.round()), f"{title} is neither 0 nor 1")
            year.pay("custom", cost * found)
            values["variable", variable.name, name] = found
    for relation in rules.all_relations():
        if relation.constraint.holds_in(year.year) and _serves(year, relation.owner):
            _check_relation(year, relation, values)
    for row in year.area.contributions:
        for side in ("at_most", "at_least"):
            year.contributions[f"{side}:{row.limit}"][0] += _left_side(
                rules.contribution(row), values
            )


def _serves(year: Year, owner: CustomResource | None) -> bool:
    return owner is None or year.tables.in_service(CUSTOM, owner, year.year)


def _of_assets(year: Year) -> Values:
    """Of those in service."""
    tables = year.tables
    values: Values = {}
    ends = {tie.name: dict(tie.ends).get(year.area.name, "") for tie in year.study.ties}
    for kind, assets in tables.assets.items():
        for asset in year.serving(kind, assets):
            name, listed_as = asset.name, getattr(asset, "kind", kind)
            values["in_service", kind, name] = np.full(1, year.share(kind, name))
            if kind == "storage":
                values["energy", kind, name] = np.full(1, getattr(asset, "energy_mwh", 0))
                if year.blocks:
                    values["level", kind, name] = year.series(tables.levels, kind, name)
            if isinstance(asset, Link):
                values["flow", kind, name] = -year.series(
                    tables.dispatch, kind, name, asset.from_bus
                )
            if kind == "line" and year.study.network == "dc":
                values["flow", kind, name] = year.series(tables.flows, name)
            elif kind not in ("line", "link"):
                bus = getattr(asset, "bus", None) or ends[name]
                values["power", kind, name] = year.series(tables.dispatch, listed_as, name, bus)
            if listed_as == "thermal":
                lost = year.series(tables.dispatch, "tripped", name, bus, default=0)
                values["power", kind, name] += lost
                values["on", kind, name] = year.series(tables.commitment, listed_as, name)
    return values


def _value(term: Term, values: Values) -> float:
    return float(values[term[:3]][term.period or 0]) if term[:3] in values else 0.0


def _tolerance(year: Year, term: Term) -> float:
    sized = year.tables.sized.get((term.kind, term.name))
    if term.what == "in_service" and sized is not None:
        return year.tolerance_mw / greatest_mw(sized)
    return HAIR if term.what in ("in_service", "on") else year.tolerance_mw


def _left_side(relation: Relation, values: Values) -> float:
    return relation.offset + sum(f * _value(term, values) for term, f in relation.factors.items())


def _check_relation(year: Year, relation: Relation, values: Values) -> None:
    constraint, period, factors = relation.constraint, relation.period, relation.factors
    excess = _left_side(relation, values)
    excess = abs(excess) if relation.equal else excess
    allowed = HAIR + sum(abs(factor) * _tolerance(year, term) for term, factor in factors.items())
    owner = relation.owner.name if relation.owner else ""
    when = "" if period is None else year.names[period]
    title = f"{year}{f', period {when}' * bool(when)}: the constraint {constraint.name}"
    title += f" of {owner}" * bool(owner)
    stated = year.tables.slacks.get(year.realisation, year.year, when, constraint.name, owner)
    if abs(stated + excess) > allowed:
        year.findings.append(f"{title} has a slack of {-excess:,.3f}, not {stated:,.3f}")
    if constraint.penalty:
        price = constraint.penalty * (1 if period is None else year.hours[period])
        year.costs["penalty"] += [price * max(excess + e, 0) for e in (-allowed, allowed)]
    elif excess > allowed:
        year.findings.append(f"{title} is missed by {excess:,.3f}")
