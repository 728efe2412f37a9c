"""What `mmcop benefit` has found of each project."""

from mmcop.reporting.data.rows import grouped
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Block, Number, Section, Table
from mmcop.results.later_tables import AREA_TITLES, TOTAL_TITLES

OF_TOTALS = (
    "Present values. TOOT takes the project out of the planned grid, and PINT puts it into today's "
    "grid. All other investment is planned again each time. The benefit is proven to lie in its "
    "range, and the verdict is given only where that range lies on one side of the cost."
)
OF_AREAS = (
    "With the project less without it. Under the split of the cost no area loses; a negative share "
    "is compensation, and a dash means that no such split is known."
)


def benefits(source: Source) -> Section:
    blocks: list[Block] = []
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
        blocks.append(Table("Benefit and cost", headings, rows, OF_TOTALS))
    found = grouped(source.rows("area_benefits"), lambda row: (row.project, row.approach))
    for position, ((project, approach), areas) in enumerate(found.items()):
        lines: list[list[str | Number]] = [
            [_heading(title), *(Number(getattr(row, column)) for row in areas)]
            for column, title in AREA_TITLES.items()
        ]
        title, headings = f"{project}, by {approach.upper()}", ["", *(row.area for row in areas)]
        blocks.append(Table(title, headings, lines, OF_AREAS * (position == 0)))
    return Section("benefits", "Benefits", blocks)


def _heading(title: str) -> str:
    return title[0].upper() + title[1:]
