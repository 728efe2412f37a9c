"""Units as planners write them, and the one that each column takes."""

import re
from functools import lru_cache
from typing import NamedTuple

from mmcop.cases.schema.fields import BadValueError, Field

ANY = "*"  # For a column whose unit is the user's own.
SHARE = "pu"
SIGNS = {"us$": "usd", "$": "usd", "€": "eur", "£": "gbp", "¥": "jpy", "₹": "inr"}
CURRENCIES = "usd eur gbp jpy inr chf cad aud nzd cny sek nok dkk pln czk brl mxn zar krw"
MULTIPLES = {"k": 1e3, "thousand": 1e3, "000": 1e3, "bn": 1e9, "billion": 1e9} | dict.fromkeys(
    ("m", "mm", "mn", "mio", "million"), 1e6
)
PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
# By word: what it measures, and how many of that quantity's usual unit it is.
WORDS: dict[str, tuple[str, float]] = {
    **{p + w: (w, size) for w in ("w", "wh", "va", "var") for p, size in PREFIXES.items()},
    **{"v": ("v", 1e-3), "kv": ("v", 1.0), "rad": ("deg", 57.29577951308232)},
    **{"g": ("t", 1e-6), "kg": ("t", 1e-3), "kt": ("t", 1e3), "mt": ("t", 1e6)},
    **dict.fromkeys(("t", "tonne", "tonnes"), ("t", 1.0)),
    **dict.fromkeys(("lb", "lbs"), ("t", 0.00045359237)),
    **dict.fromkeys(("deg", "degree", "degrees", "°"), ("deg", 1.0)),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), ("h", 1.0)),
    **dict.fromkeys(("min", "minutes"), ("h", 1 / 60)),
    **dict.fromkeys(("d", "day", "days"), ("h", 24.0)),
    **dict.fromkeys(("a", "y", "yr", "yrs", "year", "years", "annum"), ("year", 1.0)),
    **dict.fromkeys(("pu", "share", "fraction", "ratio"), (SHARE, 1.0)),
    **dict.fromkeys(("%", "percent", "pct"), (SHARE, 0.01)),
    **dict.fromkeys(("ohm", "ohms", "ω"), ("ohm", 1.0)),
    **dict.fromkeys(("start", "stop"), ("start", 1.0)),
    **dict.fromkeys(CURRENCIES.split(), ("money", 1.0)),
    **{"mmbtu": ("fuel", 1.0), "btu": ("fuel", 1e-6)},
    **{"gj": ("fuel", 1.0), "mj": ("fuel", 1e-3), "kj": ("fuel", 1e-6)},
}
# The first pattern that a column's name ends in gives the units that it takes without conversion.
TAKEN = {
    "^(x|y|at_most|at_least|penalty|quadratic_cost)": (ANY,),
    "overnight_cost_per_mwh": ("$/MWh",),
    "overnight_cost_per_mw": ("$/MW",),
    "cost_per_mwh": ("$/MWh/year", "$/MWh"),
    "cost_per_mw": ("$/MW/year", "$/MW"),
    "_t_per_mwh": ("t/MWh",),
    "^co2_t": ("t/MMBtu", "t/MWh", "t/t", "t"),
    "_t": ("t", "t/year"),
    "ramp(_up|_down)?_mw": ("MW", "MW/h"),
    "(rating(_c)?|forward|reverse)_mw": ("MW", "MVA"),
    "_mw": ("MW",),
    "_mwh": ("MWh", "MWh/year"),
    "_mvar": ("Mvar",),
    "_kv": ("kV",),
    "_deg": ("degrees",),
    "no_load_cost|cost_per_hour": ("$/h",),
    "_h|hours": ("h", "h/year"),
    "years?": ("years",),
    "annual_cost|fixed_cost|investment_budget": ("$/year",),
    "^(startup_|shutdown_)?cost": ("$/start",),
    "holding_cost": ("$/MWh/h", "$/MWh"),
    "co2_price": ("$/t",),
    "^price": ("$/MMBtu", "$/MWh", "$/t"),
    "cost|payment|price": ("$/MWh",),
    "heat_rate": ("MMBtu/MWh", "MWh/MWh"),
    "no_load_heat": ("MMBtu/h", "MWh/h"),
    "count": (),
    "": (SHARE, f"{SHARE}/year"),
}
AMOUNT = re.compile(
    r"([-+\u2212]?)([^\d.,+\u2212-]{0,5})"
    r"([-+\u2212]?[.,]?\d(?:[\d.,]|[\s'\u2019](?=\d))*[.,]?(?:[eE][-+]?\d+)?)(.*)"
)
LONGEST_AMOUNT = 60


class Unit(NamedTuple):
    """`basis` has (quantity, name) for money and fuel, between whose units nothing is converted."""

    quantities: tuple[str, ...]
    size: float
    basis: tuple[tuple[str, str], ...] = ()


@lru_cache(maxsize=1024)
def unit_of(text: str) -> Unit | None:
    """`EUR/kW-yr`, `M$` or `% p.a.`; None for what is no unit."""
    if re.search(r"\bMT(CO|\b)", text):  # A metric ton to some, and a million to others.
        return None
    text = re.sub(r"p\.a\.?", "/year", text[:LONGEST_AMOUNT].casefold()).replace("per unit", "pu")
    text = re.sub(r"co[2₂](e|eq)?\b|[.()\[\]']", "", text).replace("%", " % ")
    for sign, code in SIGNS.items():
        text = text.replace(sign, f" {code} ")
    text = re.sub(rf"\b([km])({CURRENCIES.replace(' ', '|')})\b", r"\1 \2", text)
    above, *below = (re.findall(r"[^\s*·_-]+", part) for part in re.split(r"/|\bper\b", text))
    size = 1.0
    if any(word in CURRENCIES.split() for word in above):
        for word in above:
            size *= MULTIPLES.get(word, 1)
        above = [w for w in above if w not in MULTIPLES and not re.fullmatch(r"20\d\d", w)]
    words = [*above, *(word for part in below for word in part)]
    if len(above) != 1 or not all(word in WORDS for word in words):
        return None
    size *= WORDS[words[0]][1]
    for word in words[1:]:
        size /= WORDS[word][1]
    quantities = [WORDS[word][0] for word in words]
    names = {"money": str.upper, "fuel": lambda word: "MMBtu" if "btu" in word else "GJ"}
    basis = tuple((q, names[q](w)) for q, w in zip(quantities, words, strict=True) if q in names)
    return Unit((quantities[0], *sorted(quantities[1:])), size, basis)


def units_taken(field: Field) -> tuple[str, ...]:
    return (field.unit,) if field.unit else (ANY,) if field.formula else _by_name(field.name)


@lru_cache(maxsize=1024)
def _by_name(name: str) -> tuple[str, ...]:
    return next(units for ending, units in TAKEN.items() if re.search(f"(?:{ending})$", name))


def conversion(field: Field, text: str) -> float:
    """What a number in that unit is multiplied by, to be in the column's own."""
    unit, taken = unit_of(text), units_taken(field)
    if ANY in taken:
        return unit.size if unit and unit.quantities == (SHARE,) else 1.0
    for own in filter(None, map(unit_of, taken)):
        if unit and unit.quantities in (own.quantities, _bare_money(own)):
            return unit.size
    own_name = taken[0].replace("$", "money").replace("/", " per ") if taken else "a plain count"
    own_name = "a share or a factor" if own_name == SHARE and "_pu" not in field.name else own_name
    problem = f"'{text}' is {'another' if unit else 'no known'} unit: the column takes {own_name}"
    raise BadValueError(problem, f"Give it as {own_name}")


def _bare_money(unit: Unit) -> tuple[str, ...]:
    """A price is often written with its currency alone."""
    return ("money",) if unit.quantities[0] == "money" else ()


def split_amount(cell: str) -> tuple[str, str]:
    """`160 MW` and `USD 4000` as number and unit. Anything else comes back whole."""
    found = AMOUNT.fullmatch(cell) if len(cell) <= LONGEST_AMOUNT else None
    if found is None:
        return cell, ""
    unit = f"{found[2].strip()} {found[4].strip()}".strip()
    return (found[1] + found[3], unit) if unit and unit_of(unit) else (cell, "")
