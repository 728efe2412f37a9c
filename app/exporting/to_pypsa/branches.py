"""Buses, lines, links and loads, for PyPSA."""

from typing import Any

from mmcop.cases.schema.assets.network import Branch
from mmcop.exporting.planned import End
from mmcop.exporting.to_pypsa.components import Components, steady
from mmcop.verification.year import Series

UNLIMITED_MW = 1e6


def add_buses(components: Components) -> None:
    planned = components.planned
    for area, year in planned.areas.items():
        for bus in year.area.buses:
            planned.drop(bus, "shunt_mvar", "v_min_pu", "v_max_pu")
            components.add(
                "Bus",
                area,
                components.bus[area, bus.name],
                v_nom=bus.base_kv or 1,
                carrier="AC" if bus.electric and bus.carrier.upper() != "DC" else bus.carrier,
                x=bus.x or 0.0,
                y=bus.y or 0.0,
                country=area,
                v_ang=planned.voltage(year, bus.name)[1],
            )


def _ends(components: Components, start: End, end: End, flow: Series) -> dict[str, Any]:
    return {"bus0": components.bus[start], "bus1": components.bus[end], "p0": flow}


def add_lines(components: Components) -> None:
    planned = components.planned
    for line, start, end, flow in planned.branches():
        planned.drop(line, "emergency_rating_mw", "rating_c_mw")
        if any(planned.is_open(start[0], line, period) for period in range(len(flow))):
            planned.notes["Closed in all periods, though the plan opens it in some: line"] += 1
        rating, x_pu = line.rating_mw or UNLIMITED_MW, line.x_pu or 0
        values = _ends(components, start, end, flow) | {"p1": -flow, "s_nom": rating}
        values["s_max_pu"] = steady(planned.varying(start, line, "rating_mw", 1))
        one, other = (components.rows["Bus"][components.bus[at]] for at in (start, end))
        # A transformer's impedance is per unit of its own rating, and a line's is in ohms.
        turns = line.tap_ratio != 1 or line.phase_shift_deg or one["v_nom"] != other["v_nom"]
        turns = turns or line.transformer
        per_pu = (rating if turns else one["v_nom"] ** 2) / planned.study.base_mva
        # Unless the carrier is AC, PyPSA divides flow by resistance.
        r_pu = line.r_pu if one["carrier"] == other["carrier"] == "AC" else x_pu
        values |= {"x": x_pu * per_pu, "r": r_pu * per_pu, "b": line.b_pu / per_pu}
        values |= _angle_limit(components, line)
        if turns:
            values |= {"tap_ratio": line.tap_ratio, "phase_shift": line.phase_shift_deg}
        values |= {"model": "pi"} if turns else {"carrier": "AC"}
        components.add("Transformer" if turns else "Line", start[0], line.name, **values)


def _angle_limit(components: Components, line: Branch) -> dict[str, float]:
    """PyPSA's holds both ways, and cannot be kept beside a negative reactance."""
    most = line.max_angle_deg
    if most is not None and line.min_angle_deg == -most and line.effective_x_pu > 0:
        return {"v_ang_max": most}
    components.planned.drop(line, "min_angle_deg", "max_angle_deg")
    return {}


def add_links(components: Components) -> None:
    planned = components.planned
    for link, start, end, flow in planned.links():
        year, size = planned.areas[start[0]], max(abs(link.p_min_mw), abs(link.p_max_mw)) or 1
        kept = year.varying(link, "efficiency", link.delivered_share)
        values = _ends(components, start, end, flow) | {
            "carrier": link.technology,
            "p_nom": size,
            "p_min_pu": steady(year.varying(link, "p_min_mw") / size),
            "p_max_pu": steady(year.varying(link, "p_max_mw") / size),
            "p1": -kept * flow,
            "efficiency": steady(kept),
            "marginal_cost": steady(year.varying(link, "variable_cost")),
        }
        for port, output in enumerate(year.area.outputs_of(link) if end[0] == start[0] else (), 2):
            share = year.varying(output, "efficiency")
            values[f"bus{port}"] = components.bus[start[0], output.bus]
            values |= {f"efficiency{port}": steady(share), f"p{port}": -share * flow}
        if components.is_held(year, "link", link.name, "flow"):
            values["p_set"] = flow
        components.add("Link", start[0], link.name, **values)
        if link.loss_mw:
            loss = {"bus": components.bus[end], "p_set": link.loss_mw}
            components.add("Load", end[0], f"loss of {link.name}", **loss)


def add_loads(components: Components) -> None:
    for year, load, mw in components.planned.loads():
        area, reactive = year.area.name, load.q_mvar * (mw / load.p_mw if load.p_mw else 1)
        bus = components.bus[area, load.bus]
        components.add("Load", area, load.name, bus=bus, p_set=mw, p=mw, q_set=reactive)
    stores = ("storage", "hydro") if components.one_run else ()
    for end, name, mw in components.planned.injections("link_output", *stores):
        components.add("Load", end[0], name, bus=components.bus[end], p_set=-mw, p=-mw)
