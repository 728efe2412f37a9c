"""The experiment's web page."""

from collections.abc import Iterator, Mapping

import pandas as pd

from mmcop.reporting.html.blocks import Block, Chart, Note, Number, Section, Table
from mmcop.reporting.html.figures import AREA_COLOURS, Figure, axis, figure, series
from mmcop.reporting.html.page import Page
from mmcop.studies.scaling.findings import (
    SIMULATED_SHOWN,
    SIMULATION_TITLE,
    SIZES_SHOWN,
    Findings,
    shown_of,
)
from mmcop.studies.scaling.projection import ASSUMPTIONS, SATURATED, conclusions

PER_AREA = {
    "Peak memory": ("peak_mb_per_area", "MB"),
    "CPU, all included": ("cpu_s_per_area", "s"),
    "CPU in the area's solves": ("solve_s_per_area", "s"),
}


def scaling_page(found: Findings) -> Page:
    sections = [Section("measured", "Measured", list(_measured(found)))]
    if len(found.simulated):
        sections.append(Section("simulation", SIMULATION_TITLE, list(_simulated(found.simulated))))
    return Page(f"How {found.name} scales", [Note(note) for note in found.notes], sections)


def _measured(found: Findings) -> Iterator[Block]:
    yield from (Note(warning, "warning") for warning in found.warnings)
    yield _table("Medians", found.medians, shown_of(found.medians))
    if len(timed := found.medians.dropna(subset="seconds")):
        caption = "Start-up included. All areas share this machine's cores."
        yield Chart("time", "Wall time", caption, {(): _lines(timed, "seconds", "s")})
        caption = "The most updates that any one area solved."
        yield Chart("rounds", "Rounds", caption, {(): _lines(timed, "rounds", "rounds")})
        views: dict[tuple[str, ...], Figure] = {
            (title,): _lines(timed, *shown) for title, shown in PER_AREA.items()
        }
        yield Chart("per_area", "Per area", "", views, ("Figure",))


def _simulated(rows: pd.DataFrame) -> Iterator[Block]:
    yield from (Note(sentence, "plain") for sentence in conclusions(rows))
    chart = _lines(rows, "seconds", "simulated s")
    chart["layout"]["yaxis"] |= {"type": "log", "dtick": "D2"}
    yield Chart("simulated_time", "Simulated time", "Without start-up.", {(): chart})
    shares = rows.assign(busy=100 * rows.coordinator_busy, swept=100 * rows.sweeps_s / rows.seconds)
    views: dict[tuple[str, ...], Figure] = {
        (title,): _lines(shares, column, "percent of simulated time")
        for title, column in (("Coordinator busy", "busy"), ("Commitment sweep", "swept"))
    }
    caption = f"The coordinator counts as the limit above {SATURATED:.0%}."
    yield Chart("simulated_limit", "Simulated limits", caption, views, ("Share",))
    yield _table("Simulated solves", rows, SIMULATED_SHOWN)
    yield Table("What the simulation assumes", ["Assumption"], [[each] for each in ASSUMPTIONS])


def _lines(rows: pd.DataFrame, column: str, unit: str) -> Figure:
    """Along the first size that varies. The other settings have a colour each; sync is dashed."""
    sizes = [name for name in ("areas", *SIZES_SHOWN) if name in rows and rows[name].nunique() > 1]
    along, *others = sizes or ["areas"]
    traces = []
    for number, ((delay_s, *counts), alike) in enumerate(rows.groupby(["delay_s", *others])):
        rest = "".join(f", {name} {count}" for name, count in zip(others, counts, strict=True))
        for mode, own in alike.groupby("mode"):
            colour = AREA_COLOURS[number % len(AREA_COLOURS)]
            line = {"color": colour, "dash": "dash" if mode == "sync" else "solid"}
            name, x, y = (
                f"{mode}, delay {delay_s:g} s{rest}",
                own[along].tolist(),
                own[column].tolist(),
            )
            traces.append(series("scatter", name, x, y, unit, mode="lines+markers", line=line))
    size = axis(along, type="log", tickvals=sorted(set(rows[along].tolist())))
    drawn = figure(traces, size, axis(unit, rangemode="tozero"))
    drawn["layout"]["legend"]["itemwidth"] = 50  # Or a dashed line looks solid.
    return drawn


def _table(title: str, rows: pd.DataFrame, shown: Mapping[str, tuple[str, str]]) -> Table:
    cells = [
        [
            Number(None if pd.isna(row[column]) else row[column], form) if form else row[column]
            for column, (_, form) in shown.items()
        ]
        for row in rows.to_dict("records")
    ]
    return Table(title, [heading for heading, _ in shown.values()], cells)
