"""What a section is made of, and its HTML. `Markup.format` escapes all that is put into it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from mmcop.reporting.html.figures import Figure

ALL_AREAS = "All areas"
SCROLLING_FROM = 25
join = Markup("").join


@dataclass(frozen=True)
class Number:
    """It shows in `form`, and keeps its exact value in the page, under `key` if it has one."""

    value: float | None
    form: str = ",.0f"
    key: str = ""

    def __html__(self) -> Markup:
        if self.value is None:
            return Markup("&ndash;")
        form = f"+z{self.form[1:]}" if self.form.startswith("+") else f"z{self.form}"
        shown = brief(self.value) if self.form == "brief" else format(self.value, form)
        key = Markup(' data-key="{}"').format(self.key) if self.key else ""
        return Markup('<data value="{}"{}>{}</data>').format(self.value, key, shown)


def brief(value: float) -> str:
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:#,.4g} {word}"
    return f"{value:z,.0f}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


@dataclass(frozen=True)
class Note:
    words: str
    style: str = "note"

    def __html__(self) -> Markup:
        return Markup('<p class="{}">{}</p>').format(self.style, self.words)


@dataclass(frozen=True)
class Tiles:
    """Headline figures, each as (title, number, remark)."""

    tiles: Sequence[tuple[str, Number, str]]

    def __html__(self) -> Markup:
        tile = Markup("<div><dt>{}</dt><dd><strong>{}</strong> <small>{}</small></dd></div>")
        return Markup('<dl class="tiles">{}</dl>').format(join(tile.format(*t) for t in self.tiles))


@dataclass(frozen=True)
class Table:
    """A long one scrolls within the page. One without rows is left out."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str | Number]]
    caption: str = ""
    total: Sequence[str | Number] = ()

    def __html__(self) -> Markup:
        if not self.rows:
            return Markup("")
        long = len(self.rows) >= SCROLLING_FROM
        return Markup(
            '{}<div class="table{}" tabindex="0"><table><thead>{}</thead><tbody>{}</tbody>'
            "<tfoot>{}</tfoot></table></div>"
        ).format(
            _heading(
                self.title + f" ({len(self.rows):,} rows; scroll for more)" * long, self.caption
            ),
            " long" * long,
            self._row("th", self.headings),
            join(self._row("td", row) for row in self.rows),
            self._row("td", self.total) if self.total else "",
        )

    def _row(self, tag: str, cells: Sequence[str | Number]) -> Markup:
        plain, figure = Markup(f"<{tag}>{{}}</{tag}>"), Markup(f'<{tag} class="n">{{}}</{tag}>')
        return Markup("<tr>{}</tr>").format(
            join(
                (figure if isinstance(first, Number) else plain).format(cell)
                for cell, first in zip(cells, self.rows[0], strict=True)
            )
        )


@dataclass(frozen=True)
class Chart:
    """`views` has a figure for each combination of the `choices`. The first is shown first."""

    key: str
    title: str
    caption: str
    views: Mapping[tuple[str, ...], Figure]
    choices: tuple[str, ...] = ()

    def options(self, choice: str) -> list[str]:
        return list(dict.fromkeys(view[self.choices.index(choice)] for view in self.views))

    def __html__(self) -> Markup:
        return Markup(
            '<figure id="chart-{}">{}{}<div class="frame"><div class="chart"></div></div></figure>'
        ).format(self.key, _heading(self.title, self.caption), join(map(self._menu, self.choices)))

    def _menu(self, choice: str) -> Markup:
        options = self.options(choice)
        listed = sorted(options, key=int) if choice == "Year" else options
        item = Markup('<option value="{0}"{1}>{0}</option>')
        return Markup("<label{}>{} <select>{}</select></label>").format(
            " hidden" * (len(options) == 1),
            choice,
            join(item.format(each, " selected" * (each == options[0])) for each in listed),
        )


Block = Note | Tiles | Table | Chart


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    blocks: Sequence[Block]

    def __html__(self) -> Markup:
        return Markup('<section id="{}"><h2>{}</h2>{}</section>\n').format(
            self.key, self.title, join(self.blocks)
        )


def _heading(title: str, caption: str) -> Markup:
    return Markup("<h3>{}</h3>{}").format(title, Note(caption) if caption else "")


def area_views(shown: Sequence[str]) -> dict[str, Sequence[str]]:
    """The options of an area menu, each with the areas that it adds up."""
    together = ALL_AREAS + "*" * (ALL_AREAS in shown)
    return ({together: shown} if len(shown) > 1 else {}) | {area: [area] for area in shown}
