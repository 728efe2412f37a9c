"""What a board reads first: what to build, why, what it costs, and what to beware of."""

from collections import Counter

from mmcop.cases.schema.area import resource_kinds
from mmcop.cases.schema.assets.asset import Resource
from mmcop.cases.schema.result_format import FORECAST
from mmcop.reporting.data.branches import branches
from mmcop.reporting.data.holdings import BRANCHES, Build, builds_with_public_ties
from mmcop.reporting.data.rows import summed
from mmcop.reporting.data.source import Source
from mmcop.reporting.data.statistics import TRANSMISSION
from mmcop.reporting.data.yearly import cost_basis, invested, yearly
from mmcop.reporting.html.blocks import (
    Block,
    Money,
    Note,
    Number,
    Points,
    Section,
    Table,
    Tiles,
    counted,
    listed,
)
from mmcop.reporting.sections.caveats import caveats
from mmcop.reporting.sections.reasons import reasons

MOST_WITHOUT_SUMMARY = 8  # Builds. A longer list is not taken in at a glance.


def decision(source: Source) -> Section:
    if not source.has_plan:
        return Section("decision", "Decision", [no_plan(source)])
    built, money = builds_with_public_ties(source), Money(source.study.currency)
    blocks: list[Block] = [
        Note(_headline(source, built), "lead"),
        _figures(source, money),
        Points("Why", list(reasons(source))),
        Points("How sure the cost is", _certainty(source, money)),
        Points("Caveats", list(caveats(source)), "warning"),
        _by_technology(source, built),
        build_table(source, built, money),
        _years(source, money),
    ]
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
    counts = Counter(b.kind + " upgrade" * b.is_upgrade for b in branches(source) if b.new)
    parts += [counted(count, what) for what, count in sorted(counts.items())]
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
    return f"Build {listed(parts)} {when}.{rest}"


def _role(build: Build) -> str:
    return resource_kinds().get(build.kind, Resource).ROLE


def _sort_of(build: Build) -> str | None:
    """None for generation and storage."""
    if _role(build) == "demand side":
        return "demand-side programmes"
    return build.what if _role(build) == "custom" else None


def cost_tile(source: Source, money: Money) -> tuple[str, Number, str]:
    basis = cost_basis(source)
    remark = "present value" + " for all areas" * (not source.is_whole)
    remark += " at the forecast" if basis == FORECAST else f"; {basis}"
    cost = Number(source.summary["objective"], "brief", "objective", money.currency)
    return "Cost of the plan", cost, remark


def unserved_tile(source: Source) -> tuple[str, Number, str]:
    unserved = Number(source.summary["unserved_mwh"], ",.1f", "unserved_mwh", "MWh")
    return "Unserved load", unserved, "at the forecast, in all areas"


def _figures(source: Source, money: Money) -> Tiles:
    tiles, years = [cost_tile(source, money)], yearly(source)
    whose = f", in {listed(source.shown)}" * (not source.is_whole)
    if spent := invested(source):
        remark = f"present value of the annuities to {source.study.last_year}{whose}"
        tiles.append(("Of that, investment", Number(spent, "brief", unit=money.currency), remark))
    if any(year.co2_t for year in years):
        first, last = years[0], years[-1]
        remark = f"a year at the forecast{whose}"
        if len(years) > 1 and first.co2_t > 0:
            remark += f"; {last.co2_t / first.co2_t - 1:+z.0%} since {first.year}"
        tiles.append((f"CO2 in {last.year}", Number(last.co2_t, "brief", unit="t"), remark))
    return Tiles([*tiles, unserved_tile(source)])


def _certainty(source: Source, money: Money) -> list[str]:
    summary = source.summary
    if summary["lower_bound"] is None:
        points = ["No lower bound was proven, so a much cheaper plan may exist."]
    elif summary["gap"] < 1e-6:
        points = ["It is proven that no other plan is cheaper."]
    else:
        saving = summary["objective"] - summary["lower_bound"]
        words = f"It is proven that no other plan can save more than {money.of(saving)}"
        if source.is_whole and (spent := invested(source)) > saving:
            words += f", which is {saving / spent:.1%} of the investment"
        points = [f"{words}."]
    if source.is_whole and (found := summary.get("dearest_found")):
        scenarios = any(row.scenario for row in source.rows("realisations"))
        points.append(
            ("On average over the scenarios, the" if scenarios else "The")
            + f" plan costs at most {money.of(summary['objective'])} in any future that it was "
            f"made for, and {money.of(found)} in the dearest one that was found. At the forecast "
            f"it costs {money.of(sum(year.present_value for year in yearly(source)))}."
        )
    sampled = source.evaluation("evaluation") if source.is_whole else None
    if sampled and (risk := sampled.summary) and len(risk["areas"]) == len(source.shown):
        points.append(
            f"In {counted(risk['samples'], 'sampled future')} it costs "
            f"{money.of(risk['expected_cost'])} on average, and {money.of(risk['cvar'])} in the "
            "dearest 5%."
        )
    return points


def _by_technology(source: Source, built: list[Build]) -> Table:
    years = source.study.years
    added = summed(
        ((TRANSMISSION if b.what in BRANCHES else b.what, b.year), b.capacity_mw or 0)
        for b in built * (len(built) > MOST_WITHOUT_SUMMARY)
    )
    rows: list[list[str | Number]] = [
        [name, *(Number(mw or None) for mw in own), *[Number(sum(own))] * (len(years) > 1)]
        for name in sorted({name for name, _ in added}, key=str.lower)
        for own in [[added[name, year] for year in years]]
    ]
    headings = "What", *map(str, years), *["In all"] * (len(years) > 1)
    return Table("New capacity", headings, rows, "MW, by the year in which it enters service.")


def build_table(source: Source, built: list[Build], money: Money) -> Table:
    rows: list[list[str | Number]] = []
    stores = any(b.energy_mwh for b in built)
    for b in built:
        where = {"tie": "", "line": "buses ", "link": "buses "}.get(b.kind, "bus ") + b.where
        size = Number(b.capacity_mw), *[Number(b.energy_mwh)] * stores, Number(b.annual_cost)
        rows.append([str(b.year), b.name, b.what, b.area, where, *size])
    shared = not source.is_whole and any(b.kind == "tie" and b.annual_cost for b in built)
    headings = (
        "From",
        "Name",
        "What",
        "Area",
        "Where",
        "MW",
        *["MWh"] * stores,
        money.title("Cost a year"),
    )
    return Table("What to build", headings, rows, "A tie's cost is this area's share." * shared)


def _years(source: Source, money: Money) -> Table:
    years = yearly(source)
    lines = {
        "Peak load, MW": [year.peak_load_mw for year in years],
        "Load, GWh": [year.load_mwh / 1000 for year in years],
        "Capacity in service, MW": [year.capacity_mw for year in years],
        "Of that, built by the plan, MW": [year.new_capacity_mw for year in years],
        "Renewable energy curtailed, GWh": [year.curtailment_mwh / 1000 for year in years],
        "Unserved load, MWh": [year.unserved_mwh for year in years],
        "CO2, t": [year.co2_t for year in years],
        money.title("Annuities of what is built"): [year.investment_cost for year in years],
        money.title("Fixed costs"): [year.fixed_cost for year in years],
        money.title("Running costs"): [year.operating_cost for year in years],
    }
    rows: list[list[str | Number]] = [
        [title, *map(Number, values)] for title, values in lines.items() if any(map(round, values))
    ]
    total: list[str | Number] = [money.title("Cost"), *(Number(year.total_cost) for year in years)]
    caption = "One calendar year of each model year, at the forecast and undiscounted."
    return Table("Year by year", ["", *(str(year.year) for year in years)], rows, caption, total)
