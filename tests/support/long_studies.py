"""Invented studies of several short days, with all that can be solved by blocks."""

import random
from dataclasses import replace

from mmcop.cases.case import Case
from mmcop.cases.schema.assets.generators import Fuel
from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.initial_state import InitialState
from mmcop.cases.schema.assets.network import Link
from mmcop.cases.schema.assets.resources import DistributedGeneration
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Policy, Reserve
from mmcop.cases.schema.study import Period
from mmcop.models.blocks import partition
from studies import area, line, load, renewable, sized, study, thermal, tie

DAY, DAYS = 4, 4
KINDS = ("days", "one run", "from a state", "capped", "modules", "two years", "angles", "one area")


def by_blocks(patch, wanted=True):
    """Makes these few periods count as a long study, or as a short one."""
    patch.setattr(partition, "DAY", DAY)
    patch.setattr(partition, "FEWEST_SLOTS", 0 if wanted else 10**9)


def long_case(seed, kind="days"):
    draw, joined = random.Random(seed), kind in ("one run", "from a state")
    weights = [20 if joined else draw.choice([10, 20]) for _ in range(DAYS)]
    periods = tuple(
        Period(period=f"d{day}h{hour}", hours=hours, block="all" if joined else f"d{day}")
        for day, hours in enumerate(weights)
        for hour in range(DAY)
    )
    names = "x" if kind == "one area" else "xy"
    ties = tie("t1", "x:1", "y:3", 40, x_pu=0.1), tie("t2", "y:2", "x:2", 30, x_pu=0.2)
    public = study(
        names,
        time="hours",
        commitment="relaxed",
        ties=ties * (len(names) - 1),
        years=(2030, 2035) if kind == "two years" else (2030,),
        discount_rate=0.05,
        tie_coupling="flow_angle" if kind == "angles" else "flow",
        policies=(Policy(co2_cap_t=30 * DAY * sum(weights)),) * (kind == "capped"),
    )
    return Case(replace(public, periods=periods), tuple(_area(name, draw, kind) for name in names))


def _area(name, draw, kind):
    def shape(least, most):
        return tuple(max(round(draw.uniform(least, most), 2), 0) for _ in range(DAY * DAYS))

    def offer(cost):
        return sized(cost * draw.uniform(0.6, 1.4), **{"module_mw": 5} if kind == "modules" else {})

    lumps = {} if kind in ("one run", "from a state") else {"startup_cost": 200, "ramp_up_mw": 40}
    store = {"energy_mwh": 400, "charge_efficiency": 0.9, "standing_loss": 0.01}
    states = (
        InitialState(name="dam", kind="hydro", energy_mwh=50, final_energy_mwh=30),
        InitialState(name="battery", kind="storage"),
    )
    return area(
        name,
        "123",
        lines=(
            line("a", "1", "2", rating_mw=draw.randint(40, 70), phase_shift_deg=1),
            line("b", "2", "3", rating_mw=90),
            line("c", "1", "3", 0.2, rating_mw=120, existing_mw=30, **offer(900)),
        ),
        links=(Link(name="cable", from_bus="1", to_bus="3", p_max_mw=10, efficiency=0.95),),
        generators=(
            thermal("coal", 90, draw.randint(20, 40), "1", p_min_mw=20, co2_t_per_mwh=1, **lumps),
            thermal("gas", 80, 5, "3", fuel="gas", heat_rate=8, quadratic_cost=0.02),
            renewable("sun", 300, "2", profile="sun", **offer(2500)),
        ),
        fuels=(Fuel(name="gas", price=draw.uniform(6, 9), co2_t=0.05),),
        storage=(Storage(name="battery", bus="2", p_max_mw=100, **store, **offer(1200)),),
        hydro=(
            Hydro(name="dam", bus="1", p_max_mw=25, inflow_mw=12, profile="rain", reservoir_mwh=80),
        ),
        distributed_generation=(
            DistributedGeneration(name="roofs", bus="3", p_max_mw=10, profile="sun", **offer(2000)),
        ),
        loads=(
            load(draw.randint(110, 150), "3", profile="demand", growth=0.03),
            load(15, "2", "mill"),
        ),
        initial_state=states * (kind == "from a state"),
        reserve=Reserve(load_share=0.05, shortfall_price=150),
        profiles={"demand": shape(0.5, 1), "sun": shape(-0.4, 1.05), "rain": shape(0.2, 1.5)},
    )
