"""Solves a day of commitment with PyPSA and HiGHS, and prints the outcome as JSON.

It reads the case's tables itself: linear costs, minimum times, and DC flow over all lines and ties.
"""

import logging
import tomllib
from pathlib import Path

import pandas as pd
import pypsa

from baselines import announce, arguments, configured


def table(folder, name):
    ends = dict.fromkeys(("name", "bus", "from_bus", "to_bus"), str)
    rows = pd.read_csv(folder / f"{name}.csv", dtype=ends)
    return rows.set_index("name" if "name" in rows else rows.columns[0])


def add_area(network, folder, lost_load):
    buses, units, loads = (table(folder, name) for name in ("buses", "generators", "loads"))
    shapes = table(folder, "profiles").set_axis(network.snapshots)

    def shaped(rows):
        return shapes[rows.profile].set_axis(rows.index, axis=1)

    network.add("Bus", buses.index)
    network.add("Load", loads.index, bus=loads.bus, p_set=shaped(loads) * loads.p_mw)
    shedding = {"bus": buses.index, "p_nom": loads.p_mw.sum(), "marginal_cost": lost_load}
    network.add("Generator", buses.index, suffix=" shed", **shedding)
    free = units[units.kind == "renewable"]
    network.add("Generator", free.index, bus=free.bus, p_nom=free.p_max_mw, p_max_pu=shaped(free))
    thermal = units[units.kind == "thermal"].fillna(0)
    network.add(
        "Generator",
        thermal.index,
        bus=thermal.bus,
        committable=True,
        p_nom=thermal.p_max_mw,
        p_min_pu=thermal.p_min_mw / thermal.p_max_mw,
        marginal_cost=thermal.variable_cost,
        stand_by_cost=thermal.no_load_cost,
        start_up_cost=thermal.startup_cost,
        min_up_time=-(-thermal.min_up_h // 1).astype(int),
        min_down_time=-(-thermal.min_down_h // 1).astype(int),
        up_time_before=1000,
    )
    add_branches(network, table(folder, "lines"))


def add_branches(network, rows):
    ac, dc = rows[rows.x_pu.notna()], rows[rows.x_pu.isna()]
    network.add("Line", ac.index, bus0=ac.from_bus, bus1=ac.to_bus, x=ac.x_pu, s_nom=ac.rating_mw)
    network.add("Link", dc.index, bus0=dc.from_bus, bus1=dc.to_bus, p_nom=dc.rating_mw, p_min_pu=-1)


def main():
    options = arguments(__doc__)
    logging.disable(logging.WARNING)
    case = Path(options.case)
    study = tomllib.loads((case / "study.toml").read_text())
    network = pypsa.Network(snapshots=range(len(table(case, "periods"))))
    for area in study["areas"]:
        add_area(network, case / "areas" / area, study["value_of_lost_load"])
    add_branches(network, table(case, "ties"))
    settings = configured(options.setting, options.gap, options.time_limit)
    network.optimize(solver_options=settings, io_api="direct", include_objective_constant=False)
    announce(network.model.solver_model)


if __name__ == "__main__":
    main()
