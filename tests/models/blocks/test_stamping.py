"""A block that is stamped out is the one that would have been built."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from long_studies import DAYS, by_blocks, long_case
from mmcop.area_agent.blocks.prices import Chording, Handovers, Prices
from mmcop.models.blocks import stamping
from mmcop.models.blocks.block import Block
from mmcop.models.blocks.system import System
from mmcop.models.blocks.tasks import tangent
from mmcop.models.stages.lanes import Lanes


def costs_by_block(case, seed):
    """At random sizes and random prices, with the payments; and how many were built."""
    system, draw = System(case.study, case.areas[:1], central=False), np.random.default_rng(seed)
    (area, *_), master = system.members[0], system.master
    x = draw.uniform(master.lower.clip(0), master.upper.clip(max=100))
    x[system.of_blocks] = 5  # Levels and budgets, whose order may differ. So may that of prices.
    price = np.append(draw.uniform(-60, 60, len(system.quantities)), np.ones(len(system.shares)))
    prices = Prices.only(price).then(Handovers(system).prices(penalised=False))
    costs = []
    for (program, *_), terms in zip(system.blocks, Chording(system).terms(prices), strict=True):
        found = tangent(Block(program), x[program.reads], terms, thorough=True)
        costs.append(found.cost + terms.price @ found.quantities)
    return costs, len({piece.stamp for piece in area.pieces})


@pytest.mark.parametrize(
    "kind", ["days", "one run", "capped", "yearly sums", "outages", "committed"]
)
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6))
def test_stamping_equals_building_each_block(seed, kind):
    case = long_case(seed, kind)
    with pytest.MonkeyPatch.context() as patch:
        by_blocks(patch)
        stamped, built = costs_by_block(case, seed)
        patch.setattr(stamping, "_of_one_shape", lambda _, parts: [[part] for part in parts])
        each, all_built = costs_by_block(case, seed)
    assert built < all_built == DAYS
    assert stamped == pytest.approx(each, rel=1e-6)


def test_a_block_that_would_branch_otherwise_is_struck_off_but_one_at_a_tie_is_not():
    alike = np.ones(4, dtype=bool)
    share = min(Lanes(np.array([1, 0.5, 1.2, 0]), alike), 1)
    assert share > 0
    assert alike.tolist() == [True, True, False, True]
    assert (2 * share - 1).values[alike].tolist() == [1, 0, -1]
