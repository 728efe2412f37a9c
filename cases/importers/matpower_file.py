"""Reads the fields of a MATPOWER case. Nothing in the file is run.

Besides plain assignments, it understands statements that change no data, `toggle_dcline`, and those
with which MATPOWER's distribution cases convert ohms and kW. Any other is refused by its line.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from mmcop.cases.faults import InputError
from mmcop.cases.io.tables.text import decode
from mmcop.cases.schema.limits import check_file

Lines = Iterator[tuple[int, str]]
NUMBER = r"(\d+\.?\d*(?:[eE][-+]?\d+)?)"
CODE = re.compile(r"""(?:[^%#'".]+|\.(?!\.\.)|'[^']*'|"[^"]*")*""")
CELL = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|[;}]|[^\s,;}]+""")
OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
INDEX_NAMES = {
    "idx_bus": "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV",
    "idx_brch": "F_BUS T_BUS BR_R BR_X",
}
IDLE = re.compile(
    r"( ?(define_constants(\(\))?|clc|close all|format \w+|more off|warning off))+"
    r"|\[[\w ]+\]=idx_(gen|cost)"
)
CLEAR = re.compile(r"\bclear(vars)?( all| mpc| variables)?\b|\w+=struct\b(\(\))?")
HEADER = re.compile(r"function\b\s*+(\w++|\[[\w\s,]++\])\s*=\s*[\w.-]++\s*+(\(\s*\))?")
# A function of version 1 returns these in this order, or without the areas.
VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
DC_LINES_ON = "userfcn.status.dcline"  # Where `toggle_dcline` leaves its mark.
MOST_STATEMENTS = 10_000  # A case has a few dozen, and each one copies the rest of its line.
PD, QD, BASE_KV, BR_R, BR_X = 2, 3, 9, 2, 3


def read_matpower(path: Path) -> dict[str, Any]:
    """Matrices come as arrays, and cell arrays as lists of rows."""
    check_file(path)
    if path.suffix.lower() == ".mat":
        return _read_mat(path)
    return _Script(path).read(decode(path.read_bytes())[0])


class _Script:
    def __init__(self, path: Path) -> None:
        self._path, self._struct = path, "mpc"
        self._fields: dict[str, Any] = {}
        self._outputs: dict[str, str] = {}  # Of version 1: the field that each variable is.
        self._scalars: dict[str, float] = {}

    def read(self, text: str) -> dict[str, Any]:
        lines, ended, count = self._code(text), False, 0
        for number, rest in lines:
            while rest := rest.strip().strip(" \t;,"):
                if ended:
                    raise self._refusal(number, f"'{rest[:60]}' follows the function's end")
                if (count := count + 1) > MOST_STATEMENTS:
                    raise self._refusal(number, f"a case has under {MOST_STATEMENTS:,} statements")
                assigned = re.match(r"([\w.]+)\s*=\s*", rest)
                if header := HEADER.fullmatch(rest):
                    self._returns(re.findall(r"\w+", header[1]))
                    rest = ""
                elif assigned and (field := self._field(assigned[1])):
                    value, number, rest = self._value(number, rest[assigned.end() :], lines)
                    self._fields[field] = value
                else:
                    statement, _, rest = rest.partition(";")
                    ended = statement.strip() in ("end", "return", "endfunction")
                    if not ended:
                        self._convert(number, statement)
        return self._fields

    def _returns(self, names: list[str]) -> None:
        if len(names) == 1:
            self._struct = names[0]
            return
        fields = [name for name in VERSION_1_OUTPUTS if name != "areas" or names[4:] != ["gencost"]]
        self._outputs = dict(zip(names, fields, strict=False))

    def _field(self, variable: str) -> str | None:
        struct, _, field = variable.partition(".")
        return field if struct == self._struct else self._outputs.get(variable)

    def _code(self, text: str) -> Lines:
        """Without comments, and with continued lines joined."""
        depth, pending, first = 0, "", 0
        for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
            depth += line.strip() in ("%{", "#{")
            if depth:
                depth -= line.strip() in ("%}", "#}")
                continue
            plain = not ("%" in line or "#" in line or "..." in line)
            code = line if plain else CODE.match(line)[0]  # type: ignore[index]
            rest, first = line[len(code) :], first if pending else number
            if rest.startswith("..."):
                pending += code + " "
            else:
                yield first, pending + (code if rest.startswith(("%", "#")) else line)
                pending = ""
        yield first, pending

    def _value(self, number: int, text: str, lines: Lines) -> tuple[Any, int, str]:
        if text[:1] in ("[", "{"):
            value, number, rest = (self._matrix if text[0] == "[" else self._cells)(
                number, text[1:], lines
            )
            if rest.strip()[:1] not in ("", ";", ","):
                raise self._refusal(
                    number, f"'{rest.strip()[:60]}' after a table is not understood"
                )
            return value, number, rest
        if quoted := re.match(r"""'((?:[^']|'')*)'|"([^"]*)\"""", text):
            return quoted[1] or quoted[2] or "", number, text[quoted.end() :]
        if empty := re.match(r"zeros\(\s*0\s*,\s*\d+\s*\)", text):
            return np.zeros(0), number, text[empty.end() :]
        scalar, _, rest = text.partition(";")
        return self._number(number, scalar.strip()), number, rest

    def _matrix(self, number: int, text: str, lines: Lines) -> tuple[Any, int, str]:
        rows: list[Any] = []
        start = number
        while True:
            body, closed, rest = text.partition("]")
            for cells in filter(None, map(str.split, body.replace(",", " ").split(";"))):
                if rows and len(cells) != len(rows[0]):
                    problem = f"this row has {len(cells)} values, and the first has {len(rows[0])}"
                    raise self._refusal(number, problem)
                try:
                    rows.append(np.array(cells, dtype=float))
                except ValueError:
                    rows.append(np.array([self._number(number, cell) for cell in cells]))
            if closed:
                return np.array(rows), number, rest
            number, text = self._next(lines, start)

    def _cells(self, number: int, text: str, lines: Lines) -> tuple[Any, int, str]:
        rows: list[list[str]] = [[]]
        start = number
        while True:
            for token in CELL.finditer(text):
                if (cell := token[0]) == "}":
                    return [row for row in rows if row], number, text[token.end() :]
                if cell == ";":
                    rows.append([])
                else:
                    rows[-1].append(cell[1:-1].replace("''", "'") if cell[0] in "'\"" else cell)
            rows.append([])
            number, text = self._next(lines, start)

    def _next(self, lines: Lines, start: int) -> tuple[int, str]:
        if (line := next(lines, None)) is None:
            raise self._refusal(start, "this table is never closed")
        return line

    def _number(self, number: int, text: str) -> float:
        try:
            return _arithmetic(ast.parse(text if len(text) <= 200 else "", mode="eval").body)
        except (SyntaxError, ValueError, KeyError, ArithmeticError):
            raise self._refusal(number, f"'{text[:60]}' is not a number") from None

    def _convert(self, number: int, statement: str) -> None:
        words = " ".join(re.sub(r"[\s,]+", " ", statement).split())
        text = re.sub(r" ?([^\w .]) ?", r"\1", words).replace(f"{self._struct}.", "")
        try:
            understood = self._apply(text)
        except (KeyError, IndexError, TypeError, ValueError, ArithmeticError):
            raise self._refusal(
                number, f"'{statement.strip()[:80]}' cannot be applied here"
            ) from None
        if not understood:
            problem = f"'{statement.strip()[:80]}' is code, which mmcop does not run"
            raise self._refusal(number, problem, " Load the case in MATPOWER and use savecase.")

    def _apply(self, text: str) -> bool:
        fields, scalars = self._fields, self._scalars
        # Clearing is idle only while there is nothing to clear.
        if IDLE.fullmatch(text if fields else CLEAR.sub("clc", text)):
            return True
        toggle = rf"""{self._struct}=toggle_dcline\({self._struct}['"]((?i:on|off))['"]\)"""
        if found := re.fullmatch(toggle, text):
            fields[DC_LINES_ON] = found[1].lower() == "on"
            return True
        if found := re.fullmatch(r"\[([\w ]+)\]=(idx_bus|idx_brch)", text):
            return found[1].startswith(INDEX_NAMES[found[2]])
        if found := re.fullmatch(rf"Vbase=bus\(1 BASE_KV\)\*{NUMBER}", text):
            scalars["Vbase"] = float(fields["bus"][0, BASE_KV]) * float(found[1])
        elif found := re.fullmatch(rf"Sbase=baseMVA\*{NUMBER}", text):
            scalars["Sbase"] = fields["baseMVA"] * float(found[1])
        elif found := re.fullmatch(rf"pf={NUMBER}", text):
            scalars["pf"] = float(found[1])
        elif text == "branch(:[BR_R BR_X])=branch(:[BR_R BR_X])/(Vbase^2/Sbase)":
            fields["branch"][:, [BR_R, BR_X]] *= scalars["Sbase"] / scalars["Vbase"] ** 2
        elif found := re.fullmatch(rf"bus\(:\[PD QD\]\)=bus\(:\[PD QD\]\)/{NUMBER}", text):
            fields["bus"][:, [PD, QD]] *= 1 / float(found[1])
        elif text == "bus(:QD)=bus(:PD)*sin(acos(pf))":
            fields["bus"][:, QD] = fields["bus"][:, PD] * math.sin(math.acos(scalars["pf"]))
        elif text == "bus(:PD)=bus(:PD)*pf":
            fields["bus"][:, PD] *= scalars["pf"]
        else:
            return False
        return True

    def _refusal(self, number: int, problem: str, remedy: str = "") -> InputError:
        return InputError(f"{self._path}, line {number}: {problem}.{remedy}")


def _arithmetic(node: ast.expr) -> float:
    """Sums, products and square roots of plain numbers, such as `135/sqrt(3)`."""
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value)
        case ast.Name(id=name):
            return {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "pi": math.pi}[name]
        case ast.UnaryOp(op=op, operand=operand):
            return OPERATORS[type(op)](_arithmetic(operand))
        case ast.BinOp(left=left, op=op, right=right):
            return OPERATORS[type(op)](_arithmetic(left), _arithmetic(right))
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument]):
            return math.sqrt(_arithmetic(argument))
    raise ValueError


def _read_mat(path: Path) -> dict[str, Any]:
    try:
        variables = loadmat(path, simplify_cells=True)
    except NotImplementedError:
        raise InputError(
            f"{path} is in MATLAB's format 7.3. Save it with the option -v7."
        ) from None
    except Exception as error:  # SciPy's reader fails on a damaged file with errors of any kind.
        reason = str(error) or type(error).__name__
        raise InputError(f"{path} is not a MATLAB file that can be read: {reason}.") from None
    cases = [v for v in (variables, *variables.values()) if isinstance(v, dict) and "bus" in v]
    if len(cases) != 1:
        raise InputError(f"{path} holds {len(cases)} MATPOWER cases. Save exactly one in it.")
    fields = {name: value for name, value in cases[0].items() if not name.startswith("__")}
    callbacks = fields.get("userfcn")
    status = callbacks.get("status") if isinstance(callbacks, dict) else None
    if isinstance(status, dict) and "dcline" in status:
        fields[DC_LINES_ON] = str(status["dcline"]) in ("1", "1.0", "True")
        if len(status) == 1:
            del fields["userfcn"]
    for name, value in fields.items():
        if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
            fields[name] = [
                [str(cell) for cell in np.atleast_1d(row)] for row in np.atleast_1d(value)
            ]
        elif isinstance(value, np.ndarray) and value.dtype.kind in "fiu":
            fields[name] = np.atleast_2d(value).astype(float)
    return fields
