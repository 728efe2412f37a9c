"""A case at a glance, in a terminal or a notebook."""

from collections.abc import Iterable, Sequence
from html import escape

from mmcop.cases.schema.area import AREA_TABLES, Area
from mmcop.cases.schema.study import Study


def headline(study: Study) -> str:
    counts = {"area": len(study.areas), "tie": len(study.ties), "period": len(study.periods)}
    sizes = ", ".join(f"{count:,} {what}{'s' * (count != 1)}" for what, count in counts.items())
    return f"{study.name}: {sizes}, years {', '.join(map(str, study.years))}"


def as_html(study: Study, areas: Sequence[Area]) -> str:
    """How many rows each area's tables have."""
    tables = [t for t in (*AREA_TABLES, "profiles") if any(getattr(area, t) for area in areas)]
    rows = (_row("td", [area.name, *(_count(area, table) for table in tables)]) for area in areas)
    note = f"<p>{escape(study.note)}</p>" * bool(study.note)
    table = f"<thead>{_row('th', ['area', *tables])}</thead><tbody>{''.join(rows)}</tbody>"
    return f"<p><b>Case</b> {escape(headline(study))}</p>{note}<table>{table}</table>"


def _count(area: Area, table: str) -> str:
    rows = getattr(area, table)
    new = sum(getattr(row, "candidate", False) for row in rows)
    return f"{len(rows):,}" + f" ({new:,} candidate{'s' * (new > 1)})" * bool(new)


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"
