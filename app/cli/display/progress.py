"""The table of rounds that is shown while a solve runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.spinner import Spinner

from mmcop.cli.display.layout import number
from mmcop.cli.output import is_verbose
from mmcop.coordinator.progress import Progress

HEADINGS = ("seconds", "phase", "round", "mismatch MW", "best cost", "bound", "gap")
WIDTHS = (7, 10, 5, 11, 15, 15, 7)
QUIET_S = 5
ROWS_SHOWN = 8


@contextmanager
def progress_display(console: Console) -> Iterator[Callable[[Progress], None]]:
    """A live table on a terminal; elsewhere a line for each better plan, and every few seconds.

    Under `--verbose` every round gets a line.
    """
    shown: list[Progress] = []

    def newsworthy(step: Progress) -> bool:
        if not shown or step.objective != shown[-1].objective or step.phase == "write":
            return True
        return step.seconds >= shown[-1].seconds + QUIET_S

    def print_line(step: Progress) -> None:
        if not shown:
            console.print(_line(HEADINGS))
        if is_verbose() or newsworthy(step):
            shown.append(step)
            console.print(_line(_cells(step)))

    if is_verbose() or not console.is_terminal:
        yield print_line
        return
    spinner = Spinner("dots", "working; Ctrl-C stops and keeps the best plan")
    with Live(spinner, console=console, refresh_per_second=4, transient=True) as live:

        def redraw(step: Progress) -> None:
            rows = [HEADINGS, *map(_cells, [*shown[-ROWS_SHOWN:], step])]
            live.update(Group(*map(_line, rows), spinner))
            if newsworthy(step):
                shown.append(step)

        yield redraw


def _cells(step: Progress) -> tuple[str, ...]:
    return (
        f"{step.seconds:.1f}",
        step.phase,
        str(step.round),
        number(step.mismatch_mw, ".3f"),
        number(step.objective),
        number(step.lower_bound),
        number(step.gap, ".2%"),
    )


def _line(cells: tuple[str, ...]) -> str:
    return " ".join(cell.rjust(width) for cell, width in zip(cells, WIDTHS, strict=True))
