"""Numbers as spreadsheets write them: either decimal mark, thousands, currency and per cent."""

import re
from collections.abc import Callable, Iterable

from mmcop.cases.schema.fields import BadValueError

DECORATION = re.compile(r"^([-+]?)[$€£¥]\s*|\s*[$€£¥]$")
GAP = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
FORMS = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?([eE][-+]?\d+)?\s*%?"
    )
    for mark, other in (".,", ",.")
}


class Exact(str):
    """A workbook's numeric cell, whose text is Python's own."""


class Percent(Exact):
    """One that the workbook shows in per cent: its text is 0.4 where the user sees 40%."""


def marks_used(cells: Iterable[str], without_unit: Callable[[str], str]) -> set[str]:
    """The decimal marks of the unambiguous numbers among these."""
    seen: set[str] = set()
    for cell in cells:
        if ("," in cell or ("." in cell and "." not in seen)) and not isinstance(cell, Exact):
            marks = _possible_marks(_bare(without_unit(cell)))
            seen.update(marks if len(marks) == 1 else ())
    return seen


def is_ambiguous(cell: str) -> bool:
    """Whether its one mark may be decimal or may separate thousands, as in 1.250."""
    if isinstance(cell, Exact) or not ("." in cell or "," in cell):
        return False
    return len(_possible_marks(_bare(cell))) > 1


def plain_number(cell: str, mark: str | None) -> str:
    """In Python's spelling. What is no number comes back for the caller to refuse."""
    if (
        isinstance(cell, Exact)
        or cell.isdigit()
        or (mark == "." and cell.replace(".", "").isdigit() and cell.count(".") == 1)
    ):
        return cell
    text = _bare(cell)
    marks = _possible_marks(text)
    if not marks or not any(map(str.isdigit, text)):
        return cell
    if len(marks) == 1 or not {".", ","} & set(text):
        mark = marks[0]
    if mark is None:
        raise BadValueError(
            f"'{cell}' is ambiguous: its mark may be a decimal one or may separate thousands",
            "Write it without a separator for thousands, or set decimal_mark in study.toml",
        )
    text = text.replace("," if mark == "." else ".", "").replace(",", ".")
    try:
        return repr(float(f"{float(text[:-1]) / 100:.15g}")) if text.endswith("%") else text
    except ValueError:
        return cell


def _bare(cell: str) -> str:
    text = DECORATION.sub(lambda found: found[1] or "", cell.replace("\u2212", "-"))
    return GAP.sub("", text)


def _possible_marks(text: str) -> list[str]:
    return [mark for mark, form in FORMS.items() if form.fullmatch(text)]
