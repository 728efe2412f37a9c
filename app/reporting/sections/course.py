"""How the solve went: cost, bound and mismatch, and when each area worked and waited."""

from collections.abc import Iterator
from contextlib import suppress

import msgpack

from mmcop.coordinator.transport import message_log
from mmcop.reporting.data.rows import Row, grouped
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import (
    Block,
    Chart,
    Money,
    Note,
    Number,
    Section,
    Table,
    Tiles,
    counted,
)
from mmcop.reporting.html.figures import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    PALE,
    Trace,
    axis,
    figure,
    series,
    text,
)

Span = tuple[str, str, float, float]  # Area, task, start and end.
TASKS = {
    "start and end": GREY,
    "answering prices": BLUE,
    "committing units": AMBER,
    "proving bounds": GREEN,
}
SMALLEST_MISMATCH_MW, STEPS_DRAWN = 1e-4, 1500


def course(source: Source) -> Section:
    summary, rounds = source.summary, source.rows("rounds")
    how = "centrally"
    if summary.get("method") != "central":
        how = f"by ADMM, in {counted(summary.get('rounds', 0), 'round')}"
    words = f"Solved {how}. It ended after {summary['seconds']:,.1f} s: {summary['stop_reason']}."
    money = Money(source.study.currency if source.has_plan else "")
    blocks: list[Block] = [Note(words, "plain")]
    blocks += [Tiles(proof_tiles(source, money))] if source.has_plan else []
    blocks += [*_convergence(rounds, money), *_timeline(_spans_by_area(source))]
    return Section("solve", "The solve", blocks)


def proof_tiles(source: Source, money: Money) -> list[tuple[str, Number, str]]:
    summary = source.summary
    bound = Number(summary["lower_bound"], "brief", "lower_bound", money.currency)
    target = f"the target was {summary.get('target_gap', 0):.2%}"
    return [
        ("Lower bound", bound, "proven: no plan costs less"),
        ("Proven gap", Number(summary["gap"], ".2%", "gap"), target),
    ]


def _steps(rounds: list[Row], column: str, name: str, colour: str) -> Trace:
    known = [(r.seconds, value) for r in rounds if (value := getattr(r, column)) is not None]
    news = [p for i, p in enumerate(known) if i in (0, len(known) - 1) or p[1] != known[i - 1][1]]
    x, y = [round(seconds, 3) for seconds, _ in news], [value for _, value in news]
    line = {"color": colour, "shape": "hv"}
    marker = {"size": 11 if column == "objective" else 5}
    return series("scatter", name, x, y, "", mode="lines+markers", line=line, marker=marker)


def _convergence(rounds: list[Row], money: Money) -> Iterator[Chart]:
    seconds = axis("seconds", rangemode="tozero")
    traces = [
        _steps(rounds, "objective", "cost of the best plan", BLUE),
        _steps(rounds, "lower_bound", "lower bound", GREEN),
    ]
    if traces := [trace for trace in traces if trace["x"]]:
        chart = figure(traces, seconds, axis(money.title("present value")), 320)
        caption = "The best possible plan lies between the two."
        yield Chart("convergence", "Cost and bound", caption, {(): chart})
    if known := [row for row in rounds if row.mismatch_mw is not None]:
        x = [round(row.seconds, 3) for row in known]
        y = [max(row.mismatch_mw, SMALLEST_MISMATCH_MW) for row in known]
        style = {"mode": "lines+markers", "line": {"color": AMBER}, "marker": {"size": 3}}
        trace = series("scatter", "mismatch", x, y, "MW", **style)
        scale = axis("MW", type="log", dtick=1, exponentformat="none")
        chart = figure([trace], seconds, scale, 280, showlegend=False)
        caption = "The most by which two areas differ on a tie. It rises when a new plan is tried."
        yield Chart("mismatch", "Mismatch", caption, {(): chart})


def _spans(source: Source) -> Iterator[Span]:
    """From each request to its answer. A log that a crash has cut short is read up to there."""
    asked: dict[str, tuple[str, float]] = {}
    last = earlier = 0.0
    with suppress(OSError, ValueError, msgpack.UnpackException):
        for entry in message_log.entries(source.result.folder):
            if entry["seconds"] + earlier < last - 1:  # A restart has set the clock back.
                earlier, asked = last - entry["seconds"], {}
            area, message, last = entry["area"], entry["message"], entry["seconds"] + earlier
            if entry["direction"] == message_log.TO_AREA:
                asked[area] = _task(message.get("type"), message.get("integers")), last
            elif area in asked:
                yield area, *asked.pop(area), last


def _spans_by_area(source: Source) -> dict[str, list[Span]]:
    found = grouped(_spans(source), lambda span: span[0])
    return {area: found[area] for area in source.summary["areas"] if area in found}


def _task(request: str, integers: str | None) -> str:
    if request == "Update":
        return "committing units" if integers == "whole" else "answering prices"
    return "proving bounds" if request in ("Bound", "Certify") else "start and end"


def _timeline(by_area: dict[str, list[Span]]) -> Iterator[Block]:
    if not by_area:
        return
    start = min(own[0][2] for own in by_area.values())
    end = max(own[-1][3] for own in by_area.values())
    rows = {area: row for row, area in enumerate(by_area)}
    traces = [_strips("waiting", PALE, [(row, start, end) for row in rows.values()])]
    merged = [span for own in by_area.values() for span in _merged(own, end / STEPS_DRAWN)]
    for task, colour in TASKS.items():
        if own := [(rows[area], a, b) for area, kind, a, b in merged if kind == task]:
            traces.append(_strips(task, colour, own))
    y = axis(range=[len(rows) - 0.4, -0.6], showgrid=False, zeroline=False)
    y |= {"tickvals": list(rows.values()), "ticktext": list(map(text, rows))}
    chart = figure(traces, axis("seconds", rangemode="tozero"), y, 130 + 24 * len(rows))
    caption = "An area works from a request to its answer, even if it waits for a core."
    yield Chart("timeline", "When each area worked and waited", caption, {(): chart})
    table: list[list[str | Number]] = []
    for area, worked in by_area.items():
        busy = sum(b - a for *_, a, b in worked)
        times = Number(busy, ",.1f"), Number(end - start - busy, ",.1f")
        table.append([area, Number(len(worked)), *times])
    yield Table("Time by area", ("Area", "Requests", "Worked, s", "Waited, s"), table)


def _merged(spans: list[Span], unseen_s: float) -> list[Span]:
    """Pauses too short to see are closed, which keeps the page of a long run small."""
    merged = spans[:1]
    for area, task, start, end in spans[1:]:
        if task == merged[-1][1] and start - merged[-1][3] < unseen_s:
            start = merged.pop()[2]
        merged.append((area, task, start, end))
    return merged


def _strips(name: str, colour: str, strips: list[tuple[int, float, float]]) -> Trace:
    x = [at for _, start, end in strips for at in (round(start, 4), round(end, 4), None)]
    y = [at for row, _, _ in strips for at in (row, row, None)]
    style = {"mode": "lines", "line": {"color": colour, "width": 15}, "hoverinfo": "name+x"}
    return {"type": "scatter", "name": name, "x": x, "y": y, **style}
