"""Faults among the public settings and tables for ties and for shared scenarios."""

from collections.abc import Iterator

from mmcop.cases.faults import suggest
from mmcop.cases.schema.conditions.profiles import ROUNDING_OF_PROBABILITIES
from mmcop.cases.schema.fields import Finding, Objection
from mmcop.cases.schema.study import Study

SETTINGS = "study.toml"
FINE_UNDER_SOC = {"scenarios", "cvar_weight", "from_share"}


def shared_inconsistencies(study: Study) -> Iterator[Finding]:
    yield from _scenarios(study)
    yield from _groups(study)
    if not study.tie_help:
        for objection in study.unwanted(["help_price"], "tie_help", "or set tie_help"):
            yield Finding(SETTINGS, None, objection)
    if study.network == "soc" and (used := sorted(set(study.tie_features) - FINE_UNDER_SOC)):
        problem = f'{", ".join(used)} cannot be combined with network = "soc"'
        yield Finding(SETTINGS, None, Objection("network", problem, "Use the DC power flow"))


def _scenarios(study: Study) -> Iterator[Finding]:
    total, weights = (
        sum(scenario.probability for scenario in study.scenarios),
        study.scenario_weights,
    )
    if not study.scenarios:
        keys = "cvar_weight", "cvar_level", "scenario_weights"
        for objection in study.unwanted(keys, "shared scenarios", "or add scenarios.csv"):
            yield Finding(SETTINGS, None, objection)
    elif abs(total - 1) > ROUNDING_OF_PROBABILITIES:
        problem = f"the probabilities add up to {total:g}"
        yield Finding("scenarios.csv", None, Objection("probability", problem, "Make that 1"))
    elif weights and len(weights) != len(study.scenarios):
        problem = f"there are {len(weights)} for {len(study.scenarios)} scenarios"
        yield Finding(SETTINGS, None, Objection("scenario_weights", problem, "Give one for each"))
    elif weights and study.cvar_weight and not _are_averse(study):
        problem = "no ranking of the scenarios gives these weights under cvar_weight"
        yield Finding(SETTINGS, None, Objection("scenario_weights", problem, "Leave them out"))


def _are_averse(study: Study) -> bool:
    """Otherwise a bound on the weighted cost would be none on the CVaR."""
    total, least = sum(s.probability for s in study.scenarios), 1 - study.cvar_weight
    each = zip(study.futures, study.scenarios, strict=True)
    factors = [weighted.probability * total / own.probability for weighted, own in each]
    most = least + study.cvar_weight / (1 - study.cvar_level)
    return least - 1e-9 <= min(factors) and max(factors) <= most + 1e-9


def _groups(study: Study) -> Iterator[Finding]:
    ties, limited = {tie.name for tie in study.ties}, {row.name for row in study.tie_limits}
    groups = {row.name: row for row in reversed(study.tie_groups)}
    for name, row in groups.items():
        ends = [{tie.from_area, tie.to_area} for tie, _ in study.members_of(name)]
        if name in ties:
            objection = Objection("name", f"'{name}' is a tie's name too", "Rename the group")
        elif name not in limited:
            objection = Objection("name", f"'{name}' has no limit", "Add it to tie_limits.csv")
        elif ends and not set.intersection(*ends):
            problem = f"no area has all the ties of '{name}', so none could keep its limit"
            objection = Objection("tie", problem, "Group only ties that end in one area")
        else:
            continue
        yield Finding("tie_groups.csv", row.row, objection)
    for limit in study.tie_limits:
        if limit.name not in {*ties, *groups}:
            problem = f"'{limit.name}' is neither a tie nor a group"
            objection = Objection("name", problem, suggest(limit.name, [*ties, *groups]))
            yield Finding("tie_limits.csv", limit.row, objection)
