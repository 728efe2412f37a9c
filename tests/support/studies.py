"""Small invented cases for the tests."""

import json
import random
from dataclasses import replace
from pathlib import Path

import pytest

from mmcop.cases.case import Case
from mmcop.cases.schema.area import Area, Uncertainty
from mmcop.cases.schema.assets.generators import (
    Configuration,
    ConfigurationChange,
    CostPoint,
    Fuel,
    Generator,
    StartupCost,
)
from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.initial_state import InitialState
from mmcop.cases.schema.assets.network import Bus, Line
from mmcop.cases.schema.assets.resources import (
    DemandResponse,
    DistributedGeneration,
    EnergyEfficiency,
    Load,
)
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Policy, Reserve, Site
from mmcop.cases.schema.study import Period, Study, Tie, Transition

REFERENCE = Path(__file__).parents[1] / "reference"
DATA = Path(__file__).parents[1] / "data"
METHODS = pytest.mark.parametrize(
    "how", [{"method": "central"}, {"transport": "in-process"}], ids=["central", "admm"]
)


def reference_cost(name):
    return json.loads((REFERENCE / "answers.json").read_text())[name]


def study(areas=("a",), hours=(1,), **settings):
    """One year, with periods named p0, p1, ..."""
    periods = tuple(Period(period=f"p{i}", hours=h) for i, h in enumerate(hours))
    defaults = {"format": 1, "name": "test", "years": (2030,), "value_of_lost_load": 1000}
    return Study(areas=tuple(areas), periods=periods, **{**defaults, **settings})


def area(name="a", buses=("b",), **tables):
    return Area(name=name, buses=tuple(Bus(name=bus) for bus in buses), **tables)


def thermal(name, p_max_mw, variable_cost, bus="b", **more):
    size = {"p_max_mw": p_max_mw, "variable_cost": variable_cost}
    return Generator(name=name, bus=bus, kind="thermal", **size, **more)


def load(p_mw, bus="b", name="load", **more):
    return Load(name=name, bus=bus, p_mw=p_mw, **more)


def line(name, from_bus, to_bus, x_pu=0.1, **more):
    return Line(name=name, from_bus=from_bus, to_bus=to_bus, x_pu=x_pu, **more)


def tie(name, start, end, rating_mw, **more):
    """`start` and `end` are written "area:bus"."""
    (from_area, from_bus), (to_area, to_bus) = start.split(":"), end.split(":")
    ends = {"from_area": from_area, "from_bus": from_bus, "to_area": to_area, "to_bus": to_bus}
    return Tie(name=name, rating_mw=rating_mw, **ends, **more)


def random_case(seed, areas=2, years=1, periods=2, coupling="flow", budget=0):
    """Lumpy three-bus areas in a ring, with a candidate of every kind."""
    draw = random.Random(seed)
    names = [f"a{i}" for i in range(areas)]
    shares = [draw.randint(1, 4) for _ in range(periods)]
    ties = []
    for i in range(areas if areas > 1 else 0):
        start, end = (f"{names[k % areas]}:{draw.randint(1, 3)}" for k in (i, i + 1))
        ties.append(tie(f"t{i}", start, end, draw.randint(30, 70), x_pu=draw.uniform(0.1, 0.25)))
    if ties:
        cost = draw.uniform(0.5e6, 2e6)
        ties.append(replace(ties[0], name="new_tie", x_pu=0.14, candidate=True, annual_cost=cost))
    settings = study(
        names,
        [8760 * share / sum(shares) for share in shares],
        years=tuple(range(2030, 2030 + 2 * years, 2)),
        discount_rate=0.05,
        value_of_lost_load=2000,
        tie_coupling=coupling,
        ties=tuple(ties),
        transitions=tuple(
            Transition(from_period=f"p{i}", to_period=f"p{(i + 1) % periods}", count=365)
            for i in range(periods)
        ),
    )
    return Case(settings, tuple(_random_area(name, draw, periods, budget) for name in names))


def _random_area(name, draw, periods, budget):
    def unit(label, bus, sizes, costs, **more):
        size = draw.randint(*sizes)
        return thermal(
            label,
            size,
            draw.randint(*costs),
            bus,
            p_min_mw=round(size * draw.uniform(0.2, 0.45)),
            no_load_cost=draw.randint(200, 650),
            startup_cost=draw.randint(1500, 4500),
            shutdown_cost=draw.choice([0, 400]),
            **more,
        )

    def branch(label, ends, **more):
        return line(label, *ends, draw.uniform(0.09, 0.2), rating_mw=draw.randint(110, 170), **more)

    def candidate(least, most):
        return {"candidate": True, "annual_cost": draw.uniform(least, most)}

    wind = {"p_max_mw": draw.randint(60, 130), "profile": "wind", "deviation": 0.3}
    response = {"p_max_mw": 25, "payment": 45, "max_hours": 2500, **candidate(3e5, 6e5)}
    return area(
        name,
        "123",
        lines=(
            *(branch(f"l{ends}", ends) for ends in ("12", "23", "13")),
            branch("new_line", "13", **candidate(1e6, 2.5e6)),
        ),
        generators=(
            unit("steam", "1", (150, 280), (20, 50)),
            unit("peaker", "3", (70, 110), (75, 95)),
            unit("new_gas", "2", (100, 130), (35, 48), **candidate(6e6, 12e6)),
            Generator(name="wind", bus="2", kind="renewable", **wind),
        ),
        loads=(
            load(
                draw.randint(170, 240), "3", "city", profile="demand", growth=0.08, deviation=0.15
            ),
            load(draw.randint(30, 60), "2", "mill"),
        ),
        demand_response=(DemandResponse(name="response", bus="3", **response),),
        profiles={
            "demand": (0.95, *(draw.uniform(0.5, 0.8) for _ in range(periods - 1))),
            "wind": tuple(draw.uniform(0.2, 0.65) for _ in range(periods)),
        },
        uncertainty=Uncertainty(load_budget=budget, renewable_budget=budget),
    )


def renewable(name, p_max_mw, bus="b", **more):
    return Generator(name=name, bus=bus, kind="renewable", p_max_mw=p_max_mw, **more)


def sized(cost_per_mw, **more):
    """The columns of a candidate that is continuous or, given `module_mw`, in modules."""
    sizing = "modules" if "module_mw" in more else "continuous"
    return {"candidate": True, "sizing": sizing, "annual_cost_per_mw": cost_per_mw, **more}


def hourly(length, **settings):
    return study(hours=(1,) * length, time="hours", **settings)


def town(load_mw, *generators, profiles=(), **tables):
    """One bus whose load follows `load_mw`."""
    shapes = {"demand": tuple(load_mw), **dict(profiles)}
    loads = (load(1, profile="demand"),)
    return area(generators=generators, loads=loads, profiles=shapes, **tables)


def power(result, name, realisation="forecast"):
    rows = result.dispatch.query("name == @name and realisation == @realisation")
    return rows.groupby(["year", "period"], sort=False).power_mw.sum().round(5).tolist()


def built(result):
    return dict(zip(result.investments.name, result.investments.year, strict=True))


def full_case(seed, areas=2, time="hours", budget=0, periods=4, **settings):
    """Two years of one-bus areas, each with every kind of resource and of rule."""
    draw = random.Random(seed)
    names = [f"a{i}" for i in range(areas)]
    ties = tuple(tie(f"t{i}", f"a{i - 1}:b", f"a{i}:b", 40) for i in range(1, areas))
    moves = tuple(
        Transition(from_period=f"p{i}", to_period=f"p{(i + 1) % periods}", count=9)
        for i in range(periods)
    )
    settings = {"years": (2030, 2032), "discount_rate": 0.05, "value_of_lost_load": 500, **settings}
    public = study(names, (9,) * periods, time=time, ties=ties, transitions=moves, **settings)
    return Case(public, tuple(_full_area(name, draw, public, budget) for name in names))


def _full_area(name, draw, public, budget):
    def shape(least, most):
        return tuple(round(draw.uniform(least, most), 2) for _ in public.periods)

    def offer(cost):
        return {"candidate": True, "annual_cost": round(cost * draw.uniform(0.5, 1.5))}

    hours, at = public.time == "hours", {"bus": "b"}
    ramps = {"ramp_up_mw": 30, "ramp_down_mw": 40, "min_up_h": 2, "min_down_h": 2}
    coal = thermal(
        "coal",
        100,
        draw.randint(15, 25),
        p_min_mw=30,
        startup_cost=300,
        co2_t_per_mwh=1,
        technology="coal",
        **ramps,
    )
    modes = ("one", 15, 40, 9), ("two", 45, 90, 7)
    steps = ("off", "one"), ("one", "two"), ("two", "one"), ("one", "off")
    starts = (
        InitialState(name="coal", on=True, for_h=1, output_mw=50),
        InitialState(name="battery", kind="storage", energy_mwh=10),
    )
    return area(
        name,
        generators=(
            coal,
            thermal("plant", 90, 0, fuel="gas"),
            thermal("peaker", 60, 70, may_retire=True, fixed_cost=900, co2_t_per_mwh=0.6),
            renewable("wind", 70, profile="wind", deviation=0.3, site="hill", **offer(2e4)),
        ),
        cost_curves=tuple(
            CostPoint(generator="coal", p_mw=p, cost_per_hour=c)
            for p, c in ((0, 50), (60, 50), (100, 250))
        ),
        startup_costs=(StartupCost(generator="coal", within_h=3, cost=100),),
        configurations=tuple(
            Configuration(generator="plant", name=n, p_min_mw=a, p_max_mw=b, heat_rate=h)
            for n, a, b, h in modes
        ),
        configuration_changes=tuple(
            ConfigurationChange(
                generator="plant", from_configuration=a, to_configuration=b, cost=40
            )
            for a, b in steps
        ),
        fuels=(Fuel(name="gas", price=draw.uniform(3, 6), co2_t=0.05),),
        storage=(
            Storage(
                name="battery",
                p_max_mw=20,
                energy_mwh=40,
                charge_efficiency=0.85,
                **at,
                **offer(4e3),
            ),
        ),
        hydro=(Hydro(name="dam", p_max_mw=35, inflow_mw=18, reservoir_mwh=25, **at),),
        loads=(load(draw.randint(150, 220), profile="demand", growth=0.03, deviation=0.1),),
        demand_response=(
            DemandResponse(
                name="shift",
                p_max_mw=15,
                payment=4,
                max_hours=18,
                shift_hours=2 if hours else None,
                **at,
            ),
        ),
        energy_efficiency=(
            EnergyEfficiency(name="lamps", p_max_mw=6, lifetime_years=2, **at, **offer(8e3)),
        ),
        distributed_generation=(
            DistributedGeneration(name="roofs", p_max_mw=20, profile="sun", **at, **offer(1.2e4)),
        ),
        initial_state=starts if hours and draw.random() < 0.5 else (),
        sites=(Site(name="hill", max_mw=80),),
        policies=(
            Policy(co2_price=5),
            Policy(
                year=2032,
                renewable_share=0.2,
                co2_cap_t=17 * len(public.periods) * 40,
                reserve_margin=0.05,
            ),
        ),
        reserve=Reserve(load_share=0.08, shortfall_price=100),
        profiles={"demand": shape(0.4, 1), "wind": shape(0.3, 0.9), "sun": shape(0, 1)},
        uncertainty=Uncertainty(load_budget=budget, renewable_budget=budget),
    )
