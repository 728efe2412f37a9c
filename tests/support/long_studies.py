"""Invented studies of several short days, with all that can be solved by blocks."""

import random
from dataclasses import replace

from mmcop.cases.case import Case
from mmcop.cases.schema.assets.generators import Fuel, StartupCost
from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.initial_state import InitialState
from mmcop.cases.schema.assets.network import Link
from mmcop.cases.schema.assets.resources import DemandResponse, DistributedGeneration
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.conditions.rules import Policy, Reserve
from mmcop.cases.schema.conditions.security import Security
from mmcop.cases.schema.study import Period
from mmcop.models.blocks import partition
from studies import area, line, load, renewable, sized, study, thermal, tie

DAY, DAYS = 4, 4
LINEAR = ("days", "one run", "from a state", "capped", "modules", "two years", "angles", "one area")
JOINED = ("yearly sums", "shared targets", "scenarios", "candidate ties", "outages", "states")
COMMITTED = ("committed", "committed from a state", "committed without a state", "committed days")
KINDS = (*LINEAR, *JOINED, *COMMITTED)


def by_blocks(patch, wanted=True):
    """Makes these few periods count as a large study, or as a small one."""
    patch.setattr(partition, "DAY", DAY)
    patch.setattr(partition, "LARGE", 0 if wanted else 10**9)


def long_case(seed, kind="days"):
    draw = random.Random(seed)
    joined = kind in ("one run", "from a state", *COMMITTED[:-1])
    weights = [20 if joined else draw.choice([10, 20]) for _ in range(DAYS)]
    periods = tuple(
        Period(period=f"d{day}h{hour}", hours=hours, block="all" if joined else f"d{day}")
        for day, hours in enumerate(weights)
        for hour in range(DAY)
    )
    names = "x" if kind == "one area" else "xy"
    ties = tie("t1", "x:1", "y:3", 40, x_pu=0.1), tie("t2", "y:2", "x:2", 30, x_pu=0.2)
    if kind == "candidate ties":
        ties = (
            replace(ties[0], **sized(300)),
            replace(ties[1], candidate=True, annual_cost=draw.uniform(2e3, 2e4)),
        )
    cap = Policy(co2_cap_t=12 * DAY * sum(weights))
    policies = {
        "capped": (cap,),
        "scenarios": (cap,),
        "shared targets": (Policy(renewable_share=0.6, investment_budget=1.2e6),),
    }
    public = study(
        names,
        time="states" if kind == "states" else "hours",
        commitment="whole" if kind in (*COMMITTED, "states") else "relaxed",
        wrap=kind != "committed without a state",
        ties=ties * (len(names) - 1),
        years=(2030, 2035) if kind in ("two years", "states") else (2030,),
        discount_rate=0.05,
        tie_coupling="flow_angle" if kind == "angles" else "flow",
        policies=policies.get(kind, ()),
    )
    if kind == "states":
        periods = tuple(replace(period, block="") for period in periods)
    areas = tuple(_varied(_area(name, draw, kind), draw, kind, sum(weights)) for name in names)
    return Case(replace(public, periods=periods), areas)


def _varied(place, draw, kind, day_weights):
    hours, (coal, *others) = DAY * day_weights, place.generators
    if kind in COMMITTED:
        slow = {"min_up_h": draw.randint(1, 6), "min_down_h": draw.randint(1, 6)}
        coal = replace(coal, shutdown_ramp_mw=50, shutdown_cost=20, ramp_down_mw=45, **slow)
        peaker = thermal("peaker", 25, 45, "3", p_min_mw=10, startup_cost=80, min_up_h=2)
        state = InitialState(name="coal", on=True, for_h=1, output_mw=30)
        return replace(
            place,
            generators=(coal, peaker, *others),
            startup_costs=(StartupCost(generator="coal", within_h=7, cost=90),),
            initial_state=(state,) * (kind == "committed from a state"),
        )
    if kind == "yearly sums":
        return replace(
            place,
            policies=(Policy(co2_cap_t=20 * hours, renewable_share=0.4),),
            hydro=(replace(place.hydro[0], energy_budget_mwh=6 * hours),),
            demand_response=(
                DemandResponse(name="r", bus="3", p_max_mw=15, payment=30, max_hours=hours / 4),
            ),
        )
    if kind == "scenarios":
        dull = {"sun": tuple(0.7 * share for share in place.profiles["sun"])}
        futures = Scenario(name="usual", probability=0.7), Scenario(name="dull", probability=0.3)
        return replace(place, scenarios=futures, scenario_profiles={"dull": dull})
    if kind == "outages":
        return replace(place, security=Security(outages=1, criterion="survive"))
    return place


def _area(name, draw, kind):
    def shape(least, most):
        return tuple(max(round(draw.uniform(least, most), 2), 0) for _ in range(DAY * DAYS))

    def offer(cost):
        return sized(cost * draw.uniform(0.6, 1.4), **{"module_mw": 5} if kind == "modules" else {})

    lumps = {"startup_cost": 200} | ({} if kind == "states" else {"ramp_up_mw": 40})
    store = {
        "energy_mwh": 400,
        "charge_efficiency": 0.9,
        "standing_loss": 0.01 * (kind != "states"),
    }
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
