"""What to build, where, when, at what cost, and how sure that is."""

from collections.abc import Iterator

from mmcop.cases.schema.area import resource_kinds
from mmcop.cases.schema.assets.asset import Resource
from mmcop.cases.schema.result_format import FORECAST, WORST_CASE
from mmcop.reporting.cautions import (
    asset_warnings,
    gap_explanation,
    imbalance_warning,
    unserved_warning,
)
from mmcop.reporting.data.holdings import BRANCHES, Build, builds_with_public_ties, label
from mmcop.reporting.data.loop_flows import loop_flow_warning
from mmcop.reporting.data.rows import summed
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Block, Note, Number, Section, Table, Tiles, brief, counted
from mmcop.reporting.sections.constraints import missed_constraints

OWN_COLUMNS = {"investment": "Investment", "penalty": "Penalties"}


def decision(source: Source) -> Section:
    if not source.has_plan:
        return Section("decision", "Decision", [no_plan(source)])
    built = builds_with_public_ties(source)
    blocks: list[Block] = [Note(_headline(source, built), "lead"), figures(source)]
    blocks += [Note(_certainty(source), "plain"), *_warnings(source), build_table(source, built)]
    blocks += [_annuities(source), _retirements(source), _costs(source), _cooperation(source)]
    blocks += [_gain_over_today(source), _settlement(source)]
    return Section("decision", "Decision", blocks)


def no_plan(source: Source) -> Note:
    return Note(f"No plan was found: {source.summary['stop_reason']}.", "warning")


def _headline(source: Source, built: list[Build]) -> str:
    resources = [build for build in built if build.kind not in BRANCHES]
    supply = "generation" + " and storage" * any(_role(build) == "storage" for build in resources)
    sizes = summed((_sort_of(build) or supply, build.capacity_mw or 0) for build in resources)
    supply_first = sorted(sizes, key=lambda sort: sort != supply)
    parts = [f"{sizes[sort]:,.0f} MW of {sort}" for sort in supply_first]
    if stored := sum(build.energy_mwh or 0 for build in resources):
        parts[0] += f" (holding {stored:,.0f} MWh)"
    counts = summed((kind, 1) for kind, *_ in {(b.kind, b.area, b.name) for b in built})
    parts += [counted(int(counts[kind]), kind) for kind in BRANCHES if kind in counts]
    if source.is_whole:
        nothing, rest = "Nothing needs to be built.", ""
    else:
        whose = "other area" if source.shown else "area"
        nothing = f"Nothing is built in {', '.join(source.shown)}." if source.shown else ""
        nothing = nothing or "No new tie is in the schedule."
        rest = f" What each {whose} builds at home is in its own report."
    if not built:
        return nothing + rest
    first, last = built[0].year, built[-1].year
    when = f"in {first}" if first == last else f"between {first} and {last}"
    listed = " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))
    return f"Build {listed} {when}.{rest}"


def _role(build: Build) -> str:
    return resource_kinds().get(build.kind, Resource).ROLE


def _sort_of(build: Build) -> str | None:
    """None for generation and storage."""
    if _role(build) == "demand side":
        return "demand-side programmes"
    return build.what if _role(build) == "custom" else None


def _is_robust(source: Source) -> bool:
    return any(row.realisation == WORST_CASE for row in source.rows("costs"))


def figures(source: Source) -> Tiles:
    def figure(key: str, form: str) -> Number:
        return Number(source.summary.get(key), form, key)

    basis = "present value for all areas; under uncertainty, their worst case at most"
    if source.is_whole:
        expected = any(row.scenario for row in source.rows("realisations"))
        basis = "expected " * expected + "present value"
        basis += ", worst case at most" * _is_robust(source)
    target = f"the target was {source.summary.get('target_gap', 0):.2%}"
    return Tiles(
        [
            ("Cost of the plan", figure("objective", "brief"), basis),
            ("Lower bound", figure("lower_bound", "brief"), "proven: no plan costs less"),
            ("Proven gap", figure("gap", ".2%"), target),
            ("Unserved load", figure("unserved_mwh", ",.1f"), "MWh at the forecast, in all areas"),
        ]
    )


def _certainty(source: Source) -> str:
    summary = source.summary
    if summary["lower_bound"] is None:
        words = "No lower bound was proven, so a much cheaper plan may exist."
    elif summary["gap"] < 1e-6:
        words = "No other plan is cheaper."
    else:
        saving = brief(summary["objective"] - summary["lower_bound"])
        words = f"No other plan can save more than {saving}."
    if source.is_whole and (found := summary.get("dearest_found")):
        words += (
            f" It is proven to cost at most {brief(summary['objective'])} in every realisation, "
            f"and it costs {brief(found)} in the dearest one that was found."
        )
    sampled = source.evaluation("evaluation") if source.is_whole else None
    if sampled and (risk := sampled.summary) and len(risk["areas"]) == len(source.shown):
        words += (
            f" In {counted(risk['samples'], 'sampled future')} this one costs "
            f"{brief(risk['expected_cost'])} on average, and {brief(risk['cvar'])} in the "
            "dearest 5%."
        )
    return words


def _warnings(source: Source) -> Iterator[Note]:
    if source.summary["status"] != "optimal":
        reason = source.summary["stop_reason"]
        yield Note(f"The solve ended before it reached its target gap: {reason}.", "warning")
    if why := gap_explanation(source.result, source.study):
        yield Note(f"Open gap: {why}.", "warning")
    if (unserved := source.summary["unserved_mwh"]) >= 1:
        yield Note(f"The plan leaves {unserved:,.0f} MWh unserved at the forecast.", "warning")
    if (unserved := sum(source.unserved_mwh[area, WORST_CASE] for area in source.shown)) >= 1:
        whose = f" in {', '.join(source.shown)}" * (not source.is_whole)
        yield Note(f"The worst case leaves {unserved:,.0f} MWh unserved{whose}.", "warning")
    if imbalance := imbalance_warning(source.result, source.shown):
        yield Note(f"Imbalance: {imbalance}.", "warning")
    if (served := unserved_warning(source.result, source.study, source.shown)) is not None:
        yield Note(f"Not served: {served}.", "warning")
    for title, words in asset_warnings(source.result, source.study, source.areas).items():
        yield Note(f"{title}: {words}.", "warning")
    if loops := loop_flow_warning(source):
        yield Note(f"Loop flows: {loops}.", "warning")
    if missed := missed_constraints(source):
        yield Note(f"Constraints missed at a penalty: {', '.join(missed)}.", "warning")
    if source.study.commitment == "relaxed":
        yield Note("Commitment is relaxed, so the cost is for screening only.", "warning")
    if source.study.network == "soc":
        words = "The AC power flow is relaxed. Only mmcop ac-check shows whether the plan holds."
        yield Note(words, "warning")


def build_table(source: Source, built: list[Build]) -> Table:
    rows: list[list[str | Number]] = []
    stores = any(b.energy_mwh for b in built)
    for b in built:
        where = {"tie": "", "line": "buses ", "link": "buses "}.get(b.kind, "bus ") + b.where
        size = Number(b.capacity_mw), *[Number(b.energy_mwh)] * stores, Number(b.annual_cost)
        rows.append([str(b.year), b.name, b.what, b.area, where, *size])
    shared = not source.is_whole and any(b.kind == "tie" and b.annual_cost for b in built)
    headings = "From", "Name", "What", "Area", "Where", "MW", *["MWh"] * stores, "Cost a year"
    return Table("What to build", headings, rows, "A tie's cost is this area's share." * shared)


def _annuities(source: Source) -> Table:
    rows: list[list[str | Number]] = [
        [str(r.year), r.name, r.area, Number(r.annual_cost_per_mw), Number(r.annual_cost_per_mwh)]
        for r in source.rows("additions")
    ]
    caption = "What a unit of each addition costs in each year of service."
    return Table("Annuities", ("From", "Name", "Area", "Per MW", "Per MWh"), rows, caption)


def _retirements(source: Source) -> Table:
    rows: list[list[str | Number]] = [
        [str(r.year), r.name, label(r.kind, r.technology), r.area, Number(r.capacity_mw)]
        for r in sorted(source.rows("retirements"), key=lambda row: row.year)
    ]
    return Table("What leaves service", ("From", "Name", "What", "Area", "MW"), rows)


def _costs(source: Source) -> Table:
    costs = source.rows("costs")
    parts = summed(
        ((row.area, OWN_COLUMNS.get(row.term, "Operation")), row.present_value)
        for row in costs
        if row.realisation == FORECAST
    )
    uncertain = any(row.realisation != FORECAST for row in costs)
    penalised = any(title == "Penalties" and cost for (_, title), cost in parts.items())
    titles, by_area = ["Investment", "Operation", *["Penalties"] * penalised], {}
    for area in source.shown:
        known, whole = [parts[area, title] for title in titles], source.area_cost(area)
        by_area[area] = [*known, *[whole - sum(known)] * uncertain, whole]
    *sums, whole = [sum(column) for column in zip(*by_area.values(), strict=True)] or [0.0]
    total: list[str | Number] = ["Total", *map(Number, sums), Number(whole, key="areas_total")]
    caption = " Uncertainty is what scenarios and the worst case add to the forecast."
    return Table(
        "Cost by area",
        ["Area", *titles, *["Uncertainty"] * uncertain, "Total"],
        [[area, *map(Number, values)] for area, values in by_area.items()],
        "Present values, before payments for trade." + caption * uncertain,
        total if len(by_area) > 1 else (),
    )


def _cooperation(source: Source) -> Table:
    found = source.rows("cooperation")
    columns = {
        "cost_alone": "Cost alone",
        "cost_together": "Own cost together",
        "trade_paid": "Paid for trade",
        "gain": "Gain",
        "gain_proven": "Gain, at least",
    }
    values = [[getattr(row, column) for row in found] for column in columns]
    total = [Number(None if None in each else sum(each)) for each in values]
    caption = (
        "Each area's cost on its own against its cost in the joint plan, with trade settled at the "
        "tie prices. A negative payment is income. The last column is proven."
    )
    blank = " A dash under the cost alone means that the area has no plan on its own."
    return Table(
        "What cooperation is worth",
        ["Area", *columns.values()],
        [[row.area, *(Number(getattr(row, column)) for column in columns)] for row in found],
        caption + blank * (None in values[0]),
        ["Total", *total] if len(found) > 1 else (),
    )


def _by_area(
    source: Source, table: str, title: str, columns: dict[str, str], caption: str
) -> Table:
    found = source.rows(table)
    rows = [[row.area, *(Number(getattr(row, column)) for column in columns)] for row in found]
    total = [Number(sum(getattr(row, column) or 0 for row in found)) for column in columns]
    return Table(
        title, ["Area", *columns.values()], rows, caption, ["Total", *total] * (len(found) > 1)
    )


def _gain_over_today(source: Source) -> Table:
    columns = {
        "cost_today": "Own cost today",
        "trade_paid_today": "Paid for trade today",
        "cost_together": "Own cost together",
        "trade_paid": "Paid for trade",
        "gain": "Gain",
    }
    caption = "The joint plan against one in which the areas trade over today's ties alone."
    for row in source.rows("cooperation_today")[:1]:
        if row.total_gain_at_least is not None:
            least, most = brief(row.total_gain_at_least), brief(row.total_gain_at_most)
            caption += f" The gain of all areas is proven to lie between {least} and {most}."
    return _by_area(source, "cooperation_today", "What joint planning is worth", columns, caption)


def _settlement(source: Source) -> Table:
    columns = {
        "energy_paid": "Paid for energy",
        "congestion_rent": "Congestion rent earned",
        "security_paid": "Paid for security",
        "help_paid": "Paid for help",
        "trade_paid": "Paid for trade",
    }
    caption = "Present values in the joint plan. A negative payment is income."
    return _by_area(source, "settlement", "How trade is settled", columns, caption)
