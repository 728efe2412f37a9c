"""The coordinator's strategy: prices, a first plan, then a search while the gap is open."""

import math
import random
from itertools import cycle

import numpy as np

from mmcop.coordinator.admm import P, Rounds, Session
from mmcop.coordinator.bounds import collect_bound, request_bound
from mmcop.coordinator.consensus import Consensus
from mmcop.coordinator.tie_tree import Branch, TieTree
from mmcop.coordinator.trial import AgreedPlan, Trials

ROUNDS_PER_BOUND = 10
MOST_BOUNDS = 15
STIFFNESS = (1.0, 0.2, 5.0, 0.02, 0.5)
PRICING_SHARE_OF_TIME = 0.3


class Negotiation:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._board = session.board
        self._tree = TieTree(session.layout)
        self._trials = Trials(session)
        self._random = random.Random(0)
        self._stiffness = cycle(STIFFNESS)
        self._order = list(session.layout.held)

    def run(self) -> AgreedPlan | None:
        (root,) = self._tree.branches
        self._price(root)
        self._first_plan(root)
        if self._trials.best is None:
            self._trials.go_alone()
        # Small studies are lumpy and cheap to try again; large ones are neither.
        size = len(self._session.layout.quantities)
        patience = min(max(1000 // size, 4), 16) if size else 1
        idle, steps = 0, cycle((self._vary_best, self._branch))
        while idle < patience and not self._board.finished:
            before = self._board.objective - self._board.lower_bound
            if next(steps)():
                gained = before - (self._board.objective - self._board.lower_bound)
                idle = 0 if gained > self._board.tolerance / 20 else idle + 1
                patience += not size and self._trials.learned
        return self._trials.best

    def _price(self, branch: Branch) -> None:
        """Convex ADMM, until the bound from its prices stops rising."""
        session, clock = self._session, self._board.clock
        state = branch.state.fork()
        rounds = Rounds(session, state, "relaxed", "prices")
        give_up_at = clock.seconds + PRICING_SHARE_OF_TIME * clock.seconds_left
        bounds = [-math.inf] * 2
        for _ in range(MOST_BOUNDS):
            rounds.run(ROUNDS_PER_BOUND, until_mw=0.01, explore=True)
            bound = collect_bound(session, request_bound(session, state, relaxed=True))
            if bound >= max(bounds):
                branch.state = state.fork()
            bounds.append(bound)
            self._raise_bound(branch, bound)
            steady = np.ptp(bounds[-3:]) < self._board.tolerance / 5 if len(bounds) > 4 else False
            agreed = (steady or rounds.unrest_mw <= 0.01) and not rounds.learned
            if agreed or self._ruled_out(branch) or clock.expired() or clock.seconds > give_up_at:
                break
        branch.priced = True

    def _first_plan(self, root: Branch) -> None:
        """The sweep leaves most areas waiting, so they prove the integer bound meanwhile."""
        session = self._session
        tickets = request_bound(session, root.state, relaxed=False)
        self._attempt(root, root.state)
        self._raise_bound(root, collect_bound(session, tickets))
        root.proven = True
        session.report("bound")

    def _vary_best(self) -> bool:
        """Commit again, in another order and with another penalty, around the best plan's ties."""
        best = self._trials.best
        if best is None:
            return False
        layout = self._session.layout
        home = next(
            branch
            for branch in self._tree.branches
            if np.allclose(
                branch.state.target[branch.state.firm], best.state.target[branch.state.firm]
            )
        )
        start = home.state.fork()
        variation = self._random.random()
        if variation < 2 / 3:
            start.firm, start.target = (
                layout.built.copy(),
                np.where(layout.built | (variation < 1 / 3), best.state.target, start.target),
            )
        self._attempt(home, start)
        return True

    def _branch(self) -> bool:
        """Work on the branch with the lowest bound, of those that may hold a better plan."""
        hopeful = [branch for branch in self._tree.branches if not self._ruled_out(branch)]
        if not hopeful:
            return False
        branch = min(hopeful, key=lambda b: (b.attempts * (not len(b.undecided)), b.bound))
        if not branch.priced:
            self._price(branch)
        if not branch.proven and not self._ruled_out(branch) and not self._board.finished:
            tickets = request_bound(self._session, branch.state, relaxed=False)
            self._raise_bound(branch, collect_bound(self._session, tickets))
            branch.proven = True
            self._session.report("bound")
        if not self._ruled_out(branch) and not self._board.finished:
            self._attempt(branch, self._tree.rounded(branch, threshold=0.25))
            if len(branch.undecided):
                self._tree.split(branch)
        return True

    def _attempt(self, branch: Branch, start: Consensus) -> None:
        stiffness = next(self._stiffness)
        cost = self._trials.attempt(start, self._order, stiffness)
        if P("DBG", 0):
            l = start.layout
            print(
                "   %.1f" % self._board.clock.seconds,
                self._order,
                stiffness,
                "%.6g" % cost,
                "%.6g" % branch.bound,
                self._trials.learned,
                "".join(
                    "%d" % round(t / s) if f else "."
                    for t, s, f in zip(start.target[l.built], l.scale[l.built], start.firm[l.built])
                ),
            )
        branch.attempts += 1
        self._order = self._random.sample(self._order, len(self._order))

    def _raise_bound(self, branch: Branch, bound: float) -> None:
        branch.bound = max(branch.bound, bound)
        self._board.raise_bound(self._tree.bound)

    def _ruled_out(self, branch: Branch) -> bool:
        return branch.bound >= self._board.objective - 0.9 * self._board.tolerance
