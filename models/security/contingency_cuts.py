"""Finds the contingencies that a slot would not survive, and keeps a Benders cut for each.

`miss(s)`, the MW by which the best corrective redispatch falls short in a state `s`, is the value
of a linear program and so convex. Its tangent at an insecure `ŝ` gives the feasibility cut
`miss(ŝ) + g·(s − ŝ) ≤ 0`, which every secure state keeps, so no bound is lost by it. This is the
decomposition of Monticelli, Pereira and Granville (1987).
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.contingencies import Contingencies
from mmcop.cases.schema.study import Study
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.matrices import AreaModel
from mmcop.models.security.flows import SETS_AT_ONCE, OutageSets
from mmcop.models.security.redispatch import Network, Redispatch, Shortfall
from mmcop.models.security.trial_redispatch import corrective_redispatch, shared_out

TOLERANCE_MW = 1e-4
CUTS_AT_ONCE = 6
FEW_SETS = 3
STATES_REMEMBERED = 20_000


class Threat(NamedTuple):
    """Elements that fail together and, under N-1-1, those of which any may follow."""

    first: tuple[int, ...]
    then: tuple[int, ...] = ()


class ContingencyCuts:
    """Every secure state has `slopes · state ≤ most`, in any slot, year and realisation."""

    def __init__(self, study: Study, area: Area) -> None:
        contingencies = Contingencies(study, area)
        self._network = Network(study, area, contingencies)
        self._actions = actions = self._network.actions
        self._action_of = np.array(
            [*(actions.position.get(element, -1) for element in contingencies.elements), -1]
        )
        steps = 1 if contingencies.rule.sequential else len(contingencies.elements)
        self._sets = OutageSets(contingencies, [s for s in contingencies.sets if len(s) <= steps])
        pairs: dict[int, list[tuple[int, ...]]] = defaultdict(list)
        for first, second in contingencies.sequences():
            pairs[first].append((first, second))
        self._sequences = {first: OutageSets(contingencies, sets) for first, sets in pairs.items()}
        self._problems: dict[int | None, Redispatch] = {}
        self._examined: set[bytes] = set()
        self.threats: list[Threat] = []
        self.slopes: Vector = np.zeros((0, actions.size))
        self.most: Vector = np.zeros(0)

    def broken(self, state: Vector, thorough: bool) -> Indices:
        """The cuts that a state breaks the most. If `thorough`, none means that it is secure."""
        excess = self.slopes @ state - self.most
        if thorough and not (excess > TOLERANCE_MW).any():
            self._examine(state)
            excess = self.slopes @ state - self.most
        worst = np.argsort(-excess, kind="stable")[:CUTS_AT_ONCE]
        return worst[excess[worst] > TOLERANCE_MW]

    def _examine(self, state: Vector) -> None:
        if (key := (state.round(6) + 0).tobytes()) in self._examined:
            return
        if len(self._examined) > STATES_REMEMBERED:
            self._examined.clear()
        self._examined.add(key)
        state = state.copy()
        # Rounding errors in either could leave the redispatch without any solution.
        rooms, serves = state[self._actions.up.start :], state[self._actions.serves]
        rooms[:], serves[:] = rooms.clip(0), serves.clip(0, 1)
        state[self._actions.rated] = state[self._actions.rated].clip(0)
        at_once = self._failing(state, self._sets)
        found = [(Threat(members), short) for members, short in islice(at_once, CUTS_AT_ONCE)]
        if not found:
            each = (self._in_sequence(state, *item) for item in self._sequences.items())
            found = list(islice(filter(None, each), CUTS_AT_ONCE))
        for threat, short in found:
            slope = np.where(np.abs(short.slope) > 1e-9, short.slope, 0)
            self.threats.append(threat)
            self.slopes = np.vstack([self.slopes, slope])
            self.most = np.append(self.most, slope @ state - short.mw)

    def _failing(
        self, state: Vector, sets: OutageSets
    ) -> Iterator[tuple[tuple[int, ...], Shortfall]]:
        """Only the sets that no simple redispatch is seen to survive get a linear program."""
        actions, grid = self._actions, self._network.grid
        topology = grid.topology(state[actions.serves])
        limits = grid.rated(grid.emergency, actions.rated_shares(state))
        injected = grid.incidence.T @ state[actions.flow]
        losses, loss_of = np.unique(self._action_of[sets.others], axis=0, return_inverse=True)
        added, enough, up, down = shared_out(actions, topology, state, losses)
        after = injected + (added[0] if len(losses) == 1 else added[loss_of])
        passed = enough[loss_of] & topology.withstands(after, sets.lines, limits)
        if len(tried := np.flatnonzero(enough[loss_of] & ~passed)) > FEW_SETS:
            for part in np.array_split(tried, len(tried) // SETS_AT_ONCE + 1):
                loss, lines = loss_of[part], sets.lines[part]
                after = corrective_redispatch(
                    topology, injected + added[loss], up[loss], down[loss], lines
                )
                passed[part] = topology.withstands(after, lines, limits)
        for index in np.flatnonzero(~passed):
            if passed[index]:
                continue
            short = self._problem(None).solve(state, [sets.members[index]])
            if short.mw > TOLERANCE_MW:
                yield sets.members[index], short
                continue
            passed[index] = True
            alike = np.flatnonzero(~passed & (loss_of == loss_of[index]))
            if len(alike) > 2:  # The same moves may serve for other lines.
                after = injected + short.moves @ actions.at_buses
                passed[alike] = topology.withstands(after, sets.lines[alike], limits)

    def _in_sequence(
        self, state: Vector, first: int, pairs: OutageSets
    ) -> tuple[Threat, Shortfall] | None:
        """Add second outages to the problem until one adjustment serves all, or none can."""
        chosen: list[tuple[int, ...]] = []
        while True:
            short = self._problem(len(chosen)).solve(state, [(first,), *chosen])
            if short.mw > TOLERANCE_MW:
                return Threat((first,), tuple(second for _, second in chosen)), short
            failing = self._failing(self._adjusted(state, short), pairs)
            if not (more := list(islice((pair for pair, _ in failing if pair not in chosen), 2))):
                return None
            chosen += more

    def _adjusted(self, state: Vector, step: Shortfall) -> Vector:
        actions, after = self._actions, state.copy()
        after[actions.flow] = step.flows
        after[actions.power] += step.moves
        after[actions.up] = np.clip(state[actions.far_up] - step.moves, 0, actions.redispatch_mw)
        after[actions.down] = np.clip(
            state[actions.far_down] + step.moves, 0, actions.redispatch_mw
        )
        return after

    def _problem(self, followers: int | None) -> Redispatch:
        if followers not in self._problems:
            self._problems[followers] = Redispatch(self._network, followers)
        return self._problems[followers]


def contingency_cuts_of(model: AreaModel) -> ContingencyCuts | None:
    plan = model.formulation.plan
    return ContingencyCuts(plan.study, plan.area) if model.formulation.exposures else None
