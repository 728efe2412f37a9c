"""Planning rules and policies, in cases solvable on paper."""

from dataclasses import replace

import pytest

import mmcop
from mmcop.cases.io.writer import write_case
from mmcop.cases.schema.area import Uncertainty
from mmcop.cases.schema.assets.generators import CostPoint, Fuel
from mmcop.cases.schema.assets.hydro import Hydro
from mmcop.cases.schema.assets.initial_state import InitialState
from mmcop.cases.schema.assets.resources import EnergyEfficiency
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Planning, Policy, Site
from mmcop.cases.schema.conditions.trends import Trend
from studies import area, built, hourly, line, load, power, renewable, study, thermal, tie, town

THREE_YEARS = study(years=(2030, 2031, 2032))
OLD = thermal("old", 100, 50)


def new(name="new", p_max_mw=10, annual_cost=100, **more):
    return thermal(name, p_max_mw, 0, candidate=True, annual_cost=annual_cost, **more)


def retired(result):
    return dict(zip(result.retirements.name, result.retirements.year, strict=True))


def standing(result, rule, realisation="forecast"):
    (row,) = result.policies.query("rule == @rule and realisation == @realisation").itertuples()
    return row


@pytest.mark.parametrize(("years", "first"), [(0, 2030), (2, 2032)])
def test_construction_takes_time(exact, years, first):
    assert built(exact(THREE_YEARS, town((10,), OLD, new(construction_years=years)))) == {
        "new": first
    }


def test_a_candidate_wears_out_and_its_twin_replaces_it(exact):
    units = new("first", lifetime_years=2), new("second", lifetime_years=2)
    result = exact(THREE_YEARS, town((10,), OLD, *units))
    assert (built(result), retired(result)) == ({"first": 2030, "second": 2032}, {"first": 2032})
    assert result.objective == pytest.approx(300)


def test_candidates_with_different_cost_curves_are_not_twins(exact):
    curve = tuple(CostPoint(generator="first", p_mw=p, cost_per_hour=9 * p) for p in (0, 10))
    place = town((10,), OLD, new("first"), new("second"), cost_curves=curve)
    assert built(exact(study(), place)) == {"second": 2030}


def test_a_candidate_keeps_the_cost_of_the_year_in_which_it_is_built(exact):
    trends = (Trend(name="learning", year=2031, factor=0.5),)
    result = exact(
        THREE_YEARS, town((10,), OLD, new(annual_cost=400, cost_trend="learning"), trends=trends)
    )
    assert result.investments[["year", "annual_cost"]].values.tolist() == [[2031, 200]]
    assert result.objective == pytest.approx(500 + 2 * 200)


@pytest.mark.parametrize(("may_retire", "cost"), [(False, 3 * 30), (True, 30)])
def test_an_idle_unit_retires_to_save_its_fixed_cost(exact, may_retire, cost):
    units = (
        thermal("old", 10, 0, fixed_cost=30, may_retire=may_retire),
        thermal("later", 10, 0, earliest_year=2031),
    )
    result = exact(THREE_YEARS, town((10,), *units))
    assert (result.objective, retired(result)) == (
        pytest.approx(cost),
        {"old": 2031} if may_retire else {},
    )


@pytest.mark.parametrize(
    ("only", "cost"), [((), 300 + 300 + 30 * 1000), (("coal",), 300 + 2 * 2400)]
)
def test_the_phase_out_takes_a_share_of_the_first_years_capacity_each_year(exact, only, cost):
    units = thermal("coal", 30, 10, technology="coal"), thermal("gas", 30, 80, technology="gas")
    planning = Planning(phase_out_rate=0.5, phase_out_technologies=only)
    result = exact(THREE_YEARS, town((30,), *units, planning=planning))
    assert result.objective == pytest.approx(cost)


@pytest.mark.parametrize(
    ("site", "group", "chosen"),
    [
        ({}, None, {"small", "large"}),
        ({"max_mw": 15}, None, {"small"}),
        ({"max_count": 1}, None, {"large"}),
        ({"forbidden": True}, None, set()),
        ({}, "size", {"large"}),
    ],
)
def test_sites_and_exclusive_groups_limit_the_choice(exact, site, group, chosen):
    options = (
        new(n, mw, site="hill", exclusive_group=group) for n, mw in (("small", 10), ("large", 20))
    )
    place = town((50,), OLD, *options, sites=(Site(name="hill", **site),))
    assert set(built(exact(study(), place))) == chosen


def test_a_line_is_not_built_through_a_forbidden_corridor(exact):
    lines = (
        line("short", "b", "c", candidate=True, annual_cost=1, site="park"),
        line("long", "b", "c", candidate=True, annual_cost=9),
    )
    place = area(
        buses="bc",
        lines=lines,
        generators=(OLD,),
        loads=(load(5, "c"),),
        sites=(Site(name="park", forbidden=True),),
    )
    assert built(exact(study(), place)) == {"long": 2030}


@pytest.mark.parametrize(
    ("rules", "years"),
    [
        ({}, [2030, 2030]),
        ({"policies": (Policy(investment_budget=150), Policy(year=2032))}, [2030, 2032]),
        ({"planning": Planning(total_investment_budget=150)}, [2032]),
    ],
)
def test_a_budget_delays_what_would_pay(exact, rules, years):
    place = town((50,), OLD, new("one"), new("two"), **rules)
    assert list(built(exact(THREE_YEARS, place)).values()) == years


@pytest.mark.parametrize(
    ("policy", "credit", "needed"),
    [
        ({}, None, False),
        ({"reserve_margin": 0.15}, None, False),
        ({"reserve_margin": 0.3}, None, True),
        ({"reserve_margin": 0.3}, 0.5, False),
        ({"reserve_margin": 0.3, "firm_imports_mw": 10}, None, False),
    ],
)
def test_the_reserve_margin_counts_what_is_available_at_the_peak(exact, policy, credit, needed):
    units = OLD, renewable("sun", 100, profile="sun", capacity_credit=credit), new(annual_cost=1e6)
    place = town((100, 50), *units, profiles={"sun": (0.2, 1)}, policies=(Policy(**policy),))
    assert bool(built(exact(study(hours=(1, 1)), place))) == needed


COAL = thermal("coal", 100, 20, co2_t_per_mwh=1)
GAS = thermal("gas", 100, 0, fuel="gas", heat_rate=8)
FUELS = (Fuel(name="gas", price=4, co2_t=0.05),)


@pytest.mark.parametrize(
    ("policy", "coal_mw", "cost", "shadow_price"),
    [
        ({"co2_cap_t": 9999}, 100, 10 * 2000, 0),
        ({"co2_cap_t": 700}, 50, 10 * 2600, 20),
        ({"co2_cap_t": 700, "co2_price": 5}, 50, 10 * 2600 + 3500, 15),
        ({"co2_cap_t": 9999, "co2_price": 21}, 0, 10 * 3200 + 400 * 21, 0),
    ],
)
def test_a_cap_or_a_price_on_co2_moves_output_to_gas(exact, policy, coal_mw, cost, shadow_price):
    place = town((100,), COAL, GAS, fuels=FUELS, policies=(Policy(**policy),))
    result = exact(study(hours=(10,), years=(2030, 2034), discount_rate=0.1), place)
    assert power(result, "coal") == [coal_mw] * 2
    assert result.costs.groupby("year").cost.sum().tolist() == pytest.approx([cost] * 2)
    assert result.policies.shadow_price.tolist() == pytest.approx([shadow_price] * 2)


def test_the_cap_holds_in_the_worst_case_too(exact):
    place = town((100,), COAL, GAS, fuels=FUELS, policies=(Policy(co2_cap_t=70),))
    place = replace(
        place, loads=(load(100, deviation=0.3),), uncertainty=Uncertainty(load_budget=1)
    )
    result = exact(study(), place)
    assert power(result, "coal", "worst_case") == [30]
    assert standing(result, "co2_t", "worst_case").value == pytest.approx(70)


@pytest.mark.parametrize(
    ("policy", "saved", "green_mw", "shadow_price"),
    [({}, 0, 40, 30), ({}, 50, 20, 30), ({"renewable_shortfall_price": 12}, 0, 0, 12)],
)
def test_a_renewable_standard_has_a_certificate_price(exact, policy, saved, green_mw, shadow_price):
    units = OLD, thermal("biomass", 100, 80, counts_as_renewable=True)
    saving = (EnergyEfficiency(name="lamps", bus="b", p_max_mw=saved),)
    place = town(
        (100,), *units, energy_efficiency=saving, policies=(Policy(renewable_share=0.4, **policy),)
    )
    result = exact(study(hours=(7,)), place)
    assert power(result, "biomass") == [green_mw]
    assert standing(result, "renewable_mwh").shadow_price == pytest.approx(shadow_price)


@pytest.mark.parametrize(("share", "stores"), [(0.5, []), (0.7, ["small"]), (0.75, ["large"])])
def test_under_a_high_standard_storage_counts_for_what_it_delivers_not_what_it_loses(
    exact, share, stores
):
    """The small store takes 80 MWh of sun and gives back 40; spilling sun is free, but no help."""
    small = Storage(
        name="small",
        bus="b",
        p_max_mw=80,
        energy_mwh=99,
        charge_efficiency=0.5,
        candidate=True,
        annual_cost=9000,
    )
    options = small, replace(small, name="large", p_max_mw=150, annual_cost=12_000)
    units = OLD, renewable("sun", 300, profile="sun")
    place = town(
        (100, 100),
        *units,
        profiles={"sun": (1, 0)},
        storage=options,
        policies=(Policy(renewable_share=share),),
    )
    assert list(built(exact(hourly(2, spill_cost=0), place))) == stores


def test_away_from_the_forecast_a_shortfall_of_a_hard_standard_costs_as_lost_load_does(exact):
    units = OLD, renewable("wind", 50, deviation=0.4)
    rules = {
        "policies": (Policy(renewable_share=0.4),),
        "uncertainty": Uncertainty(renewable_budget=1),
    }
    assert exact(study(), town((100,), *units, **rules)).objective == pytest.approx(
        70 * 50 + 10 * 1000
    )


SUN = renewable("sun", 60, candidate=True, annual_cost=100, site="park")
MUST_RUN = replace(COAL, p_min_mw=50, must_run=True)
IDLE_RULES = {"co2_cap_t": 1e6, "reserve_margin": 0}
CONFLICTS = [
    (
        town(
            (100,),
            OLD,
            SUN,
            sites=(Site(name="park", forbidden=True),),
            policies=(Policy(renewable_share=0.5, **IDLE_RULES),),
        ),
        ["the forbidden site park", "renewable_share in 2030"],
    ),
    (  # Only whole units make this one impossible.
        town(
            (100,),
            OLD,
            new(p_max_mw=50),
            policies=(Policy(reserve_margin=0.1, investment_budget=90, co2_cap_t=1),),
        ),
        ["investment_budget in 2030", "reserve_margin in 2030"],
    ),
    (
        town((100,), MUST_RUN, policies=(Policy(co2_cap_t=40, reserve_margin=0),)),
        ["must_run of coal", "co2_cap_t in 2030"],
    ),
    (
        town(
            (100,),
            MUST_RUN,
            OLD,
            initial_state=(InitialState(name="coal", for_h=1),),
            policies=(Policy(**IDLE_RULES),),
            hydro=(Hydro(name="dam", bus="b", p_max_mw=9, p_min_mw=5, inflow_mw=1),),
        ),
        ["p_min_mw of dam"],
    ),
]


@pytest.mark.parametrize(("place", "names"), CONFLICTS)
@pytest.mark.parametrize("method", ["central", "admm"])
def test_the_rules_in_conflict_are_named_and_no_others(tmp_path, cli, place, names, method):
    write_case(mmcop.Case(hourly(1), (place,)), tmp_path / "case")
    how = "--method", method, "--transport", "in-process"
    status, printed = cli("solve", tmp_path / "case", "--out", tmp_path / "out", *how)
    assert status == 1
    assert f"be met: {'; '.join(names)}." in printed
    assert mmcop.read_result(tmp_path / "out").status == "no_plan"
    assert names[0].encode() not in (tmp_path / "out/messages.msgpack").read_bytes()


def test_a_conflict_between_areas_is_named_centrally_and_leaves_admm_without_a_plan():
    """One area needs the tie to place its sun, and the other cannot afford its half."""
    ties = (tie("link", "x:b", "y:b", 99, candidate=True, annual_cost=10),)
    sunny = town(
        (10, 10),
        OLD,
        renewable("sun", 50, profile="sun"),
        profiles={"sun": (1, 0)},
        policies=(Policy(renewable_share=0.9),),
    )
    poor = town((50, 50), OLD, policies=(Policy(investment_budget=4),))
    case = mmcop.Case(
        study("xy", (1, 1), ties=ties), (replace(sunny, name="x"), replace(poor, name="y"))
    )
    with pytest.raises(
        mmcop.SolveError, match=r"share in 2030 \(area x\); investment_budget in 2030 \(area y\)"
    ):
        mmcop.solve(case, method="central")
    assert mmcop.solve(case, transport="in-process").status == "no_plan"


@pytest.mark.parametrize("method", ["central", "admm"])
def test_ties_take_lifetimes_trends_and_exclusive_groups(method):
    route = {"candidate": True, "exclusive_group": "route", "cost_trend": "steel"}
    ties = (
        tie("thin", "x:b", "y:b", 10, annual_cost=10, **route),
        tie("thick", "x:b", "y:b", 30, annual_cost=20, lifetime_years=2, **route),
    )
    settings = study(
        "xy",
        years=(2030, 2031, 2032),
        ties=ties,
        trends=(Trend(name="steel", year=2031, factor=3),),
    )
    areas = (
        area("x", generators=(thermal("g", 99, 10),)),
        area("y", generators=(OLD,), loads=(load(50),)),
    )
    result = mmcop.solve(
        mmcop.Case(settings, areas), method=method, transport="in-process", gap=1e-4
    )
    assert result.tie_flows[["tie", "year"]].values.tolist() == [["thick", 2030], ["thick", 2031]]
    assert result.objective == pytest.approx(3 * 2500 - 2 * (30 * 40 - 20))
