"""The settings and the tables in which compared results differ."""

from collections.abc import Iterator, Mapping

from mmcop.reporting.data.settings import as_words, differing_settings
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Block, Note, Table


def differences(plans: Mapping[str, Source]) -> Iterator[Block]:
    rows = [[each.name, *map(as_words, each.values.values())] for each in differing_settings(plans)]
    versioned = any(cell.startswith("version ") for row in rows for cell in row[1:])
    caption = "Of a table, results with the same version have the same rows."
    yield Table("", ["Setting", *plans], [[*row] for row in rows], caption * versioned)
    if not rows:
        yield Note("The settings and tables that this page may read are the same in all.")
