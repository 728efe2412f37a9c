"""Solves a sizing study as one linear program, with PyPSA and HiGHS's interior-point method.

It reads the case's tables itself: linear costs, sized generators and stores, DC flow inside the
areas, and ties as controllable flows. Each block of hours wraps around. It prints the optimum.
"""

import logging
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pypsa

from with_pypsa import add_branches, table


def sizes(rows):
    offered = rows.candidate.notna()
    limits = {"p_nom": rows.p_max_mw * ~offered, "p_nom_max": rows.p_max_mw}
    return {
        "p_nom_extendable": offered,
        "capital_cost": rows.annual_cost_per_mw.fillna(0),
        **limits,
    }


def add_area(network, folder, lost_load):
    names = "buses", "generators", "loads", "storage"
    buses, units, loads, stores = (table(folder, name) for name in names)
    shapes = table(folder, "profiles").set_axis(network.snapshots).assign(always=1.0)

    def shaped(rows):
        return shapes[rows.profile.fillna("always")].set_axis(rows.index, axis=1)

    network.add("Bus", buses.index)
    network.add("Load", loads.index, bus=loads.bus, p_set=shaped(loads) * loads.p_mw)
    shedding = {"p_nom": loads.p_mw, "p_max_pu": shaped(loads), "marginal_cost": lost_load}
    network.add("Generator", loads.index, suffix=" shed", bus=loads.bus, **shedding)
    running = {"p_max_pu": shaped(units), "marginal_cost": units.variable_cost.fillna(0)}
    network.add("Generator", units.index, bus=units.bus, **running, **sizes(units))
    network.add(
        "StorageUnit",
        stores.index,
        bus=stores.bus,
        max_hours=stores.energy_mwh / stores.p_max_mw,
        efficiency_store=stores.charge_efficiency,
        efficiency_dispatch=stores.discharge_efficiency,
        marginal_cost=stores.variable_cost,
        cyclic_state_of_charge=True,
        cyclic_state_of_charge_per_period=True,
        **sizes(stores),
    )
    add_branches(network, table(folder, "lines"))


def main(case):
    logging.disable(logging.WARNING)
    study, periods = tomllib.loads((case / "study.toml").read_text()), table(case, "periods")
    blocks, network = pd.factorize(periods.block)[0], pypsa.Network()
    # PyPSA wraps a store around within an investment period, so each block becomes one.
    network.set_snapshots(pd.MultiIndex.from_arrays([blocks, range(len(blocks))]))
    network.snapshot_weightings["objective"] = periods.hours.to_numpy() * (blocks.max() + 1)
    network.investment_period_weightings["objective"] = 1 / (blocks.max() + 1)
    for area in study["areas"]:
        add_area(network, case / "areas" / area, study["value_of_lost_load"])
    add_branches(network, table(case, "ties").assign(x_pu=float("nan")))
    network.optimize(
        multi_investment_periods=True,
        solver_options={"solver": "ipm", "run_crossover": "off", "output_flag": False},
        io_api="direct",
        include_objective_constant=False,
    )
    print(network.objective)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
