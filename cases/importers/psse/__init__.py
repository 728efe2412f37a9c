"""A PSS/E RAW file as a one-hour DC optimal power flow, with the AC data kept."""

from pathlib import Path

from mmcop.cases.importers.grid import Grid
from mmcop.cases.importers.psse.dc_lines import add_dc_lines
from mmcop.cases.importers.psse.network import Network
from mmcop.cases.importers.psse.raw_file import read_raw
from mmcop.cases.importers.psse.transformers import add_transformers
from mmcop.cases.importers.psse.units import add_units
from mmcop.cases.importers.snapshot import snapshot_grid
from mmcop.cases.schema.assets.resources import Load

# Leaving these out can move the flows; the others only name or group what is there.
EQUIPMENT = ("multi-terminal DC", "FACTS device", "GNE device", "induction machine", "substation")
LABELS = ("area", "multi-section line", "zone", "inter-area transfer", "owner")


def import_psse(path: Path, costs: Path | None = None) -> Grid:
    """`costs` is the table of the units' costs, by default one beside the file."""
    raw = read_raw(path)
    network = Network(raw)
    _add_loads(network)
    add_units(network, costs)
    _add_shunts(network)
    _add_lines(network)
    add_transformers(network)
    add_dc_lines(network)
    _note_the_rest(network)
    network.draft.tables["buses"] = network.buses_with_shunts()
    return snapshot_grid(network.draft, path, raw.base_mva, network.area_of)


def _add_loads(network: Network) -> None:
    """Parts of constant current and admittance count at nominal voltage. YQ is given, not drawn."""
    for line in network.raw.lines("load"):
        bus = network.bus(line, "I")
        if not network.serves("loads", line.choice("STAT", 1, 0, 1) == 1, bus):
            continue
        mw = line.number("PL") + line.number("IP") + line.number("YP")
        mvar = line.number("QL") + line.number("IQ") - line.number("YQ")
        if line.whole("DGENF") and (line.number("DGENP") or line.number("DGENQ")):
            mw, mvar = mw - line.number("DGENP"), mvar - line.number("DGENQ")
            network.draft.remarks["Distributed generation is taken off its load"] += 1
        if mw or mvar:
            name = network.name("load", bus, line.text("ID", "1"))
            network.draft.tables["loads"].append(Load(name=name, bus=bus, p_mw=mw, q_mvar=mvar))


def _add_shunts(network: Network) -> None:
    for section in ("fixed shunt", "switched shunt"):
        for line in network.raw.lines(section):
            bus = network.bus(line, "I")
            if network.serves("shunts", line.choice("STAT", 1, 0, 1) == 1, bus):
                mvar = line.number("BL" if section == "fixed shunt" else "BINIT")
                network.shunts[bus] += complex(line.number("GL"), mvar)
                if line.whole("MODSW"):
                    network.draft.remarks["Switched shunts are held as they are"] += 1


def _add_lines(network: Network) -> None:
    for section, kind in (("branch", "line"), ("switching device", "switch")):
        states = (0, 1) if kind == "line" else (0, 1, 2)  # A breaker of status 2 is stuck closed.
        for line in network.raw.lines(section):
            start, end = network.bus(line, "I"), network.bus(line, "J")
            closed = line.choice("STAT", 1, *states) > 0
            if not network.serves("lines and switches", closed, start, end):
                continue
            network.add_line(
                line,
                complex(line.number("R"), line.number("X", None if kind == "line" else 0.0)),
                name=network.name(kind, start, end, line.text("CKT", "1")),
                from_bus=start,
                to_bus=end,
                b_pu=line.number("B"),
                may_fail=kind == "line",
                note=line.text("NAME"),
            )
            for bus, side in ((start, "I"), (end, "J")):
                admittance = complex(line.number(f"G{side}"), line.number(f"B{side}"))
                network.shunts[bus] += network.raw.base_mva * admittance


def _note_the_rest(network: Network) -> None:
    raw, draft = network.raw, network.draft
    if raw.ends_before:
        draft.change(f"The file ends before its {raw.ends_before} data, and may be cut short")
    for section in EQUIPMENT:
        if raw.records[section]:
            draft.change(f"Not carried over: the {section} data")
    if any(line.number("PDES") for line in raw.lines("area")):
        draft.change("Areas trade freely, and not by their scheduled interchanges")
    if labels := [section for section in LABELS if raw.records[section]]:
        draft.remarks[f"Not carried over: the records of each {', '.join(labels)}"] += 1
