"""A block that is stamped out is the one that would have been built."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from long_studies import DAYS, by_blocks, long_case
from mmcop.area_agent.blocks.engine import Engine
from mmcop.area_agent.blocks.master import Prices
from mmcop.models.blocks import stamping
from mmcop.models.blocks.partition import parts_of
from mmcop.models.blocks.system import system_of
from mmcop.models.stages.lanes import Lanes


def costs_by_block(case, seed):
    """At random sizes and random tie prices, with the payments; and how many were built."""
    system, draw = system_of(case.study, case.areas[:1]), np.random.default_rng(seed)
    engine, master = Engine(system), system.master
    engine.x = draw.uniform(master.lower, master.upper)
    engine.x[len(system.areas[0].decided) :] = 5  # The levels at seams, whose order may differ.
    price = draw.uniform(-60, 60, len(system.scale))
    found = engine.step(Prices.only(price))
    paid = np.bincount(system.block_of, price * system.weight * found.quantities)
    return paid + [b.cost for b in found.blocks], len({p.stamp for p in system.areas[0].pieces})


@settings(max_examples=4)
@given(seed=st.integers(0, 10**6), kind=st.sampled_from(["days", "one run", "capped"]))
def test_stamping_equals_building_each_block(seed, kind):
    case = long_case(seed, kind)
    with pytest.MonkeyPatch.context() as patch:
        by_blocks(patch)
        stamped, built = costs_by_block(case, seed)
        patch.setattr(stamping, "_of_one_shape", lambda plan: [[p] for p in parts_of(plan.study)])
        each, all_built = costs_by_block(case, seed)
    assert built < all_built == DAYS
    assert stamped == pytest.approx(each, rel=1e-7)


def test_a_block_that_would_branch_otherwise_is_struck_off_but_one_at_a_tie_is_not():
    alike = np.ones(4, dtype=bool)
    share = min(Lanes(np.array([1, 0.5, 1.2, 0]), alike), 1)
    assert share > 0
    assert alike.tolist() == [True, True, False, True]
    assert (2 * share - 1).values[alike].tolist() == [1, 0, -1]
