"""Rewrites the reference tables in the docs from the declarations: `python docs/fields.py`."""

import re
from pathlib import Path
from typing import Literal, get_args, get_origin

from mmcop.cases.area import AREA_SECTIONS, AREA_TABLES
from mmcop.cases.assets import Asset, Resource
from mmcop.cases.fields import Field, declared
from mmcop.cases.generators import Machine
from mmcop.cases.network import Branch
from mmcop.cases.result_format import AREA_RESULTS, PUBLIC_RESULTS
from mmcop.cases.routing.corridors import Corridor, LineCorridor, TieCorridor
from mmcop.cases.study import PUBLIC_TABLES, Study

SHARED = (Asset, Branch, Resource, Machine, Corridor)
DOCS = Path(__file__).parent
GENERATED = re.compile(r"(?<=<!-- From docs/fields.py -->\n).*(?=<!-- End -->)", re.DOTALL)


def row(field: Field) -> str:
    default = "required" if field.required else field.default
    choices = get_args(field.type) if get_origin(field.type) is Literal else ()
    meaning = field.meaning + (": " + " or ".join(f"`{c}`" for c in choices) if choices else "")
    shown = f"{default:g}" if isinstance(default, float) else str(default).lower()
    return f"| `{field.name}` | {'' if default in (None, ()) else shown} | {meaning} |"


def section(title: str, record: type) -> str:
    fields = declared(record)
    parents = [p for p in SHARED if issubclass(record, p) and record is not p]
    own = [f for name, f in fields.items() if not any(declared(p).get(name) == f for p in parents)]
    names = " and ".join(f"every {parent.__name__.lower()}" for parent in parents)
    lead = [f"Besides the columns of {names}:", ""] if parents else []
    table = ["| Name | Default | Meaning |", "|---|---|---|", *map(row, own)]
    return "\n".join([f"### {title}", "", *lead, *table, "", ""])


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
    return "".join(section(title, record) for title, record in records.items())


def result_reference() -> str:
    tables = PUBLIC_RESULTS | {f"areas/NAME/{name}": table for name, table in AREA_RESULTS.items()}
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
