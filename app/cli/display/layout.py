"""The terminal, and the form of the numbers and tables on it."""

from collections.abc import Mapping

from rich import box
from rich.console import Console
from rich.table import Table


def terminal() -> Console:
    """Names from a case are shown as they are, and piped lines are not wrapped."""
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not console.is_terminal:
        console.width = 200
    return console


def number(value: float | None, form: str = ",.0f") -> str:
    return "-" if value is None or value != value else format(value, form)


def money(value: float | None, currency: str, form: str = ",.0f") -> str:
    shown = number(value, form)
    return f"{shown} {currency}" if currency and shown != "-" else shown


def in_currency(heading: str, currency: str) -> str:
    return f"{heading}, {currency}" if currency else heading


def table(text: list[str], numbers: list[str]) -> Table:
    made = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in text + numbers:
        made.add_column(heading, justify="right" if heading in numbers else "left", overflow="fold")
    return made


def facts(console: Console, lines: Mapping[str, str]) -> None:
    for title, fact in lines.items():
        console.print(f"{title:<12}{fact}")
