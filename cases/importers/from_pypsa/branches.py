"""PyPSA's buses, lines, transformers, links and processes."""

import math
import re
from collections import defaultdict
from typing import Any

import numpy as np

from mmcop.cases.importers.from_pypsa import dispatch
from mmcop.cases.importers.from_pypsa.sizes import (
    AMPLE,
    AMPLE_FOR_BRANCHES,
    Range,
    asset_columns,
    size_range,
)
from mmcop.cases.importers.from_pypsa.snapshots import Values
from mmcop.cases.importers.from_pypsa.source import Item, Source
from mmcop.cases.schema.assets.network import Bus, Line, Link, LinkOutput

BASE_MVA = 100.0
JUMPER_PU = 1e-6
LEAST_RATING_MW = 1e-6  # A rating of 0 is no flow to PyPSA, but still ties the angles at its ends.


def add_buses(source: Source) -> None:
    """Buses that lines join have the carrier of the first, which decides how flow divides."""
    network = source.network
    for kind in ("Line", "Transformer"):
        list(source.items(kind))  # Their buses are checked before PyPSA looks for them.
    network.determine_network_topology()
    carriers = network.buses.sub_network.map(network.sub_networks.carrier)
    for item in source.items("Bus"):
        most, located = item["v_mag_pu_max"], item["x"] or item["y"]
        item.add(
            "buses",
            Bus,
            carrier="" if carriers[item.name] == "AC" else carriers[item.name] or "none",
            base_kv=item["v_nom"],
            x=item["x"] if located else None,
            y=item["y"] if located else None,
            v_min_pu=item["v_mag_pu_min"] or None,
            v_max_pu=most if math.isfinite(most) else None,
        )


def add_lines(source: Source) -> None:
    """Where the carrier is not AC, resistance divides the flow as reactance does."""
    items = [item for kind in ("Line", "Transformer") for item in source.items(kind)]
    if not items:
        return
    carriers = {bus.name: bus.carrier for bus in source.draft.tables["buses"]}
    island_of, cycles = source.network.buses.sub_network, source.network.cycle_matrix()
    meshed = set(cycles.index[(cycles != 0).any(axis=1)])
    x_pu = [BASE_MVA * item["r_pu_eff" if carriers[item["bus0"]] else "x_pu_eff"] for item in items]
    resisting = {island_of[item["bus0"]] for item, x in zip(items, x_pu, strict=True) if x}
    for item, x in zip(items, x_pu, strict=True):
        size = size_range(item, "s_nom", AMPLE_FOR_BRANCHES)
        in_cycle = (item.component.name, item.name) in meshed
        if in_cycle and island_of[item["bus0"]] not in resisting:
            _add_free_line(item, size)
            continue
        if not math.isfinite(x) and in_cycle:
            raise item.refusal("has no finite impedance")
        if not JUMPER_PU / 100 <= abs(x) < math.inf:
            if in_cycle:
                item.changed(f"An impedance of 0 of {{}} in a loop became {JUMPER_PU:g} per unit")
            x = JUMPER_PU
        _add_line(item, size, x)


def _add_line(item: Item, size: Range, x_pu: float) -> None:
    item.place("line")
    share = item.clipped("s_max_pu", item.series("s_max_pu"), 0, math.inf)
    item.scale = share.max() or 1.0
    if not size.most or (size.unlimited and not item["s_nom_extendable"] and share.all()):
        rating = None if size.most else LEAST_RATING_MW
        size = size._replace(sized=False)
    else:
        rating = item.scale * size.most
        item.follow(
            "rating_mw", np.maximum(share * size.most, LEAST_RATING_MW * (not share.any())), rating
        )
    columns = asset_columns(item, size) | {"from_bus": item["bus0"], "to_bus": item["bus1"]}
    tap, r_pu, b_pu = item.get("tap_ratio", 1.0), item["r_pu"] * BASE_MVA, item["b_pu"] / BASE_MVA
    columns |= {"r_pu": r_pu if math.isfinite(r_pu) else 0.0, "b_pu": np.nan_to_num(b_pu, posinf=0)}
    if item.component.name == "Transformer":
        columns |= {"tap_ratio": tap, "phase_shift_deg": item.constant("phase_shift")}
    if math.isfinite(item["v_ang_max"]) and item.get("carrier", "AC") == "AC" and item["x_pu_eff"]:
        # PyPSA limits the flow that this angle would drive through the reactance.
        most = item["v_ang_max"] * x_pu / (BASE_MVA * item["x_pu_eff"])
        columns |= {"min_angle_deg": -abs(most), "max_angle_deg": abs(most)}
    item.add("lines", Line, rating_mw=rating, x_pu=x_pu / tap, **columns)


def _add_free_line(item: Item, size: Range) -> None:
    """In a grid without any impedance, flow divides as it likes."""
    if size.most:
        item.place("link")
        share = item.series("s_max_pu")
        ends = {"from_bus": item["bus0"], "to_bus": item["bus1"]}
        item.add("links", Link, **ends, **_flow_range(item, size, -share, share))


def _flow_range(item: Item, size: Range, least: Values, most: Values) -> dict[str, Any]:
    item.scale = most.max() if most.max() > 0 else 1.0
    return asset_columns(item, size) | {
        "p_max_mw": item.follow("p_max_mw", most * size.most, item.scale * size.most),
        "p_min_mw": item.follow("p_min_mw", least * size.most),
    }


def add_links(source: Source) -> None:
    electric = {bus.name for bus in source.draft.tables["buses"] if bus.electric}
    for item in (item for kind in ("Link", "Process") for item in source.items(kind)):
        rates = _rates(item)
        size = size_range(item, "p_nom", AMPLE_FOR_BRANCHES if electric >= set(rates) else AMPLE)
        if size.most and rates:
            item.place("link")
            _add_link(item, size, rates)
            dispatch.require_set_power(item, "flow")
            dispatch.require_ramps(item, size, "flow", committed=False)


def _rates(item: Item) -> dict[str, Values]:
    """What each bus gets for a unit of flow, in the order of the ports."""
    ports = sorted(int(c[3:]) for c in item.component.static if re.fullmatch(r"bus\d+", c))
    rates: dict[str, Values] = defaultdict(lambda: np.zeros(item.source.time.shape))
    for port in (port for port in ports if item[f"bus{port}"]):
        if item.component.name == "Process":
            rates[item[f"bus{port}"]] += item.series(f"rate{port}")
        else:
            column = "efficiency" if port == 1 else f"efficiency{port}"
            rates[item[f"bus{port}"]] += item.series(column) if port else -1
    return dict(rates)


def _add_link(item: Item, size: Range, rates: dict[str, Values]) -> None:
    source, (start, *others) = item.source, rates
    if not others:
        others = [source.unique("bus", f"{item.name} void", "other")]
        source.draft.tables["buses"].append(Bus(name=others[0], carrier="none"))
    efficiency = rates.pop(others[0], np.zeros(1))
    rates[start] = rates[start] + 1  # A link's flow leaves its first bus whole.
    for bus, rate in rates.items():
        if rate.any():
            base = float(rate.flat[np.abs(rate).argmax()])
            profile = item.profile(f"rate_{bus}", rate / base) if np.ptp(rate) else None
            series = (("efficiency_profile", profile),) if profile else ()
            output = LinkOutput(link=item.name, bus=bus, efficiency=base, series=series)
            source.draft.tables["link_outputs"].append(output)
    item.add(
        "links",
        Link,
        from_bus=start,
        to_bus=others[0],
        technology=item["carrier"],
        efficiency=item.follow("efficiency", efficiency),
        variable_cost=item.follow("variable_cost", item.series("marginal_cost")),
        **_flow_range(item, size, *dispatch.per_unit_range(item)),
    )
