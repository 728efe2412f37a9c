"""Whether the load is served: reserve margins, loss of load, adequacy and the AC check."""

from collections.abc import Iterator

from mmcop.cases.schema.conditions.rules import policy_in
from mmcop.cases.schema.result_format import AC_CHECK_FOLDER, FORECAST, WORST_CASE
from mmcop.reporting.data.rows import grouped
from mmcop.reporting.data.source import Source, once
from mmcop.reporting.data.yearly import margins, shed_mw
from mmcop.reporting.html.blocks import Block, Number, Points, Section, Table, listed
from mmcop.reporting.sections.risk import adequacy
from mmcop.results.evaluations import AcCheck, read_ac_check, summary_in

LEAST_SHED_MW = 0.01  # Less is the rounding of an agreement between areas, and no lost hour.
MOST_VIOLATIONS = 15
UNITS = {"overload": "MVA", "angle": "degrees", "active_power": "MW", "reactive_power": "Mvar"}


def reliability(source: Source) -> Section:
    blocks: list[Block] = [_margins(source), _loss_of_load(source)]
    if sampled := source.evaluation("evaluation-adequacy"):
        blocks += adequacy(sampled)
    if check := ac_check_of(source):
        blocks += _ac_check(check)
    return Section("reliability", "Reliability", blocks)


def _margins(source: Source) -> Table:
    found = [margin for margin in margins(source) if margin.peak_mw > 0]
    ruled = any(margin.required is not None for margin in found)
    rows: list[list[str | Number]] = [
        [
            *(m.area, str(m.year), Number(m.peak_mw), Number(m.firm_mw)),
            Number(m.firm_mw / m.peak_mw - 1, ".1%"),
            *[Number(m.required, ".1%")] * ruled,
        ]
        for m in found
    ]
    caption = (
        "Firm capacity is what is available at the area's own peak, or what the case credits. "
        "Imports count only where the case calls them firm, so a margin can be negative."
    )
    study = source.study
    if any(policy_in(study.policies, year).reserve_margin is not None for year in study.years):
        caption += " The shared margin holds for the sum over all areas."
    headings = "Area", "Year", "Peak load, MW", "Firm capacity, MW", "Margin", *["Required"] * ruled
    return Table("Reserve margins", headings, rows, caption)


def _loss_of_load(source: Source) -> Table:
    """A case is a title, with the MWh and the hours of each area and year."""
    cases: dict[str, dict[tuple[str, int], tuple[float, float]]] = {}
    for (area, realisation, year), mw in shed_mw(source).items():
        lost = source.over_year(mw), source.over_year(mw >= LEAST_SHED_MW)
        cases.setdefault(realisation, {})[area, year] = lost
    robust = any(row.realisation == WORST_CASE for row in source.rows("costs"))
    names = dict.fromkeys([FORECAST, *[WORST_CASE] * robust, *sorted(cases)])
    shown = {name.replace("_", " ", 1).replace(":", ", ", 1): cases.get(name, {}) for name in names}
    if sampled := source.evaluation("evaluation"):
        shown["mean of the sampled futures"] = {
            at: (sum(r.unserved_mwh for r in own) / n, sum(r.loss_of_load_hours for r in own) / n)
            for at, own in grouped(sampled.rows, lambda row: (row.area, row.year)).items()
            for n in [len(own)]
        }
    years, rows = source.study.years, list[list[str | Number]]()
    for title, own in shown.items():
        losing = [a for a in source.shown if any(own.get((a, year), (0,))[0] for year in years)]
        for area in losing or [listed(source.shown) if len(source.shown) < 4 else "every area"]:
            figures = (value for year in years for value in own.get((area, year), (0, 0)))
            rows.append([title, area, *(Number(value, ",.1f") for value in figures)])
    headings = ["Case", "Area", *(f"{year}, {unit}" for year in years for unit in ("MWh", "hours"))]
    caption = "Unserved energy, and the hours with any, in one calendar year of each model year."
    caption += " Areas that lose none are left out." * any(map(len, cases.values()))
    return Table("Loss of load", headings, rows, caption)


@once
def ac_check_of(source: Source) -> AcCheck | None:
    """None too if it covers an area that is not shown, since its tables mix their data."""
    summary = summary_in(folder := source.result.folder / AC_CHECK_FOLDER)
    return read_ac_check(folder) if summary and set(summary["areas"]) <= set(source.shown) else None


def _ac_check(check: AcCheck) -> Iterator[Block]:
    found = check.summary
    verdict = f"fails in {found['failed_slots']:,} of" if not check.passed else "holds in all"
    sentences = [
        f"In a full AC power flow of {listed(found['areas'])}, the plan {verdict} "
        f"{found['slots']:,} slots. A slot is one period of one model year, in one realisation."
    ]
    if check.slots.converged.any():
        sentences.append(
            f"Losses reach {found['max_losses_mw']:,.1f} MW, and flows differ from the plan's by "
            f"up to {found['max_flow_error_mw']:,.1f} MW."
        )
    if not found["has_ac_data"]:
        sentences.append(
            "The case has no resistance, charging or reactive load, so this says little."
        )
    yield Points("The AC check", sentences)
    places = grouped(check.violations.itertuples(), lambda row: (row.area, row.kind, row.name))
    rows: list[list[str | Number]] = []
    for (area, kind, name), own in sorted(places.items(), key=lambda item: -len(item[1])):
        row = max(own, key=lambda each: abs(each.value - each.limit))
        unit = UNITS.get(kind, "" if kind.startswith("no_") else "pu")
        form = ".3f" if unit == "pu" else ",.1f"
        figures = (Number(value if unit else None, form) for value in (row.value, row.limit))
        rows.append([area, kind.replace("_", " "), name, Number(len(own)), *figures, unit])
    headings = "Area", "Violation", "At", "Slots", "Worst", "Limit", "Unit"
    caption = f"The most frequent of {len(rows)}." * (len(rows) > MOST_VIOLATIONS)
    yield Table("", headings, rows[:MOST_VIOLATIONS], caption)
