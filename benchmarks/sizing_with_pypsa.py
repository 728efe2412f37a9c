"""Solves an hourly study as one linear program, with PyPSA and HiGHS's interior-point method.

It reads the case's tables itself: linear costs, sized generators and stores, DC flow inside the
areas, and ties as the study couples them. Each block of hours wraps around. It prints the optimum.
A network of its own (`.nc`) is solved as it is. A second argument names another method of HiGHS.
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
    buses, units, loads = (table(folder, name) for name in ("buses", "generators", "loads"))
    units = units.reindex(
        columns=units.columns.union(["variable_cost", "profile", "candidate", "annual_cost_per_mw"])
    )
    shapes = table(folder, "profiles").set_axis(network.snapshots).assign(always=1.0)

    def shaped(rows):
        return shapes[rows.profile.fillna("always")].set_axis(rows.index, axis=1)

    network.add("Bus", buses.index)
    network.add("Load", loads.index, bus=loads.bus, p_set=shaped(loads) * loads.p_mw)
    shedding = {"p_nom": loads.p_mw, "p_max_pu": shaped(loads), "marginal_cost": lost_load}
    network.add("Generator", loads.index, suffix=" shed", bus=loads.bus, **shedding)
    running = {"p_max_pu": shaped(units), "marginal_cost": units.variable_cost.fillna(0)}
    network.add("Generator", units.index, bus=units.bus, **running, **sizes(units))
    add_branches(network, table(folder, "lines"))
    if not (folder / "storage.csv").exists():
        return
    stores = table(folder, "storage")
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


def network_of(case):
    study, periods = tomllib.loads((case / "study.toml").read_text()), table(case, "periods")
    network, hours = pypsa.Network(), periods.hours.to_numpy()
    blocks = pd.factorize(periods.block)[0] if "block" in periods else [0]
    if count := max(blocks):
        # PyPSA wraps a store around within an investment period, so each block becomes one.
        network.set_snapshots(pd.MultiIndex.from_arrays([blocks, range(len(blocks))]))
        network.investment_period_weightings["objective"] = 1 / (count + 1)
    else:
        network.set_snapshots(range(len(hours)))
    network.snapshot_weightings["objective"] = hours * (count + 1)
    for area in study["areas"]:
        add_area(network, case / "areas" / area, study["value_of_lost_load"])
    ties, coupled = table(case, "ties"), study.get("tie_coupling") == "flow_angle"
    add_branches(network, ties if coupled else ties.assign(x_pu=float("nan")))
    return network


def main(case, method="ipm"):
    logging.disable(logging.WARNING)
    network = pypsa.Network(case) if case.suffix == ".nc" else network_of(case)
    network.optimize(
        multi_investment_periods=len(network.investment_periods) > 0,
        solver_options={"solver": method, "run_crossover": "off", "output_flag": False},
        io_api="direct",
        include_objective_constant=False,
    )
    print(network.objective)


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
