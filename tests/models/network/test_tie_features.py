"""Ties as they are, and help across them, on cases that can be solved by hand."""

from dataclasses import replace

import pandas as pd
import pytest

import mmcop
from long_studies import by_blocks
from mmcop.cases.schema.area import Uncertainty
from mmcop.cases.schema.conditions.rules import Policy, Reserve
from mmcop.cases.schema.conditions.security import Security
from mmcop.cases.schema.ties import GroupedTie, TieLimit
from studies import area, load, sized, study, thermal, tie

WAYS = pytest.mark.parametrize("way", ["central", "admm", "central blocks", "admm blocks"])
PEAKER = {"candidate": True, "annual_cost": 1000}


@pytest.fixture
def solve(way, monkeypatch):
    by_blocks(monkeypatch, "blocks" in way)

    def run(public, *areas):
        how = {"method": way.split()[0], "transport": "in-process", "gap": 1e-3}
        return mmcop.solve(mmcop.Case(public, areas), **how)

    return run


def costs(result, expected):
    return result.lower_bound <= expected * (1 + 1e-6) and result.objective == pytest.approx(
        expected, rel=2e-3
    )


def trading(*ties, **settings):
    """Power costs 10 in `a` and 50 in `b`, which needs 100 MW for two hours in two years."""
    public = study("ab", (1, 1), ties=ties, years=(2030, 2031), **settings)
    dear = area("b", generators=(thermal("g", 200, 50),), loads=(load(100),))
    return public, area("a", generators=(thermal("g", 200, 10),)), dear


def line_of(name="t", forward=True, rating_mw=60, **more):
    return tie(name, *("a:b", "b:b")[:: 1 if forward else -1], rating_mw, **more)


@WAYS
@pytest.mark.parametrize(
    ("ties", "settings", "per_hour"),
    [
        ([line_of(loss_share=0.1, wheeling_cost=2)], {}, 60 * 12 + 46 * 50),
        ([line_of(forward=False, reverse_rating_mw=80)], {}, 80 * 10 + 20 * 50),
        (
            [line_of(), line_of("u", forward=False)],
            {
                "tie_groups": (
                    GroupedTie(name="border", tie="t"),
                    GroupedTie(name="border", tie="u", factor=-1),
                ),
                "tie_limits": (
                    TieLimit(name="border", forward_mw=90),
                    TieLimit(name="border", period="p1", forward_mw=70),
                ),
            },
            80 * 10 + 20 * 50,
        ),
        ([line_of()], {"tie_limits": (TieLimit(name="t", period="p0", forward_mw=20),)}, 3400),
    ],
    ids=["losses and wheeling", "reverse rating", "a group", "by period"],
)
def test_a_tie_carries_what_its_limits_allow(solve, ties, settings, per_hour):
    assert costs(solve(*trading(*ties, **settings)), 4 * per_hour)


@WAYS
def test_a_surplus_is_not_burnt_in_a_ties_losses(solve):
    public, _, _ = trading(line_of(loss_share=0.2))
    stuck = {"generators": (thermal("g", 10, 0, p_min_mw=10, must_run=True),)}
    result = solve(public, area("a", **stuck), area("b", **stuck))
    assert result.objective == pytest.approx(4 * 1000 * (20 - 0.2 * 10), rel=0.12)
    sent = result.tie_flows.flow_mw.abs().sum()
    lost = result.dispatch.query("kind == 'tie_loss'").power_mw.sum()
    assert -lost == pytest.approx(0.2 * sent, abs=0.01)


def test_each_area_pays_its_share_of_a_tie_and_both_ends_have_their_prices(exact):
    result = exact(*trading(line_of(from_share=0.25, **sized(8))))
    assert result.investments.annual_cost.tolist() == pytest.approx([120, 360])
    assert result.tie_prices.iloc[0, 3:].tolist() == pytest.approx([10, 50, 0])


def peaking(**tables):
    """Each area has 100 MW, which its own peak just takes. The peaks never coincide."""
    units = thermal("old", 100, 10), thermal("peaker", 20, 30, **PEAKER)
    loads = (load(100, profile="demand", deviation=0.2),)
    return [
        area(name, generators=units, loads=loads, profiles={"demand": shape}, **tables)
        for name, shape in (("a", (1, 0.4)), ("b", (0.4, 1)))
    ]


@WAYS
@pytest.mark.parametrize(
    ("kind", "tables", "called"),
    [
        ("capacity", {"policies": (Policy(reserve_margin=0.2),)}, 0),
        ("reserve", {"reserve": Reserve(load_share=0.2)}, 0),
        ("energy", {"uncertainty": Uncertainty(load_budget=1)}, 2 * 20 * 100),
    ],
)
def test_with_help_a_tie_is_built_in_place_of_two_peakers(solve, kind, tables, called):
    """Wheeling makes a scheduled flow dearer than the peakers."""
    link = line_of(rating_mw=20, candidate=True, annual_cost=300, wheeling_cost=8 * (not called))
    public = study("ab", (10, 10), ties=(link,), tie_help=(kind,), help_price=10)
    result = solve(public, *peaking(**tables))
    assert set(result.investments.name) == {"t"}
    assert costs(result, 2 * 140 * 100 + 300 + called)
    assert called or set(result.tie_help.query("kind == @kind and held_mw > 19").to_area) == {*"ab"}


def test_without_help_the_peakers_are_built(exact):
    link = line_of(rating_mw=20, candidate=True, annual_cost=300)
    areas = peaking(policies=(Policy(reserve_margin=0.2),))
    result = exact(study("ab", (10, 10), ties=(link,)), *areas)
    assert result.objective == pytest.approx(2 * 140 * 100 + 2000)


@WAYS
def test_an_outage_is_survived_by_calling_on_a_neighbour(solve):
    secure = Security(generator_outages=1, criterion="survive")
    units = thermal("old", 100, 10), thermal("peaker", 100, 30, **PEAKER)
    own = area("a", generators=units, loads=(load(50),), security=secure)
    other = area("b", generators=(thermal("spare", 100, 90),))
    public = study("ab", (1, 1), ties=(line_of(),), tie_help=("energy",))
    result = solve(public, own, other)
    assert result.investments.empty and costs(result, 2 * 50 * 10)


@WAYS
def test_a_ties_outage_takes_what_crossed_it(solve):
    """The sender's unit can follow, and the receiver runs its own, so each pays its dearer case."""
    public, *areas = trading(line_of(), tie_outages=True)
    result = solve(public, *(replace(a, security=Security(line_outages=1)) for a in areas))
    assert costs(result, 4 * 100 * 50)


@pytest.mark.parametrize(
    ("file", "column", "factor", "said"),
    [
        ("tie_help.csv", "held_mw", 0.5, "reserve margin"),
        ("tie_help.csv", "held_mw", 3, "tie t"),
        ("tie_prices.csv", "to_price", 2, "to_price"),
    ],
)
def test_verify_finds_spoiled_help_and_prices(exact, file, column, factor, said):
    public = study("ab", (10, 10), ties=(line_of(rating_mw=20),), tie_help=("capacity",))
    result = exact(public, *peaking(policies=(Policy(reserve_margin=0.2),)))
    table = pd.read_csv(result.folder / file)
    table.assign(**{column: factor * table[column]}).to_csv(result.folder / file, index=False)
    assert any(said in finding for finding in mmcop.verify(result))


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"tie_limits": (TieLimit(name="tt", forward_mw=1),)}, "neither a tie nor a group"),
        ({"tie_groups": (GroupedTie(name="g", tie="t"),)}, "has no limit"),
        ({"tie_help": ("energy",), "network": "soc"}, "tie_help cannot be combined"),
        ({"cvar_weight": 0.5}, "shared scenarios only"),
    ],
)
def test_what_cannot_work_is_refused_by_name(exact, settings, said):
    with pytest.raises(mmcop.CaseError, match=said):
        exact(*trading(line_of(), **settings))
