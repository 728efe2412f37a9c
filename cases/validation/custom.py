"""What is refused among an area's own resources, variables and constraints."""

import ast
import unicodedata
from collections.abc import Collection, Iterator

from mmcop.cases.custom.formulas import parse
from mmcop.cases.custom.rules import CustomRules, Relation
from mmcop.cases.faults import InputError, suggest
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.custom import Constraint, Contribution, Variable
from mmcop.cases.schema.contingencies import Contingencies
from mmcop.cases.schema.fields import BadValueError, Objection
from mmcop.cases.schema.limits import MOST_CONTINGENCIES
from mmcop.cases.schema.study import Study

Key = tuple[str, str]  # An asset's kind and name.


def custom_objections(study: Study, area: Area) -> Iterator[tuple[str, int | None, Objection]]:
    """(file, row, objection), at most one for a row."""
    if not (area.variables or area.constraints or area.contributions):
        return
    scenarios = [CustomRules(study, each, strict=True) for _, each in area.by_scenario()]
    technologies = {item.technology for item in area.custom_resources}
    fails = _failing(study, area.under(study))

    def objections(record: Variable | Constraint) -> Iterator[Objection]:
        if record.technology and record.technology not in technologies:
            problem = f"no custom resource has the technology '{record.technology}'"
            yield Objection("technology", problem, suggest(record.technology, technologies))
        for rules in scenarios:
            if isinstance(record, Variable):
                yield from _of_variable(rules, record)
            else:
                yield from _of_constraint(study, area, rules, record, fails)

    for table in ("variables", "constraints"):
        for record in getattr(area, table):
            if (objection := next(objections(record), None)) is not None:
                yield f"{table}.csv", record.row, objection
    for row in area.contributions:
        if objection := next(_of_contribution(study, area, scenarios[0], row, fails), None):
            yield "contributions.csv", row.row, objection
    yield from _misspelt_technologies(area)


def _of_contribution(
    study: Study, area: Area, rules: CustomRules, row: Contribution, fails: Collection[Key]
) -> Iterator[Objection]:
    try:
        relation = rules.contribution(row)
    except BadValueError as error:
        yield Objection("formula", error.problem, error.remedy)
        return
    yield from (found._replace(column="formula") for found in _of_terms(study, [relation], fails))
    floored = any(
        each.name == row.limit and each.at_least is not None for each in study.shared_limits
    )
    if reason := beyond_control(study, area, [relation._replace(equal=floored)], fails, False):
        yield Objection("formula", reason, "Leave it out of the limit")


def _misspelt_technologies(area: Area) -> Iterator[tuple[str, int | None, Objection]]:
    """A resource would escape its rules by a slip of letter case or punctuation."""
    ruled = {v.technology for v in area.variables} | {c.technology for c in area.constraints}
    by_letters = {_letters(technology): technology for technology in sorted(ruled)}
    for item in area.custom_resources:
        if item.technology not in ruled and (meant := by_letters.get(_letters(item.technology))):
            problem = f"'{item.technology}' has no variable or constraint, but '{meant}' has"
            remedy = f"Write '{meant}', or choose a name that differs more"
            yield "custom_resources.csv", item.row, Objection("technology", problem, remedy)


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def _of_variable(rules: CustomRules, variable: Variable) -> Iterator[Objection]:
    for owner in rules.owners(variable.technology):
        if owner is not None and variable.name in owner.numbers:
            yield Objection("name", f"'{variable.name}' is a column too", "Rename one of the two")
        for column in ("minimum", "maximum", "cost"):
            try:
                rules.numbers(getattr(variable, column) or "1", owner)
            except BadValueError as error:
                yield Objection(column, error.problem, error.remedy)
                return
        for each in rules.ranges(variable, owner):
            if each.least > each.most:
                problem = f"{each.least:g} is above the maximum, {each.most:g}"
                yield Objection("minimum", problem, "Lower it")


def _of_constraint(
    study: Study, area: Area, rules: CustomRules, constraint: Constraint, fails: Collection[Key]
) -> Iterator[Objection]:
    try:
        owners = rules.owners(constraint.technology)
        relations = [row for owner in owners for row in rules.relations(constraint, owner)]
    except BadValueError as error:
        yield Objection("rule", error.problem, error.remedy)
        return
    if not any(map(constraint.holds_in, study.years)):
        column = "first_year" if constraint.last_year is None else "last_year"
        yield Objection(column, "it holds in no model year", "Widen its years, or remove it")
    yield from _of_terms(study, relations, fails)
    if reason := beyond_control(study, area, relations, fails, sampled=False):
        yield Objection("penalty", reason, "Give the price of missing it")


def _of_terms(
    study: Study, relations: list[Relation], fails: Collection[Key]
) -> Iterator[Objection]:
    terms = {term[:3] for relation in relations for term in relation.factors}
    if any(term[:2] == ("flow", "line") for term in terms) and (
        reason := _without_flows(study, fails)
    ):
        yield Objection("rule", f"flow() cannot be combined with {reason}", "Leave out one of them")
    twins = study.twin_ties
    for name in sorted(name for _, kind, name in terms if kind == "tie" and name in twins):
        problem = f"{name} has an identical candidate, and the areas take them as alike"
        yield Objection("rule", problem, "Let the two differ in annual_cost")


def _failing(study: Study, area: Area) -> set[Key]:
    found = Contingencies(study, area)
    if found.rule.criterion == "survive" or found.count > MOST_CONTINGENCIES:
        return set()
    return {found.elements[index] for members in found.sets for index in members}


def _without_flows(study: Study, fails: Collection[Key]) -> str | None:
    if study.network == "soc":
        return 'network = "soc"'
    if study.network_reduction:
        return "network_reduction"
    return "line outages under worst_case" if any(kind == "line" for kind, _ in fails) else None


def beyond_control(
    study: Study, area: Area, relations: list[Relation], fails: Collection[Key], sampled: bool
) -> str | None:
    """Why a hard rule that holds at the forecast could be impossible in another realisation.

    Every method relies on operation being feasible whatever happens and whatever is scheduled.
    """
    hard = [relation for relation in relations if relation.constraint.penalty is None]
    unsteady = _unsteady(study, area, fails, sampled) if hard else {}
    for relation in hard:
        for term, factor in relation.factors.items():
            if term.what in ("power", "on") and (term.kind, term.name) in unsteady:
                reason, only_falls = unsteady[term.kind, term.name]
                if relation.equal or factor < 0 or not only_falls:
                    name = relation.constraint.name
                    return f"{name} cannot be a hard rule, since {term.name} {reason}"
    return None


def _unsteady(
    study: Study, area: Area, fails: Collection[Key], sampled: bool
) -> dict[Key, tuple[str, bool]]:
    """What can happen to an asset, and whether that only ever forces its output down."""
    found = {("tie", t.name): ("is scheduled with a neighbour", False) for t in study.ties}
    if sampled or area.uncertainty.budget("renewable", study):
        for item in area.distributed_generation:
            if item.deviation:
                found["distributed_generation", item.name] = "can deviate", False
        for unit in area.generators:
            if unit.deviation:
                found["generator", unit.name] = "can deviate", not unit.min_profile
    for unit in area.generators:
        if ("generator", unit.name) in fails:
            forced = (
                unit.must_run or (unit.min_profile and unit.kind != "thermal") or unit.p_min_mw < 0
            )
            found["generator", unit.name] = "can fail", not forced
    for kind, other in area.each_resource():
        if kind != "generator" and (kind, other.name) in fails:
            found[kind, other.name] = "can fail", not getattr(other, "p_min_mw", 0)
    return found


def refuse_in_windows(area: Area) -> None:
    """A run through a year of hours sees one day at a time."""
    for constraint in area.constraints:
        for node in ast.walk(parse(constraint.rule)):
            match node:
                case ast.Call(ast.Name("total" | "previous" as function)):
                    raise InputError(
                        f"The constraint {constraint.name} uses {function}(), which --hourly "
                        "cannot keep from one day to the next. Use --samples."
                    )
