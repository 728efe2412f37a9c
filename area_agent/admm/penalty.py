"""ADMM's price and penalty on an area's shared quantities, in linear form."""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike
from scipy import sparse

from mmcop.area_agent.eccg.scenario_pool import ScenarioPool
from mmcop.coordinator.messages import LimitTerms, Proposal, Update
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Mask
from mmcop.models.solvers.conic import ConicSolver
from mmcop.models.solvers.solver import Solver

# Where the segments end, in units of the resolution. The last has no end, and this sets its slope.
BREAKS = np.concatenate([[0], 2.85 ** np.arange(8)])
# A tie's flow and both its angles, held exactly at a neighbour's rounded values, can be infeasible.
ANGLE_LEEWAY_MW = 2e-6
CONIC_LEEWAY_MW = 5e-5  # An interior-point method is no more exact than this.
FIT = 1e-2  # Of an answer's distance from its target: how exact `fit_chords` makes it.
MOST_FITS = 12
FINEST_FIT_MW = 1e-7


class Chords:
    """Adds `weight/2·(scale·v − target)²` for some columns, by chords: HiGHS solves no MIQP."""

    def __init__(self, solver: Solver, columns: Indices, scale: Vector) -> None:
        self._solver, count, segments = solver, len(columns), len(BREAKS) - 1
        self._segments = solver.add_columns(np.zeros(count * 2 * segments), 0, np.inf)
        sides = sparse.kron(sparse.eye(count), np.repeat([[-1.0, 1.0]], segments, axis=1))
        value = sparse.coo_array((scale, (range(count),) * 2), shape=(count, count))
        self._rows = solver.add_rows(0, 0, (value, columns), (sides, self._segments))

    def set(self, target: Vector, weight: Vector, resolution: ArrayLike, continuous: bool) -> None:
        """A `continuous` solve chooses no integer."""
        solver, active = self._solver, weight > 0
        solver.set_row_bounds(
            self._rows, np.where(active, target, -np.inf), np.where(active, target, np.inf)
        )
        if isinstance(solver, ConicSolver):  # Clarabel takes the square itself, in one segment.
            apart = self._segments[:: 2 * len(BREAKS) - 2]
            solver.set_curvature(apart, weight * continuous)
            if continuous:
                solver.set_cost(self._segments, 0)
                solver.set_bounds(self._segments, 0, 0)
                solver.set_bounds(apart[active], -np.inf, np.inf)
                return
        breaks = np.outer(np.broadcast_to(resolution, len(weight)), BREAKS)
        widths = np.diff(breaks)
        widths[:, -1] = np.inf
        slopes = np.tile(breaks[:, :-1] + breaks[:, 1:], 2) / 2
        solver.set_cost(self._segments, (weight[:, np.newaxis] * slopes).ravel())
        room = np.where(active[:, np.newaxis], np.tile(widths, 2), 0)
        solver.set_bounds(self._segments, 0, room.ravel())


class Penalty:
    """Adds `price·v + penalty/2·(v − target)²` per hour, for the shared quantities."""

    def __init__(self, pool: ScenarioPool) -> None:
        self._pool, model = pool, pool.model
        kinds = np.array([quantity.kind for quantity in model.quantities])
        leeway = (
            CONIC_LEEWAY_MW * ~model.plan.integer[model.shared]
            if model.conic
            else ANGLE_LEEWAY_MW * (kinds == "angle")
        )
        self._leeway = leeway / model.scale
        self._chords = Chords(pool.solver, pool.shared, model.scale)

    def set(
        self,
        price: Vector,
        target: Vector,
        penalty: Vector,
        resolution_mw: float,
        firm: Mask,
        continuous: bool = False,
    ) -> None:
        """`firm` quantities are held at their target."""
        solver, model, shared = self._pool.solver, self._pool.model, self._pool.shared
        solver.set_cost(
            shared, model.plan.cost[model.shared] + model.cost_per_mw(price) * model.scale
        )
        held = target / model.scale
        lower, upper = model.plan.lower[model.shared], model.plan.upper[model.shared]
        held = np.clip(
            np.where(model.plan.integer[model.shared], np.round(held), held), lower, upper
        )
        least, most = (held - self._leeway).clip(lower), (held + self._leeway).clip(max=upper)
        solver.set_bounds(shared, np.where(firm, least, lower), np.where(firm, most, upper))
        self._chords.set(target, model.cost_per_mw(penalty) * ~firm, resolution_mw, continuous)

    def proposal(self, values: Vector) -> Vector:
        return values[self._pool.shared] * self._pool.model.scale


class Allowances:
    """The area's side of sharing ADMM: a price on each allowance, and a pull towards its target.

    The target is the last allowance less a shift that all areas share, so it never leaves here.
    """

    def __init__(self, pool: ScenarioPool) -> None:
        self._pool, self._columns = pool, pool.plan[pool.model.allowances]
        self._chords = Chords(pool.solver, self._columns, np.ones(len(self._columns)))
        self.last: Vector | None = None

    def set(self, terms: LimitTerms, continuous: bool = False) -> None:
        per_hour = self._pool.model.cost_per_allowance
        self._pool.solver.set_cost(self._columns, per_hour(np.array(terms.price)))
        weight = per_hour(np.array(terms.penalty)) * (self.last is not None)
        target = (0 if self.last is None else self.last) - np.array(terms.shift)
        self._chords.set(target, weight, terms.resolution, continuous)

    def set_price(self, price: list[float]) -> None:
        none = [0.0] * len(price)
        self.set(LimitTerms(price, none, none, none))

    def measure(self, values: Vector) -> list[float]:
        """Each allowance in a solution, and how far it has moved. The next targets follow it."""
        now = values[self._columns]
        moved, self.last = np.abs(now - (now if self.last is None else self.last)), now
        return np.column_stack([now, moved]).ravel().tolist()


def fit_chords(request: Update, solve: Callable[[Update], Proposal]) -> Proposal:
    """The answer under the square itself, which chords miss by up to 3/4 of their distance.

    The square about the target is the square about any centre, plus a price. Chords are finest
    at their centre, so that moves to each answer in turn, until the answer stays.
    """
    price, target, penalty = map(np.array, (request.price, request.target, request.penalty))
    fits = 0
    while (proposal := solve(request)).values is not None:
        values = np.array(proposal.values)
        moved = float(np.abs(values - request.target).max(initial=0))
        if moved > BREAKS[-1] * request.resolution_mw:
            request = replace(request, resolution_mw=8 * request.resolution_mw)
            continue
        fits += 1
        enough = max(FIT * float(np.abs(values - target).max(initial=0)), FINEST_FIT_MW)
        if max(moved, request.resolution_mw) <= enough or fits == MOST_FITS:
            break
        request = replace(
            request,
            price=(price + penalty * (values - target)).tolist(),
            target=proposal.values,
            resolution_mw=max(moved, request.resolution_mw, enough * 20) / 200,
        )
    return proposal
