"""The generators of a RAW file, with their costs from a table beside it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmcop.cases.faults import InputError
from mmcop.cases.importers.psse.network import Network
from mmcop.cases.importers.psse.raw_file import RawLine
from mmcop.cases.importers.snapshot import Costs, add_unit
from mmcop.cases.io.tables.reader import Reader
from mmcop.cases.schema.fields import Record, declare

NO_LIMIT = 9999.0  # PSS/E's default for a limit on power.
MOST_NAMED = 5


@dataclass(frozen=True, kw_only=True)
class UnitCosts(Record):
    """A row of the table of costs."""

    KEY = ("bus", "id")

    bus: int = declare("the number of the unit's bus")
    id: str = declare("its identifier there; blank is each unit there without a row", "")
    variable_cost: float = declare("per MWh")
    quadratic_cost: float = declare("per hour, times the output squared", 0.0, minimum=0)
    no_load_cost: float = declare("per hour on", 0.0)
    startup_cost: float = declare("per start", 0.0, minimum=0)
    shutdown_cost: float = declare("per stop", 0.0, minimum=0)
    co2_t_per_mwh: float = declare("its emissions", 0.0)
    technology: str = declare("a label for the results", "")
    note: str = declare("free text", "")


FREE = UnitCosts(bus=0, variable_cost=0.0)
Key = tuple[int, str]


def add_units(network: Network, table: Path | None) -> None:
    raw, draft = network.raw, network.draft
    table = table or _table_beside(raw.path)
    lines = raw.lines("generator")
    rows = {} if table is None else _read_costs(table, {_key(line) for line in lines}, raw.path)
    unpriced = []
    for line in lines:
        bus, key = network.bus(line, "I"), _key(line)
        if network.serves("generators", line.choice("STAT", 1, 0, 1) == 1, bus):
            name, row = network.name("gen", bus, key[1]), rows.get(key) or rows.get((key[0], ""))
            _add_unit(network, line, {"name": name, "bus": bus}, row or FREE)
            unpriced += [name] * (row is None)
    if table is None:
        draft.change(
            "A RAW file has no costs and no table of them was found, so every unit runs for free "
            f"and the dispatch is arbitrary; write {raw.path.stem}_costs.csv beside it, with the "
            "columns bus, id and variable_cost, or name such a table with --costs"
        )
        return
    draft.remarks[f"The costs are from {table.name}"] += 1
    if unpriced:
        more = f" and {len(unpriced) - MOST_NAMED} more" * (len(unpriced) > MOST_NAMED)
        names = ", ".join(unpriced[:MOST_NAMED]) + more
        draft.change(f"Units without a row in {table.name} run for free: {names}")


def _add_unit(network: Network, line: RawLine, unit: dict[str, Any], row: UnitCosts) -> None:
    least, most = line.number("PB", -NO_LIMIT), line.number("PT", NO_LIMIT)
    if least > most:
        raise line.fault(f"PB, {least:g}, is above PT, {most:g}", "Correct one of them")
    if least <= -NO_LIMIT:  # A dear unit would otherwise earn by taking power without end.
        least = min(line.number("PG"), most, 0.0)
        network.draft.change("A unit without a least output takes no more power than in the file")
    unit |= {
        "q_max_mvar": mvar if (mvar := line.number("QT", NO_LIMIT)) < NO_LIMIT else None,
        "q_min_mvar": mvar if (mvar := line.number("QB", -NO_LIMIT)) > -NO_LIMIT else None,
        "v_set_pu": line.number("VS", 1.0),
    }
    if line.whole("IREG") not in (0, line.whole("I")):
        unit["v_set_pu"] = None
        network.draft.remarks["Not carried over: set points for another bus's voltage"] += 1
    if line.number("XT"):
        network.draft.remarks["Not carried over: step-up transformers in a unit's own record"] += 1
    for column in ("startup_cost", "shutdown_cost", "co2_t_per_mwh", "technology", "note"):
        unit[column] = getattr(row, column)
    costs = Costs(row.no_load_cost, row.variable_cost, row.quadratic_cost)
    add_unit(network.draft, unit, least, most, costs)


def _key(line: RawLine) -> Key:
    return abs(line.whole("I", None)), line.text("ID", "1").upper()


def _table_beside(path: Path) -> Path | None:
    """One that is named after the file, or else one for all the files of its folder."""
    files = {file.name.lower(): file for file in path.parent.iterdir()}
    stems = *(f"{path.stem.lower()}{joint}costs" for joint in "_-. "), "costs"
    names = (stem + suffix for stem in stems for suffix in (".csv", ".xlsx"))
    return next((files[name] for name in names if name in files), None)


def _read_costs(table: Path, units: set[Key], source: Path) -> dict[Key, UnitCosts]:
    if not table.is_file():
        raise InputError(f"{table} is not a file. Name a CSV or Excel table of the units' costs.")
    reader = Reader(table.parent)
    rows: dict[Key, UnitCosts] = {}
    known = units | {(bus, "") for bus, _ in units}
    for row in reader.table(table.name, UnitCosts, required=True):
        if (key := (row.bus, row.id.strip("' ").upper())) not in known:
            problem = f"{source.name} has no unit {f'{key[1]} ' * bool(key[1])}at bus {row.bus}"
            reader.fault(table.name, problem, "Correct the row, or remove it", row.row, "bus")
        elif rows.setdefault(key, row) is not row:
            problem = f"row {rows[key].row} is for the same unit"
            reader.fault(table.name, problem, "Remove one of the two", row.row, "id")
    reader.raise_faults()
    return rows
