"""What `mmcop alternatives` has found, in the words that the terminal uses too."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mmcop.reporting.data.rows import Row, grouped
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Block, Note, Number, Section, Table

VERDICTS = ("needed", "optional", "excluded", "not known")
WIDE = 0.25  # Of a range that was found. If the proof leaves more than that open, it is said.
SLIGHT = 0.02  # Of the capacity itself. Less than that is not worth a word.


class Form(NamedTuple):
    """Of a table: its columns of words and of numbers, each with its heading."""

    title: str
    words: Mapping[str, str]
    numbers: Mapping[str, str]
    legend: str

    def figures(self, row: Row) -> list[float | None]:
        """Where no plan can exist, its cost is not a figure."""
        each = (getattr(row, column) for column in self.numbers)
        return [None if value is None or not math.isfinite(value) else value for value in each]

    def ordered(self, rows: Sequence[Row]) -> list[Row]:
        return sorted(rows, key=lambda row: VERDICTS.index(getattr(row, "verdict", VERDICTS[0])))


PROJECTS = Form(
    "Lines and ties",
    {"project": "project", "verdict": "verdict", "in_plan": "in this plan"},
    {"extra_cost": "the opposite costs", "extra_cost_at_least": "proven at least"},
    "Each was decided the other way, and all else planned again. The figures are present values "
    "above this plan's cost. A needed one is in every such plan and an excluded one in none, which "
    "is proven. An optional one is in some and not in others.",
)
TECHNOLOGIES = Form(
    "Technologies",
    {"technology": "technology"},
    {
        "not_below_mw": "proven not below",
        "least_mw": "least found",
        "planned_mw": "this plan",
        "most_mw": "most found",
        "not_above_mw": "proven not above",
    },
    "MW in service in all areas in the last model year, old and new. Plans were found for the "
    "least and the most. The true ends of a range lie between those and the proven figures.",
)


def heading(within: float) -> str:
    return f"Among the plans that cost at most {100 * within:.3g}% more"


def shortfall(projects: Sequence[Row], technologies: Sequence[Row]) -> str | None:
    """Where the proof falls short of telling."""
    parts = []
    if names := [row.project for row in projects if row.verdict == "not known"]:
        parts.append(f"whether such a plan can decide otherwise on {', '.join(names)}")
    if names := [row.technology for row in technologies if _is_wide(row)]:
        parts.append(f"how far beyond what was found {', '.join(names)} can go")
    if not parts:
        return None
    return (
        f"The proof does not tell {', or '.join(parts)}. A smaller --gap narrows that, as far as "
        "the solves can reach it."
    )


def _is_wide(row: Row) -> bool:
    found, proven = row.most_mw - row.least_mw, row.not_above_mw - row.not_below_mw
    return bool(proven - found > max(WIDE * found, SLIGHT * row.most_mw, 1))


def alternatives(source: Source) -> Section:
    projects, technologies = (
        grouped(source.rows(table), lambda row: row.within)
        for table in ("project_choices", "technology_ranges")
    )
    blocks: list[Block] = []
    for within in sorted({*projects, *technologies}):
        blocks.append(Note(f"{heading(within)}:"))
        for form, rows in ((PROJECTS, projects[within]), (TECHNOLOGIES, technologies[within])):
            blocks += [_table(form, rows)] if rows else []
        if caveat := shortfall(projects[within], technologies[within]):
            blocks.append(Note(caveat, "warning"))
    return Section("alternatives", "Which decisions are firm", blocks)


def _table(form: Form, rows: Sequence[Row]) -> Table:
    headings = [text.capitalize() for text in (*form.words.values(), *form.numbers.values())]
    lines = [
        [*(getattr(row, column) for column in form.words), *map(Number, form.figures(row))]
        for row in form.ordered(rows)
    ]
    return Table(form.title, headings, lines, form.legend)
