"""The new lines and ties, and what `mmcop benefit` has found of each project."""

from collections.abc import Iterator

from mmcop.reporting.data.branches import branches
from mmcop.reporting.data.holdings import builds
from mmcop.reporting.data.rows import grouped
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Block, Money, Note, Number, Section, Table
from mmcop.results.later_tables import AREA_TITLES, TOTAL_TITLES

OF_TOTALS = (
    "TOOT takes the project out of the planned grid, and PINT puts it into today's "
    "grid. All other investment is planned again each time. The benefit is proven to lie in its "
    "range, and the verdict is given only where that range lies on one side of the cost."
)
OF_AREAS = (
    "With the project less without it. Under the split of the cost no area loses; a negative share "
    "is compensation, and a dash means that no such split is known."
)


def projects(source: Source) -> Section:
    money = Money(source.study.currency)
    new = _new_branches(source, money)
    blocks: list[Block] = [new, *_benefits(source, money)]
    if new.rows and not source.rows("benefits"):
        blocks.append(Note("To find what each of them is worth, run: mmcop benefit RESULT"))
    return Section("projects", "Projects", blocks)


def _new_branches(source: Source, money: Money) -> Table:
    built = grouped(builds(source), lambda b: (b.kind == "tie" or b.area, b.kind, b.name))
    rows: list[list[str | Number]] = []
    for branch in (branch for branch in branches(source) if branch.new):
        own = built[branch.kind == "tie" or branch.ends[0][0], branch.kind, branch.name]
        use, mw = branch.use[max(branch.new)], branch.rating_mw[max(branch.new)]
        cost = sum(build.annual_cost or 0 for build in own) if own else None
        where = " - ".join(map(":".join, branch.ends))
        added = sum(build.capacity_mw or 0 for build in own) or mw
        figures = added or None, mw or None, cost, use.peak_mw, use.congested_h, use.rent
        rows.append([branch.name, where, str(min(branch.new)), *map(Number, figures)])
    headings = (
        "Name",
        "Between",
        "From",
        "MW added",
        "MW in all",
        money.title("Cost a year"),
        "Most flow, MW",
    )
    caption = (
        "Flow, hours and rent are those of its last model year, at the forecast. Rent is the flow "
        "times the difference in price that remains, so it is not the benefit of having the line."
    )
    caption += " A tie's cost is the share of the areas shown." * (not source.is_whole)
    more = "Hours at its limit", money.title("Rent a year")
    return Table("New and upgraded lines and ties", (*headings, *more), rows, caption)


def _benefits(source: Source, money: Money) -> Iterator[Table]:
    if totals := source.rows("benefits"):
        rows = [
            [
                row.project,
                row.approach.upper(),
                *(Number(getattr(row, c), ".2f" if c == "ratio" else ",.0f") for c in TOTAL_TITLES),
                row.verdict,
            ]
            for row in totals
        ]
        headings = ["Project", "Approach", *map(_heading, TOTAL_TITLES.values()), "Verdict"]
        yield Table("Benefit and cost", headings, rows, f"{money.present_values}. {OF_TOTALS}")
    found = grouped(source.rows("area_benefits"), lambda row: (row.project, row.approach))
    for position, ((project, approach), areas) in enumerate(found.items()):
        lines: list[list[str | Number]] = [
            [_heading(title), *(Number(getattr(row, column)) for row in areas)]
            for column, title in AREA_TITLES.items()
        ]
        title, headings = f"{project}, by {approach.upper()}", ["", *(row.area for row in areas)]
        yield Table(title, headings, lines, OF_AREAS * (position == 0))


def _heading(title: str) -> str:
    return title[0].upper() + title[1:]
