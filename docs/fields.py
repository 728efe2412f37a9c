"""Rewrites the reference tables in the docs from the declarations: `python docs/fields.py`."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, get_args, get_origin

from mmcop.cases.io.profile_files import PERIOD, SCENARIO
from mmcop.cases.routing.corridors import Corridor, LineCorridor, TieCorridor
from mmcop.cases.schema.area import AREA_SECTIONS, AREA_TABLES
from mmcop.cases.schema.assets.asset import Asset, Resource
from mmcop.cases.schema.assets.generators import Machine
from mmcop.cases.schema.assets.network import Branch
from mmcop.cases.schema.conditions.periods import CalendarHour
from mmcop.cases.schema.conditions.rules import Policy
from mmcop.cases.schema.fields import Field, declared, series_title
from mmcop.cases.schema.result_format import AREA_RESULTS, PUBLIC_RESULTS, SHARED_POLICIES
from mmcop.cases.schema.study import PUBLIC_TABLES, Study

SHARED = (Asset, Branch, Resource, Machine, Corridor)
KINDS = {bool: "true or false", int: "whole", tuple: "a list"}
LEADS = {
    Study: "It may also have a `[security]` section, which sets keys of `area.toml` for all areas.",
    CalendarHour: "[`mmcop aggregate`](aggregating.md) writes it beside `periods.csv`.",
    Policy: "An area's own binds that area, and the public one the sum over all areas.",
}
DOCS = Path(__file__).parent
GENERATED = re.compile(r"(?<=<!-- From docs/fields.py -->\n).*(?=<!-- End -->)", re.DOTALL)


def allowed(field: Field) -> str:
    if get_origin(field.type) is Literal:
        return " or ".join(f"`{choice}`" for choice in get_args(field.type))
    if field.refers:
        return f"a name in `{field.refers}`"
    limits = {"≥": field.minimum, ">": field.above, "≤": field.maximum}
    stated = [f"{sign} {limit:g}" for sign, limit in limits.items() if limit is not None]
    return ", ".join(filter(None, [KINDS.get(get_origin(field.type) or field.type), *stated]))


def row(field: Field) -> str:
    default = "required" if field.required else field.default
    shown = f"{default:g}" if isinstance(default, float) else str(default).lower()
    cells = f"`{field.name}`", "" if default in (None, ()) else shown, allowed(field), field.meaning
    return f"| {' | '.join(cells)} |"


def table(title: str, lead: str, fields: Iterable[Field]) -> str:
    rows = ["| Name | Default | Values | Meaning |", "|---|---|---|---|", *map(row, fields)]
    return "\n\n".join(filter(None, [f"### {title}", lead, "\n".join(rows)])) + "\n\n"


def section(title: str, record: type) -> str:
    fields = declared(record)
    parents = [p for p in SHARED if issubclass(record, p) and record is not p]
    own = [f for name, f in fields.items() if not any(declared(p).get(name) == f for p in parents)]
    names = " and ".join(f"every {parent.__name__.lower()}" for parent in parents)
    lead = f"Besides the columns of {names}:" if parents else LEADS.get(record, "")
    text = table(title, lead, own)
    if varying := getattr(record, "VARYING", ()):
        titles = ", ".join(f"`{series_title(column)}`" for column in varying)
        text += f"Columns that name a [series](time.md#values-that-follow-a-series): {titles}.\n\n"
    return text


def case_reference() -> str:
    records = {
        "`study.toml`": Study,
        "Every asset: ties, lines and resources": Asset,
        "Every branch: lines and ties": Branch,
        "Every resource": Resource,
        "Every machine: thermal units and configurations": Machine,
        **{f"`{name}.csv`": record for name, record in (PUBLIC_TABLES | AREA_TABLES).items()},
        **{f"`area.toml`, `[{name}]`": record for name, record in AREA_SECTIONS.items()},
    }
    sections = [section(title, record) for title, record in records.items()]
    lead = "It has a row for every period, and besides these a column of numbers for each profile:"
    profiles = table("`profiles.csv`", lead, (PERIOD, SCENARIO))
    sections.insert(list(records).index("`scenarios.csv`") + 1, profiles)
    return "".join(sections)


def result_reference() -> str:
    tables = PUBLIC_RESULTS | {"policies": SHARED_POLICIES}
    tables |= {f"areas/NAME/{name}": table for name, table in AREA_RESULTS.items()}
    rows = [
        f"| `{name}.csv` | {', '.join(f'`{c}`' for c in table.columns)} | {table.meaning} |\n"
        for name, table in tables.items()
    ]
    return "".join(["| File | Columns | Holds |\n|---|---|---|\n", *rows])


def corridor_reference() -> str:
    records = {
        "Every corridor": Corridor,
        "`areas/NAME/corridors.csv`": LineCorridor,
        "`corridors.csv`": TieCorridor,
    }
    return "".join(section(title, record) for title, record in records.items())


def pages() -> dict[Path, str]:
    parts = {DOCS / "case-format.md": case_reference(), DOCS / "results.md": result_reference()}
    parts[DOCS / "routing.md"] = corridor_reference()
    return {
        path: GENERATED.sub(part, path.read_text(encoding="utf-8")) for path, part in parts.items()
    }


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
