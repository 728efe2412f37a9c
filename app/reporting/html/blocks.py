"""What a section is made of, and its HTML. `Markup.format` escapes all that is put into it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from markupsafe import Markup, escape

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
    unit: str = ""

    def __html__(self) -> Markup:
        if self.value is None:
            return Markup("&ndash;")
        form = f"+z{self.form[1:]}" if self.form.startswith("+") else f"z{self.form}"
        shown = brief(self.value) if self.form == "brief" else format(self.value, form)
        key = Markup(' data-key="{}"').format(self.key) if self.key else ""
        unit = Markup(' <span class="unit">{}</span>').format(self.unit) if self.unit else ""
        return Markup('<data value="{}"{}>{}</data>{}').format(self.value, key, shown, unit)


def brief(value: float) -> str:
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:,.4g} {word}"
    return f"{value:z,.0f}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def listed(words: Iterable[object]) -> str:
    every = list(map(str, words))
    return " and ".join(filter(None, (", ".join(every[:-1]), *every[-1:])))


@dataclass(frozen=True)
class Money:
    """Amounts, units and headings with the study's currency, if it names one."""

    currency: str

    def of(self, amount: float) -> str:
        return f"{brief(amount)} {self.currency}".strip()

    def per(self, unit: str) -> str:
        return f"{self.currency} per {unit}".strip()

    def title(self, words: str) -> str:
        return f"{words}, {self.currency}" if self.currency else words

    @property
    def present_values(self) -> str:
        return "Present values" + f" in {self.currency}" * bool(self.currency)


@dataclass(frozen=True)
class Note:
    words: str
    style: str = "note"

    def __html__(self) -> Markup:
        return Markup('<p class="{}">{}</p>').format(self.style, self.words)


@dataclass(frozen=True)
class Points:
    """Sentences under a heading. Without any, it is left out."""

    title: str
    sentences: Sequence[str]
    style: str = "points"

    def __html__(self) -> Markup:
        items = join(Markup("<li>{}</li>").format(each) for each in self.sentences)
        frame = Markup('<h3>{}</h3><ul class="{}">{}</ul>')
        return frame.format(self.title, self.style, items) if items else Markup("")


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
    style: str = ""

    def __html__(self) -> Markup:
        if not self.rows:
            return Markup("")
        long = len(self.rows) >= SCROLLING_FROM
        count = Markup(' <span class="hint">{:,} rows; scroll for more</span>').format(
            len(self.rows)
        )
        return Markup(
            '{}<div class="table{}" tabindex="0"><table><thead>{}</thead><tbody>{}</tbody>'
            "<tfoot>{}</tfoot></table></div>"
        ).format(
            _heading(Markup("{}{}").format(self.title, count if long else ""), self.caption),
            " long" * long + f" {self.style}" * bool(self.style),
            self._row("th", self.headings),
            join(self._row("td", row) for row in self.rows),
            self._row("td", self.total) if self.total else "",
        )

    def _row(self, tag: str, cells: Sequence[str | Number]) -> Markup:
        """Joined as plain text, which is several times as fast as `Markup.format`."""
        styles = (' class="n"' * isinstance(first, Number) for first in self.rows[0])
        pairs = zip(cells, styles, strict=True)
        return Markup(
            f"<tr>{''.join(f'<{tag}{n}>{escape(cell)}</{tag}>' for cell, n in pairs)}</tr>"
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


Block = Note | Points | Tiles | Table | Chart


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    blocks: Sequence[Block]

    @property
    def is_empty(self) -> bool:
        return all(isinstance(block, Table) and not block.rows for block in self.blocks)

    def __html__(self) -> Markup:
        return Markup('<section id="{}"><h2>{}</h2>{}</section>\n').format(
            self.key, self.title, join(self.blocks)
        )


def _heading(title: str, caption: str) -> Markup:
    heading = Markup("<h3>{}</h3>").format(title) if title else ""
    return Markup("{}{}").format(heading, Note(caption) if caption else "")


def area_views(shown: Sequence[str]) -> dict[str, Sequence[str]]:
    """The options of an area menu, each with the areas that it adds up."""
    together = ALL_AREAS + "*" * (ALL_AREAS in shown)
    return ({together: shown} if len(shown) > 1 else {}) | {area: [area] for area in shown}
