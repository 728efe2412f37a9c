"""A result in a notebook: its summary as HTML, and the report's charts as plotly figures."""

from contextlib import suppress
from typing import Any

from markupsafe import Markup

from mmcop.cases.faults import InputError, suggest
from mmcop.reporting.data.holdings import builds
from mmcop.reporting.data.source import source_of
from mmcop.reporting.html.blocks import Money, Number, Table
from mmcop.reporting.html.figures import text
from mmcop.reporting.sections.course import proof_tiles
from mmcop.reporting.sections.decision import build_table, cost_tile, no_plan, unserved_tile
from mmcop.reporting.single import result_page
from mmcop.results.stored import StoredResult

FRAME = Markup(
    "<style>.mmcop :is(th, td) {{ padding: 3px 10px; text-align: left; }} "
    '.mmcop .n {{ text-align: right; }}</style><div class="mmcop">{}{}</div>'
)


def summary_html(result: StoredResult) -> str:
    """Plain tables, which take the notebook's own style. It does not need the case."""
    source = source_of(result)
    if not source.has_plan:
        return str(no_plan(source).__html__())
    money = Money("")
    with suppress(InputError):
        money = Money(source.study.currency)
    tiles = cost_tile(source, money), *proof_tiles(source, money), unserved_tile(source)
    rows: list[list[str | Number]] = [list(tile) for tile in tiles]
    caption = f"{result.status}: {result.stop_reason}"
    facts = Table(f"Plan for {result.name}", ("", "", ""), rows, caption)
    return str(FRAME.format(facts, build_table(source, builds(source), money)))


def plot(result: StoredResult, name: str, area: str | None, year: int | None) -> Any:
    from plotly.graph_objects import Figure

    charts = result_page(source_of(result, area)).charts
    if name not in charts:
        raise InputError(
            f"This result has no chart '{name}'; it has {', '.join(charts) or 'none'}."
        )
    chart, views = charts[name], list(charts[name].views)
    if area is not None and "Area" in chart.choices and area in chart.options("Area"):
        views = [view for view in views if view[0] == area]
    if year is not None:
        if "Year" not in chart.choices:
            raise InputError(f"The chart '{name}' is not of one year. Leave the year out.")
        if str(year) not in (years := chart.options("Year")):
            raise InputError(f"The chart '{name}' has no year {year}. {suggest(str(year), years)}.")
        views = [view for view in views if view[chart.choices.index("Year")] == str(year)]
    drawn = Figure(chart.views[views[0]])
    words = text(" \N{MIDDLE DOT} ".join((chart.title, *views[0])))
    title = {"text": words, "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 8}}
    legend = {"orientation": "v", "x": 1.01, "y": 1, "yanchor": "top", "maxheight": 1}
    height = drawn.layout.height + 50
    return drawn.update_layout(title=title, legend=legend, margin_t=80, height=height)
