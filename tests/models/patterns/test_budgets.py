"""The knapsack and the chances, against every realisation within the budgets."""

import random
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from mmcop.models.patterns.budgets import dearest, drawn, realisable, spending, within
from mmcop.models.patterns.slots import Pattern

SIZES = {"seed": st.integers(0, 10**6), "count": st.integers(1, 3), "slots": st.integers(2, 4)}


def setting(seed, count, slots):
    draw, groups = random.Random(seed), [("load", str(k)) for k in range(count)]
    ways = product(*([(), ((group, 1),)] for group in groups))
    patterns = [Pattern(sum(way, ())) for way in ways]
    budgets = {group: draw.randint(1, slots - 1) for group in groups}
    numbers = [{p: draw.random() ** 4 for p in patterns} for _ in range(slots)]
    every = [r for r in product(patterns, repeat=slots) if keeps(r, budgets)]
    return budgets, numbers, every


def keeps(realisation, budgets):
    spent = spending({pattern: 1} for pattern in realisation)
    return all(spent[group] <= most for group, most in budgets.items())


@settings(max_examples=30)
@given(**SIZES)
def test_the_knapsack_finds_the_dearest_realisation(seed, count, slots):
    budgets, costs, every = setting(seed, count, slots)
    true = max(sum(own[p] for own, p in zip(costs, each, strict=True)) for each in every)
    patterns, cap = dearest(costs, budgets, 0)
    assert keeps(patterns, budgets) and cap == pytest.approx(true)


@settings(max_examples=40)
@given(**SIZES)
def test_the_chances_of_a_bound_are_those_of_some_mix_of_realisations(seed, count, slots):
    budgets, wished, every = setting(seed, count, slots)
    chances = within(wished, realisable(budgets, dict.fromkeys(budgets, 1.0)))
    rows = [(slot, pattern) for slot in range(slots) for pattern in wished[slot]]
    has = np.array([[each[slot] == pattern for each in every] for slot, pattern in rows])
    wanted = [chances[slot].get(pattern, 0) for slot, pattern in rows]
    assert linprog(np.zeros(len(every)), A_eq=has, b_eq=wanted).status == 0


@settings(max_examples=30)
@given(**SIZES)
def test_drawn_realisations_keep_the_budgets(seed, count, slots):
    budgets, chances, _ = setting(seed, count, slots)
    assert all(keeps(realisation, budgets) for realisation in drawn(chances, budgets, 4))
