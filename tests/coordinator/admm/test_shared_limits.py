"""Limits on sums over all areas, centrally and by masked sums."""

from dataclasses import replace

import pytest

import mmcop
from mmcop.cases.schema.area import Uncertainty
from mmcop.cases.schema.assets.custom import Contribution
from mmcop.cases.schema.conditions.rules import NamedLimit, Policy
from studies import area, load, renewable, sized, study, thermal, tie

METHODS = pytest.mark.parametrize(
    "how", [{"method": "central", "gap": 1e-7}, {"transport": "in-process", "gap": 2e-3}], ids=str
)


def region(ties=(), robust=False, **public):
    """A tonne is avoided for 30 by wind in the north, and for 50 by wind in the south."""

    def place(name, cost):
        coal = thermal("coal", 200, 20, co2_t_per_mwh=1, capacity_credit=0.5)
        wind = renewable("wind", 500, technology="wind", **sized(10 * cost))
        return area(
            name,
            generators=(coal, wind),
            loads=(load(100, deviation=0.1),),
            uncertainty=Uncertainty(load_budget=int(robust)),
            contributions=(Contribution(limit="land", formula="2 * capacity(wind)"),)
            * ("shared_limits" in public),
        )

    return mmcop.Case(study("ns", (10,), ties=ties, **public), (place("n", 50), place("s", 70)))


def check(result, cost):
    assert result.lower_bound <= cost * (1 + 1e-7)
    assert result.objective == pytest.approx(cost, rel=2e-3)
    assert result.objective >= cost * (1 - 1e-7)


@METHODS
@pytest.mark.parametrize(
    ("ties", "cost", "price"),
    [((), 40_000 + 30_000 + 25_000, 50), ((tie("t", "n:b", "s:b", 80),), 40_000 + 45_000, 30)],
)
def test_a_co2_cap_binds_the_sum_and_has_one_price(how, ties, cost, price):
    result = mmcop.solve(region(ties, policies=(Policy(co2_cap_t=500),)), **how)
    check(result, cost)
    (row,) = result.shared_policies.itertuples()
    assert (row.rule, row.limit, row.shadow_price) == ("co2_t", 500, pytest.approx(price, rel=0.05))
    assert 499 < row.value <= 500


@METHODS
@pytest.mark.parametrize(
    ("public", "cost"),
    [
        ({"policies": (Policy(renewable_share=0.25),)}, 40_000 + 15_000),
        ({"policies": (Policy(renewable_share=0.75, renewable_shortfall_price=40),)}, 90_000),
        (
            {"policies": (Policy(co2_price=100), Policy(technology="wind", max_capacity_mw=120))},
            160_000,
        ),
        ({"policies": (Policy(co2_price=100, investment_budget=25_000),)}, 205_000),
        ({"policies": (Policy(reserve_margin=0.3, firm_imports_mw=10),)}, 40_000 + 15_000),
        ({"policies": (Policy(co2_cap_t=0),)}, 120_000),
        ({"shared_limits": (NamedLimit(name="land", at_least=80, at_most=80),)}, 40_000 + 12_000),
    ],
    ids=str,
)
def test_the_other_rules_bind_the_sum_too(how, public, cost):
    check(mmcop.solve(region(**public), **how), cost)


@METHODS
def test_the_cap_holds_in_every_areas_worst_case_at_once(how):
    result = mmcop.solve(region(robust=True, policies=(Policy(co2_cap_t=500),)), **how)
    check(result, 110 * 500 + 60 * 700 + 50 * 200)


def test_no_areas_allowance_is_sent_unmasked(read_log):
    result = mmcop.solve(region(policies=(Policy(co2_cap_t=500),)), transport="in-process")
    sent = [e["message"] for e in read_log(result.folder) if e["direction"] == "from_area"]
    assert not any(message.get("values") for message in sent)
    parts = [part for message in sent if message["type"] == "Shares" for part in message["masked"]]
    assert len(set(parts)) == len(parts) > 10


def test_a_cap_that_cannot_be_kept_is_named():
    case = region(policies=(Policy(co2_cap_t=-1),))
    with pytest.raises(mmcop.SolveError, match="the shared limit co2_t in 2030"):
        mmcop.solve(case, method="central")


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("case/policies.csv", "500", "400", "miss the shared limit co2_t"),
        ("policies.csv", "500,500", "500,300", "does not fit the areas' tables"),
        ("areas/s/policies.csv", "shared:co2_t,500", "shared:co2_t,100", "misses its allowance"),
    ],
)
def test_verify_checks_the_shared_limits(file, old, new, words):
    result = mmcop.solve(region(policies=(Policy(co2_cap_t=500),)), method="central")
    path = result.folder / file
    path.write_text(path.read_text().replace(old, new))
    assert any(words in finding for finding in mmcop.verify(result))


def test_an_area_keeps_its_allowance_alone_and_in_sampled_futures():
    case = region(policies=(Policy(co2_cap_t=500),))
    steady = tuple(replace(each, loads=(load(100),)) for each in case.areas)
    result = mmcop.solve(replace(case, areas=steady), method="central")
    assert mmcop.value_cooperation(result).gain.tolist() == pytest.approx([0, 0], abs=1)
    assert mmcop.evaluate(result, 2, transport="in-process").expected_cost == pytest.approx(95_000)
