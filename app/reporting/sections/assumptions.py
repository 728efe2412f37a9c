"""What the study took as given. What it did not model is not listed."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.conditions.rules import Policy, policy_in
from mmcop.cases.schema.study import Study
from mmcop.reporting.data.rows import grouped
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Money, Number, Section, Table, brief, counted, listed

COUPLING = {"flow": "their flows", "flow_angle": "their flows and the angles at their ends"}


def assumptions(source: Source) -> Section:
    study, money = source.study, Money(source.study.currency)
    stated = {
        "Areas": listed(study.areas),
        "Years": _years(study),
        "Discount rate": "" if study.weights else _discounting(study),
        "Time": _time(study),
        "Load growth": _of_areas(source, _growth),
        "Value of lost load": f"{study.value_of_lost_load:,.0f} {money.per('MWh')}",
        "Uncertainty": _of_areas(source, lambda area: _uncertainty(study, area)),
        "Scenarios": _scenarios(study) or _of_areas(source, _scenarios),
        "Security criterion": _of_areas(source, _security),
        "Spinning reserve": _of_areas(source, _reserve),
        "Shared rules": _rules(study, study.policies),
        "Own rules": _of_areas(source, lambda area: _rules(study, area.policies)),
        "Network": _network(study),
        "Set for this run": ", ".join(f"{k} = {v}" for k, v in source.summary["overrides"].items()),
    }
    rows: list[list[str | Number]] = [[title, words] for title, words in stated.items() if words]
    return Section("assumptions", "Assumptions", [Table("", ("", ""), rows, style="prose")])


def _of_areas(source: Source, describe: Callable[[Area], str]) -> str:
    """Areas that agree share a sentence, and are not named if all do."""
    alike = grouped(source.areas, describe)
    if len(alike) == 1 and source.is_whole:
        return next(iter(alike))
    named = ((listed(area.name for area in areas), words) for words, areas in alike.items())
    return "\n".join(f"In {names}: {words}" for names, words in named if words)


def _years(study: Study) -> str:
    words = f"The model year{'s are' if len(study.years) > 1 else ' is'} {listed(study.years)}."
    if study.weights:
        return f"{words} Costs are weighted by {listed(f'{w:g}' for w in study.weights)}."
    if len(study.years) > 1:
        last = study.last_year
        return f"{words} Each stands for the years until the next, and costs end with {last}."
    return words + f" It stands for all to {study.last_year}." * (study.last_year > study.years[0])


def _discounting(study: Study) -> str:
    if study.last_year == study.years[0]:
        return ""
    return f"{100 * study.discount_rate:g}% a year, to {study.years[0]}."


def _time(study: Study) -> str:
    words = counted(len(study.periods), "system state")
    if study.time == "hours":
        words = f"{counted(len(study.periods), 'period')} in {counted(len(study.blocks), 'block')}"
    return f"A year of {study.year_h:,.0f} hours is modelled by {words}."


def _span(shares: Iterable[float]) -> str:
    ranked = sorted(shares)
    return " to ".join(dict.fromkeys(f"{100 * each:.3g}%" for each in (ranked[0], ranked[-1])))


def _growth(area: Area) -> str:
    rates = [load.growth for load in area.loads]
    words = [f"{_span(rates)} a year."] if any(rates) else []
    changed = {row.profile for row in area.yearly_profiles} & {load.profile for load in area.loads}
    return " ".join(words + ["Load follows series that change by year."] * bool(changed))


def _uncertainty(study: Study, area: Area) -> str:
    slots = len(study.years) * len(study.periods)
    renewables = *area.generators, *area.distributed_generation
    kinds: tuple[tuple[str, Iterable[Any], int], ...] = (
        ("Load", area.loads, area.uncertainty.budget("load", study)),
        ("Renewable output", renewables, area.uncertainty.budget("renewable", study)),
    )
    return " ".join(
        f"{what} may miss its forecast by {_span(shares)}, in up to {min(budget, slots):,} of the "
        f"{slots:,} periods of all model years."
        for what, items, budget in kinds
        if budget and (shares := [item.deviation for item in items if item.deviation])
    )


def _scenarios(whose: Study | Area) -> str:
    if not whose.scenarios:
        return ""
    total = sum(each.probability for each in whose.scenarios)
    words = listed(f"{each.name} ({each.probability / total:.0%})" for each in whose.scenarios)
    words += f". Figures at the forecast are those of {whose.scenarios[0].name}."
    if isinstance(whose, Study) and whose.cvar_weight:
        words += (
            f" The dearest {1 - whose.cvar_level:.0%} make up {whose.cvar_weight:.0%} of the cost."
        )
    return words


def _security(area: Area) -> str:
    rule, (units, lines, both) = area.security, area.security.limits
    kinds = [counted(n, what) for n, what in ((units, "generator"), (lines, "line")) if n]
    words = []
    if both:
        name = "N-1-1" if rule.sequential else f"N-{both}"
        words.append(
            f"{name}, with up to {(' and ' if both == units + lines else ' or ').join(kinds)} out."
        )
    if names := {row.name for row in area.contingencies}:
        words.append(f"The case lists {counted(len(names), 'outage')} to plan for.")
    if words and rule.criterion == "survive":
        return " ".join([*words, "The grid must withstand each."])
    return " ".join([*words, "The cost includes the dearest."]) if words else ""


def _reserve(area: Area) -> str:
    mw, share = area.reserve.spinning_mw, area.reserve.load_share
    parts = [f"{mw:,.0f} MW"] * bool(mw) + [f"{100 * share:g}% of the load"] * bool(share)
    return " plus ".join(parts) + "." * bool(parts)


def _rules(study: Study, rows: tuple[Policy, ...]) -> str:
    stated = [(t, v, y) for y in study.years for t, v in _of_policy(study, policy_in(rows, y))]
    sentences = []
    for title, own in grouped(stated, lambda entry: entry[0]).items():
        constant = len(own) == len(study.years) and len({value for _, value, _ in own}) == 1
        values = own[0][1] if constant else listed(f"{value} in {year}" for _, value, year in own)
        sentences.append(f"The {title} is {values}.")
    return " ".join(sentences)


def _of_policy(study: Study, policy: Policy) -> Iterator[tuple[str, str]]:
    money = Money(study.currency)
    if policy.co2_cap_t is not None:
        yield "CO2 cap", f"{brief(policy.co2_cap_t)} t"
    if policy.co2_price:
        yield "CO2 price", f"{policy.co2_price:g} {money.per('tonne')}"
    if policy.renewable_share:
        yield "renewable standard", f"{100 * policy.renewable_share:g}%"
    if policy.reserve_margin is not None:
        yield "reserve margin", f"{100 * policy.reserve_margin:g}%"
    if policy.investment_budget is not None:
        yield "yearly investment budget", money.of(policy.investment_budget)


def _network(study: Study) -> str:
    words = "DC power flow." if study.network == "dc" else "A convex relaxation of AC power flow."
    return words + f" At the ties, areas agree on {COUPLING[study.tie_coupling]}." * bool(
        study.ties
    )
