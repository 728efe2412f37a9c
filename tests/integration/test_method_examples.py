"""The worked examples of docs/method.md and docs/model.md have the figures that they show."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import mmcop

DOCS = Path(__file__).parents[2] / "docs"


def section(page, heading):
    return (DOCS / page).read_text(encoding="utf-8").split(f"# {heading}\n")[1].split("\n#")[0]


def test_the_rounds_of_admm_follow_from_the_rules_beside_them():
    text, price, target = section("method.md", "An example of ADMM"), 10, 0
    for count in (1, 2, 3):
        offer, ask = np.clip([target + 2 * (price - 20), target + 2 * (50 - price)], 0, 60)
        bound = min(0, 60 * (20 - price)) + 100 * 50 + min(0, 60 * (price - 50))
        assert f"| {count} | {price:g} | {target:g} | {offer:g} | {ask:g} | {bound:,g} |" in text
        price, target = price + 0.5 * (ask - offer) / 2, (offer + ask) / 2


def test_the_costs_in_the_example_of_eccg_are_those_that_mmcop_finds():
    plant = {"bus": "b", "kind": "thermal"}
    seasons = ["winter", "summer"]
    certain = (
        mmcop.Case.from_tables(
            years=[2030],
            value_of_lost_load=1000,
            periods={"period": seasons, "hours": [1000, 1000]},
            buses={"name": ["b"]},
            profiles={"period": seasons, "demand": [1, 0.9]},
        )
        .add("loads", name="load", bus="b", p_mw=100, profile="demand", deviation=0.2)
        .add("generators", name="old", p_max_mw=100, variable_cost=20, **plant)
    )
    unbuilt = certain.with_settings(uncertainty_level=0.5)
    turbine = {"p_max_mw": 20, "variable_cost": 50, "candidate": True, "annual_cost": 2e6}
    built = unbuilt.add("generators", name="turbine", **turbine, **plant)
    costs = [
        mmcop.solve(c, method="central", gap=1e-7).objective for c in (certain, unbuilt, built)
    ]
    shown = re.findall(r"\| ([\d.]+) million", section("method.md", "An example of ECCG"))
    assert [float(each) * 1e6 for each in shown] == pytest.approx([*costs, costs[-1]])


def test_the_weights_of_the_horizon_are_those_of_its_settings():
    text = section("model.md", "The horizon")
    settings = tomllib.loads(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])
    case = mmcop.read_case("tiny").with_settings(**settings)
    short = case.with_settings(end_year=None)
    weights = [*case.study.year_weights.values(), short.study.year_weights[2035]]
    assert re.findall(r"\| ([\d.]+) \|$", text, re.MULTILINE) == [f"{w:.2f}" for w in weights]
