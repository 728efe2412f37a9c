"""The SOC relaxation: against published bounds, a hand solution and enumeration."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import mmcop
from grids import ac_case, feeder, pglib, with_settings
from mmcop.cases.schema.conditions.profiles import Scenario
from mmcop.cases.schema.conditions.security import Security
from mmcop.models.solvers import conic as solver
from studies import built, full_case, power

SOC = {"network": "soc"}


def central(case, gap=1e-6, **overrides):
    return mmcop.solve(case, method="central", gap=gap, overrides=overrides)


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        ("case5_pjm", 14_998),
        ("case14_ieee", 2_175.7),
        ("case30_ieee", 6_662),
        ("case118_ieee", 96_329),
        ("case300_ieee", 550_350),
    ],
)
def test_the_plain_relaxation_gives_pglibs_published_bound(tmp_path, name, bound):
    assert central(pglib(name, tmp_path / "c"), **SOC).objective == pytest.approx(bound, rel=5e-4)


@pytest.mark.parametrize(
    ("name", "plain", "ac"), [("case5_pjm", 14_998, 17_552), ("case30_ieee", 6_662, 8_208.5)]
)
def test_the_cuts_close_half_the_gap_and_never_pass_the_ac_optimum(tmp_path, name, plain, ac):
    tight = central(pglib(name, tmp_path / "c"), soc_cuts=True, **SOC)
    assert (plain + ac) / 2 < tight.objective < ac + 0.05  # The optima are published rounded.


@pytest.mark.parametrize("cuts", [False, True])
def test_cuts_in_highs_alone_reach_clarabels_optimum(tmp_path, monkeypatch, cuts):
    case = pglib("case5_pjm", tmp_path / "c")
    interior = central(case, soc_cuts=cuts, **SOC)
    monkeypatch.setattr(solver, "minimise", lambda *_: None)
    assert central(case, soc_cuts=cuts, **SOC).objective == pytest.approx(interior.objective, 1e-4)


def test_a_radial_line_loses_what_the_exact_power_flow_does():
    case = feeder(**SOC)
    (own,) = case.areas
    own = replace(own, lines=own.lines[:1], loads=(replace(own.loads[0], p_mw=60, q_mvar=10),))
    result = central(replace(case, areas=(own,)))
    # v⁴ + (2·(rP + xQ) − 1.05²)·v² + |z|²·|S|² = 0 at the town.
    half = (1.05**2 - 2 * (0.05 * 0.6 + 0.25 * 0.1)) / 2
    squared = half + math.sqrt(half**2 - (0.05**2 + 0.25**2) * 0.37)
    assert result.voltages.v_pu.tolist() == pytest.approx([1.05, math.sqrt(squared)], abs=1e-5)
    assert power(result, "steam") == pytest.approx([60 + 100 * 0.05 * 0.37 / squared], abs=1e-3)
    at_town = result.prices.set_index("bus").price
    assert at_town["plant"] == pytest.approx(20, abs=1e-3)
    assert 21 < at_town["town"] < 22


@pytest.mark.parametrize(("seed", "cuts"), [(0, False), (1, False), (2, True)])
def test_building_and_switching_equal_enumeration(seed, cuts):
    case = with_settings(ac_case(seed, areas=1, periods=1), soc_cuts=cuts)
    (own,) = case.areas
    first, *firm, new = own.lines
    firm = [replace(line, rating_mw=line.rating_mw / 2) for line in firm]
    first = replace(first, rating_mw=12)
    chosen = replace(own, lines=(replace(first, switchable=True), *firm, new))
    costs = []
    for closed, there in product((0, 1), repeat=2):
        lines = (*[first] * closed, *firm, *[replace(new, candidate=False)] * there)
        fixed = central(replace(case, areas=(replace(own, lines=lines),)))
        costs.append(fixed.objective + there * new.annual_cost)
    assert np.ptp(costs) > 1e-3 * min(costs)
    assert central(replace(case, areas=(chosen,))).objective == pytest.approx(min(costs), rel=1e-5)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_robust_cost_is_that_of_the_dearest_vertex(seed):
    case = ac_case(seed, areas=1, budget=1)
    (own,) = case.areas
    units = tuple(replace(unit, deviation=0) for unit in own.generators if not unit.candidate)
    own = replace(own, generators=units, lines=own.lines[:3], demand_response=())
    own = replace(own, loads=own.loads[:1])
    costs = []
    for period, factor in product((0, 1), (0.85, 1.15)):
        demand = tuple(
            v * (factor if p == period else 1) for p, v in enumerate(own.profiles["demand"])
        )
        vertex = replace(own, profiles={**own.profiles, "demand": demand})
        costs.append(central(replace(case, areas=(vertex,)), uncertainty_level=0).objective)
    assert central(replace(case, areas=(own,))).objective == pytest.approx(max(costs), rel=1e-5)


@pytest.mark.parametrize("criterion", ["worst_case", "survive"])
def test_the_loss_of_a_line_is_planned_for(criterion):
    case = feeder(**SOC)
    (own,) = case.areas
    own = replace(own, loads=(replace(own.loads[0], p_mw=40, q_mvar=5),))
    assert built(central(replace(case, areas=(own,)))) == {}
    secure = replace(own, security=Security(line_outages=1, criterion=criterion))
    assert built(central(replace(case, areas=(secure,)))) == {"new": 2030}


def test_cutting_a_grid_into_areas_keeps_its_cost(tmp_path):
    whole = central(pglib("case30_ieee", tmp_path / "one"), **SOC)
    case = pglib("case30_ieee", tmp_path / "two", areas=2)
    assert central(case, **SOC).objective == pytest.approx(whole.objective, rel=1e-4)
    apart = mmcop.solve(case, transport="in-process", overrides=SOC, gap=1e-3)
    assert apart.lower_bound <= whole.objective * (1 + 1e-6)
    assert apart.objective == pytest.approx(whole.objective, rel=2e-3)


@pytest.mark.parametrize(
    ("coupling", "budget", "method"),
    [("flow", 0, "eccg"), ("flow_angle", 0, "eccg"), ("flow", 1, "benders")],
)
def test_the_central_optimum_lies_between_admms_bounds(coupling, budget, method):
    case = ac_case(3, periods=1, coupling=coupling, budget=budget)
    exact = central(case, gap=1e-4)
    apart = mmcop.solve(case, transport="in-process", sync=True, gap=0.1, robust_method=method)
    assert apart.lower_bound <= exact.objective * (1 + 1e-6)
    assert exact.lower_bound <= apart.objective * (1 + 1e-6) <= exact.objective * 1.1


def test_it_combines_with_every_resource_and_with_evaluation():
    case = full_case(1, periods=2, budget=1, years=(2032,))
    first, second = case.areas
    scenarios = Scenario(name="usual", probability=0.6), Scenario(name="still", probability=0.4)
    first = replace(first, scenarios=scenarios, scenario_profiles={"still": {"wind": (0.1, 0.2)}})
    ties = tuple(replace(tie, x_pu=0.1, r_pu=0.02) for tie in case.study.ties)
    case = with_settings(replace(case, areas=(first, second)), ties=ties)
    relaxed, lossless = central(case, gap=0.005, **SOC), central(case, gap=0.005)
    assert relaxed.objective == pytest.approx(lossless.objective, rel=0.02)
    risk = mmcop.evaluate(relaxed, 3, transport="in-process")
    assert 0.5 * relaxed.objective < risk.expected_cost < 1.1 * relaxed.objective


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"soc_cuts": True}, "DC power flow has no cones"),
        ({"network_reduction": True, **SOC}, "cannot be combined"),
    ],
)
def test_what_cannot_be_combined_is_refused_by_name(overrides, words):
    with pytest.raises(mmcop.InputError, match=words):
        central(feeder(), **overrides)


def test_crossed_ac_limits_matter_only_under_soc():
    case = feeder()
    (own,) = case.areas
    own = replace(own, generators=(replace(own.generators[0], q_min_mvar=200),))
    assert central(replace(case, areas=(own,))).status == "optimal"
    with pytest.raises(mmcop.InputError, match="q_min_mvar"):
        central(replace(case, areas=(own,)), **SOC)
