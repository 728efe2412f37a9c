"""Branch and bound over which candidate ties are in service in which year."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mmcop.cases.schema.assets.asset import twin_candidates
from mmcop.coordinator.consensus import Consensus, Layout


@dataclass(eq=False)
class Node:
    """The plans with the state's firm ties. None of them costs less than `bound`."""

    state: Consensus
    bound: float = -math.inf
    priced: bool = False
    proven: bool = False
    attempts: int = 0

    @property
    def share_built(self) -> np.ndarray:
        return self.state.target / self.state.layout.scale

    @property
    def undecided(self) -> np.ndarray:
        return np.flatnonzero(self.state.layout.built & ~self.state.firm)


class TieTree:
    """Its nodes cover every plan, so the least of their bounds holds for the whole problem."""

    def __init__(self, layout: Layout) -> None:
        self.nodes = [Node(Consensus(layout))]
        self._layout = layout
        study = layout.study
        index = {
            (str(q.subject), q.year): i
            for i, q in enumerate(layout.quantities)
            if q.kind == "built"
        }
        chains = [[(tie.name, year) for year in study.years] for tie in study.ties]
        for twins in twin_candidates(study.ties):
            chains += [[(tie.name, year) for tie in reversed(twins)] for year in study.years]
        # (a, b): if a has been built then so has b, being a later year or an earlier twin.
        self._implies = [
            pair
            for chain in chains
            for pair in pairwise(index[key] for key in chain if key in index)
        ]
        group = {tie.name: tie.exclusive_group for tie in study.ties}
        self._rivals = {
            i: [j for (other, _), j in index.items() if other != tie and group[other] == group[tie]]
            for (tie, _), i in index.items()
            if group[tie]
        }

    @property
    def bound(self) -> float:
        return min(node.bound for node in self.nodes)

    def containing(self, plan: Consensus) -> Node:
        """The node that a plan's ties lie in."""
        return next(
            node
            for node in self.nodes
            if np.allclose(node.state.target[node.state.firm], plan.target[node.state.firm])
        )

    def split(self, node: Node) -> list[Node]:
        """Replace a node by two, on its most fractional tie."""
        share = node.share_built[node.undecided]
        quantity = node.undecided[np.argmax(np.minimum(share, 1 - share) + 1e-3 * share)]
        children = [Node(self._decide(node.state, quantity, b), node.bound) for b in (True, False)]
        self.nodes.remove(node)
        self.nodes += children
        return children

    def rounded(self, node: Node, threshold: float) -> Consensus:
        """The node's state with every tie decided: built where its share passes `threshold`."""
        state, share = node.state, node.share_built
        for quantity in node.undecided:
            if not state.firm[quantity]:
                state = self._decide(state, quantity, bool(share[quantity] > threshold))
        return state.fork()

    def _decide(self, state: Consensus, quantity: int, built: bool) -> Consensus:
        state = state.fork()
        decided = {quantity}
        pairs = self._implies if built else [(b, a) for a, b in self._implies]
        while more := {b for a, b in pairs if a in decided} - decided:
            decided |= more
        chosen = list(decided)
        state.firm[chosen] = True
        state.target[chosen] = self._layout.scale[chosen] * built
        for rival in self._rivals.get(quantity, ()) if built else ():
            if not state.firm[rival]:
                state.firm[rival], state.target[rival] = True, 0
        return state
