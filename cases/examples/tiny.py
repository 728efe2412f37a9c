"""A windy coast and a growing city. All of it is invented."""

from dataclasses import replace

from mmcop.cases.case import Case
from mmcop.cases.schema.area import Area, Uncertainty
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.network import Bus, Line
from mmcop.cases.schema.assets.resources import DemandResponse, Load
from mmcop.cases.schema.study import Period, Study, Tie, Transition


def tiny() -> Case:
    link = Tie(
        name="link",
        from_area="coast",
        from_bus="port",
        to_area="city",
        to_bus="suburb",
        x_pu=0.1,
        rating_mw=60,
    )
    study = Study(
        format=1,
        name="tiny",
        note="All data is invented.",
        areas=("coast", "city"),
        years=(2030, 2035),
        discount_rate=0.05,
        value_of_lost_load=3000,
        tie_coupling="flow_angle",
        periods=(Period(period="peak", hours=760), Period(period="base", hours=8000)),
        transitions=(
            Transition(from_period="base", to_period="peak", count=190),
            Transition(from_period="peak", to_period="base", count=190),
        ),
        ties=(link, replace(link, name="second_link", candidate=True, annual_cost=2e6)),
    )
    return Case(study, (_coast(), _city()))


def _coast() -> Area:
    steam = Generator(
        name="steam",
        bus="port",
        kind="thermal",
        p_min_mw=40,
        p_max_mw=220,
        variable_cost=24,
        no_load_cost=100,
        startup_cost=4000,
    )
    wind = Generator(
        name="wind", bus="cape", kind="renewable", p_max_mw=150, profile="wind", deviation=0.3
    )
    return Area(
        name="coast",
        buses=(Bus(name="port"), Bus(name="cape")),
        lines=(Line(name="cape_line", from_bus="cape", to_bus="port", x_pu=0.08, rating_mw=150),),
        generators=(steam, wind),
        loads=(Load(name="harbour", bus="port", p_mw=120, profile="demand", growth=0.01),),
        profiles={"demand": (1.0, 0.7), "wind": (0.2, 0.4)},
        uncertainty=Uncertainty(renewable_budget=1),
    )


def _city() -> Area:
    old = Generator(
        name="old_gas",
        bus="centre",
        kind="thermal",
        p_min_mw=20,
        p_max_mw=160,
        variable_cost=55,
        no_load_cost=80,
        startup_cost=1000,
    )
    new = Generator(
        name="new_gas",
        bus="centre",
        kind="thermal",
        technology="gas turbine",
        p_max_mw=60,
        variable_cost=45,
        candidate=True,
        annual_cost=4e6,
    )
    cooling = DemandResponse(
        name="cooling",
        bus="centre",
        p_max_mw=25,
        payment=150,
        max_hours=800,
        candidate=True,
        annual_cost=4e5,
    )
    homes = Load(name="homes", bus="centre", p_mw=260, profile="demand", growth=0.04, deviation=0.1)
    return Area(
        name="city",
        buses=(Bus(name="suburb"), Bus(name="centre")),
        lines=(Line(name="feeder", from_bus="suburb", to_bus="centre", x_pu=0.05, rating_mw=150),),
        generators=(old, new),
        loads=(homes,),
        demand_response=(cooling,),
        profiles={"demand": (1.0, 0.65)},
        uncertainty=Uncertainty(load_budget=2),
    )
