"""The coordinator's strategy: prices, a first plan, then a search while the gap is open."""

import math
from functools import partial
from itertools import count, cycle

from mmcop.coordinator.algorithm.blockwise import solve_by_blocks
from mmcop.coordinator.algorithm.convex import solve_convex
from mmcop.coordinator.algorithm.pricing import Pricing
from mmcop.coordinator.algorithm.tie_tree import Node, TieTree
from mmcop.coordinator.bounds import find_bound
from mmcop.coordinator.checkpoint import Checkpoint, SavedNode, SavedPlan, arrays_of, state_of
from mmcop.coordinator.consensus import Consensus
from mmcop.coordinator.primal.attempts import AgreedPlan, Attempts
from mmcop.coordinator.primal.turns import Sweep
from mmcop.coordinator.primal.variations import Variations
from mmcop.coordinator.session import Session

LUMPY_GAP = 0.02
LEAST_PATIENCE, MOVES_PER_GAP = 12, 60  # Moves without a gain.
MOST_REPAIRS = 3
DEEPER_SEARCHES = 3


class Negotiation:
    """Takes up from the checkpoint, and keeps it current."""

    def __init__(self, session: Session, checkpoint: Checkpoint) -> None:
        self._session, self._checkpoint, saved = session, checkpoint, checkpoint.saved
        self._board, layout = session.board, session.layout
        self._tree = TieTree(layout)
        if saved.branches:
            self._tree.nodes = [
                Node(state_of(layout, b.state), b.bound, b.priced, b.proven, b.attempts)
                for b in saved.branches
            ]
        best = None
        if (plan := saved.best) is not None:
            state = state_of(layout, plan.state)
            best = AgreedPlan(
                plan.number, plan.cost, plan.unserved_mwh, state, plan.sums, plan.quotes
            )
            session.take_plan(plan.cost, best.state)
        self._board.raise_bound(saved.lower_bound)
        self._attempts = Attempts(session, best, self.save)
        self._variations = Variations(layout, seed=saved.life - 1)

    @property
    def best(self) -> AgreedPlan | None:
        return self._attempts.best

    def run(self, convex: bool) -> None:
        if self._board.closed or not (self._checkpoint.saved.searching or self._begin(convex)):
            return
        self._checkpoint.saved.searching = True
        if self._session.layout.coupled:
            self._search()
        else:
            self._finish_alone(self._tree.nodes[0])

    def run_by_blocks(self, convex: bool, angles_in_plan_only: bool) -> None:
        root = self._tree.nodes[0]
        raise_bound = partial(self._raise_bound, root)
        with root.state.loosening(self._session.layout.angle & angles_in_plan_only):
            solve_by_blocks(self._session, root.state, self._attempts, raise_bound, convex)

    def save(self) -> None:
        saved, best = self._checkpoint.saved, self.best
        saved.branches = [
            SavedNode(arrays_of(b.state), b.bound, b.priced, b.proven, b.attempts)
            for b in self._tree.nodes
        ]
        if best is not None:
            saved.best = SavedPlan(
                best.number,
                best.cost,
                best.unserved_mwh,
                arrays_of(best.state),
                best.sums,
                best.quotes,
            )
        saved.lower_bound, saved.history = self._board.lower_bound, self._board.history
        saved.updates = dict(self._session.link.updates)
        self._checkpoint.store()

    def _begin(self, convex: bool) -> bool:
        """Prices and a first plan. False if no search is to follow."""
        (root,) = self._tree.nodes
        # The quasi-Newton rounds model the areas' answers to tie prices alone.
        convex = convex and not self._session.layout.limits
        if convex and self._session.layout.quantities:
            solve_convex(
                self._session, root.state, self._attempts, lambda b: self._raise_bound(root, b)
            )
            if self.best is not None or root.bound == math.inf:
                return False
        self._price(root, first=not (convex or root.priced))
        if root.bound == math.inf:
            return False
        if self._board.clock.expired() and not root.state.price.any():
            self._attempts.go_alone()  # Without prices, nothing says what to trade.
            if self.best is not None:
                return True
        self._prove(root)
        if root.bound == math.inf:
            return False
        self._attempts.attempt(root.state, Sweep(list(self._session.layout.owned)))
        if (
            self._attempts.scenarios_found or self._session.layout.coupled
        ) and not self._board.finished:
            self._price(root)  # Finer prices, and any scenarios just found, raise the bound.
            if not self._board.finished:
                self._prove(root)
        if self.best is None:
            self._attempts.go_alone()
        return True

    def _search(self) -> None:
        """Vary the best plan and branch on the ties by turns, until more of that cannot help.

        With whole units, part of the gap is the Lagrangian bound's, and no plan closes it. That is
        taken to be all that is left once nothing has been gained for as long again as the last gain
        took. The wider the gap, the less likely that is, and the longer the search goes on.
        """
        board, study, gained_at = self._board, self._session.layout.study, 0
        # Small studies are lumpy and cheap to try again; large ones are neither.
        size = len(study.years) * len(study.steps) * len(study.areas)
        most = min(max(650 // size, 6), 32) if size < 300 else 3
        moves = cycle((self._vary_best, self._branch, self._vary_best, self._depart))
        mark = board.objective - board.lower_bound
        self._variations.lumpy = mark > LUMPY_GAP * abs(board.objective)
        for done in count():
            share = mark / abs(board.objective) if math.isfinite(mark) and board.objective else 1
            patience = min(LEAST_PATIENCE + gained_at + MOVES_PER_GAP * share, most)
            if board.finished or done - gained_at >= patience:
                return
            next(moves)()
            if board.objective - board.lower_bound < mark - max(board.tolerance, mark / 10) / 5:
                gained_at, mark = done + 1, board.objective - board.lower_bound

    def _finish_alone(self, root: Node) -> None:
        """Areas that share nothing need only ECCG's own rounds, and then search deeper."""
        scenarios_found, idle = self._attempts.scenarios_found, 0
        while idle <= DEEPER_SEARCHES and not self._board.finished:
            self._attempts.go_alone()
            if not self._board.finished:
                self._prove(root)
            idle, scenarios_found = (
                idle + (self._attempts.scenarios_found == scenarios_found),
                self._attempts.scenarios_found,
            )

    def _price(self, node: Node, first: bool = False) -> None:
        def take(bound: float) -> bool:
            self._raise_bound(node, bound)
            return self._ruled_out(node)

        Pricing(self._session, node, take).run(first)

    def _prove(self, node: Node) -> None:
        self._session.report("bound")
        self._raise_bound(node, find_bound(self._session, node.state, "whole"))
        node.proven = True

    def _vary_best(self) -> None:
        if (best := self._attempts.best) is not None:
            start = self._variations.reopen(best.state, self._tree.containing(best.state).state)
            self._attempt(start, self._variations.sweep(bold=True), repairs=1)

    def _depart(self) -> None:
        if (best := self._attempts.best) is not None:
            relaxed = self._tree.containing(best.state).state
            self._attempt(*self._variations.departure(best.state, relaxed), MOST_REPAIRS)

    def _branch(self) -> None:
        """Price, bound, try and split the lowest of the nodes that may hold a better plan."""
        hopeful = [node for node in self._tree.nodes if not self._ruled_out(node)]
        if not hopeful:
            return
        node = min(hopeful, key=lambda b: (b.attempts, b.bound))
        if not node.priced:
            self._price(node)
        if not (node.proven or self._ruled_out(node) or self._board.finished):
            self._prove(node)
        if not (self._ruled_out(node) or self._board.finished):
            sweep = self._variations.sweep(bold=node.attempts % 2 == 1)
            self._attempt(self._tree.rounded(node, threshold=0.25), sweep, MOST_REPAIRS)
            node.attempts += 1
            if len(node.undecided):
                self._tree.split(node)

    def _attempt(self, start: Consensus, sweep: Sweep, repairs: int) -> None:
        """Make a plan, and commit again at its prices, which show where it falls short."""
        board = self._board
        state, cost = self._attempts.attempt(start, sweep)
        for _ in range(repairs):
            if board.finished or not board.objective + board.tolerance < cost < math.inf:
                return
            state.firm, before = start.firm.copy(), cost
            state.target[start.firm] = start.target[start.firm]
            state, cost = self._attempts.attempt(state, self._variations.sweep(bold=False))
            if before - cost < (cost - board.objective) / 2:
                return

    def _raise_bound(self, node: Node, bound: float) -> None:
        node.bound = max(node.bound, bound)
        self._board.raise_bound(self._tree.bound)
        if self._checkpoint.due:
            self.save()

    def _ruled_out(self, node: Node) -> bool:
        return node.bound >= self._board.objective - 0.9 * self._board.tolerance
