"""A quasi-Newton step for ADMM, from a model of each area that is fitted to its answers.

An answer `x` to a price, target and penalty shows the slope of the area's cost at `x`:
`g = −price − penalty·(x − target)`. BFGS turns successive pairs `(x, g)` into a curvature `B` for
each area. In units where all penalties are 1, ADMM seeks the `s = x + g` at which

    F(s) = (2P − I)(x − g) − s

is zero, `P` being the mean over a quantity's copies. `x − g` moves with `s` by
`M = (I − B)/(I + B)`, so a Newton step with damping `μ` solves `((1 + μ)I − (2P − I)M)·δ = F`.
With nothing learnt, `M = 0` and `μ = 1`, that is the plain ADMM step.
"""

import math
from collections import deque
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from mmcop.coordinator.consensus import Consensus, Layout, Vector

Indices: TypeAlias = NDArray[np.int_]

MEMORY = 40  # Answers that are kept, to learn from again when the penalties change.
BLUR = 1e-3  # A linear program's curvature is 0 or infinite. This much of each step rounds it off.
EXTREME_CURVATURE = 1e4
LEAST_DAMPING = 1e-2
DAMPING_CHANGE = 3
SETBACK = 2  # A residual that has grown excuses errors only up to this multiple of the least one.
FORGIVENESS = 1.1  # The least residual on record grows by this factor a round.
NOISE_MW = 1e-6
LINKED_SHARE = 5e-3  # Of a step's square. A smaller fall in slopes may come from the chords.
SIGNS_OF_LINKS = 3
LARGEST_BLOCK, MOST_COEFFICIENTS = 400, 5_000_000


def marginal_prices(state: Consensus) -> Vector:
    """For each entry, the price at which the area would have given its answer with no penalty."""
    of = state.layout.quantity_of
    return state.price + state.penalty[of] * (state.proposed - state.target[of])


class Curvatures:
    """A matrix `B` for each row of `entries`, by its eigenvalues and eigenvectors."""

    def __init__(self, entries: Indices) -> None:
        self.entries = entries
        self._values: Vector = np.ones(entries.shape)
        self._vectors: Vector = np.tile(np.eye(entries.shape[1]), (len(entries), 1, 1))

    def learn(self, moved: Vector, repriced: Vector, noise: Vector) -> None:
        """The BFGS update, wherever a step was more than noise and fits a convex cost."""
        moved, repriced = moved[self.entries], repriced[self.entries]
        step = moved + repriced
        moved, repriced = moved + BLUR * step, repriced + BLUR * step
        work = np.sum(moved * repriced, axis=1)
        telling = (np.abs(step) > noise[self.entries]).any(axis=1)
        telling &= work > BLUR / 4 * np.sum(step**2, axis=1)
        matrices = self._matrices(self._values)[telling]
        moved, repriced = moved[telling], repriced[telling]
        expected = np.einsum("bij,bj->bi", matrices, moved)
        matrices += _outer(repriced, work[telling])
        matrices -= _outer(expected, np.sum(moved * expected, axis=1))
        values, self._vectors[telling] = np.linalg.eigh(matrices)
        self._values[telling] = values.clip(1 / EXTREME_CURVATURE, EXTREME_CURVATURE)

    def damped_inverse(self, damping: Vector) -> sparse.csr_array:
        """`((1 + μ)I + M)⁻¹`, as a part of the matrix over all entries."""
        reflection = (1 - self._values) / (1 + self._values)
        blocks = self._matrices(1 / (1 + damping[self.entries] + reflection))
        rows, columns = np.broadcast_arrays(self.entries[:, :, None], self.entries[:, None, :])
        places = rows.ravel(), columns.ravel()
        return sparse.csr_array((blocks.ravel(), places), shape=(len(damping),) * 2)

    def _matrices(self, values: Vector) -> Vector:
        return (self._vectors * values[:, None, :]) @ self._vectors.transpose(0, 2, 1)


class QuasiNewtonModel:
    """Moves a state's targets and prices.

    Each slot is modelled apart, which learns all slots at once. When the answers show that ramps
    or budgets link the slots, runs of them are modelled together.
    """

    def __init__(self, state: Consensus) -> None:
        self._state, self._layout = state, state.layout
        self._answers: deque[tuple[Vector, Vector]] = deque(maxlen=MEMORY)
        self._signs_of_links = 0
        self._divide(state.layout.slot_of)

    @property
    def linked(self) -> bool:
        return self._signs_of_links >= SIGNS_OF_LINKS

    def _divide(self, parts: Indices) -> None:
        self._part = np.unique(parts, return_inverse=True)[1][self._layout.quantity_of]
        self._damping: Vector = np.ones(self._part.max() + 1)
        self._blocks = _blocks(self._layout, self._part)
        self._forecast: tuple[Vector, Vector] | None = None
        self._rescale()

    def _rescale(self) -> None:
        """What the answers have shown of the areas' costs holds under any penalty."""
        layout = self._layout
        self._penalty = penalty = self._state.penalty
        self._per_mw = np.sqrt(penalty * layout.weight)[layout.quantity_of]
        self._per_price = self._per_mw / penalty[layout.quantity_of]
        self._curvatures = [Curvatures(block) for block in self._blocks]
        self._least: Vector = np.full(len(self._damping), np.inf)
        for later in range(1, len(self._answers)):
            self._learn(later)

    def observe(self) -> None:
        """Take in `state.proposed`, which answers the state's targets, prices and penalties."""
        self._answers.append((self._state.proposed.copy(), -marginal_prices(self._state)))
        if len(self._answers) > 1:
            self._learn(-1)
        if self._forecast is not None:
            self._adapt_damping(*self._forecast)
        if len(self._answers) > 1 and not self.linked:
            self._signs_of_links += self._shows_links()
            if self.linked:
                self._divide(_runs_of_slots(self._layout))

    def advance(self) -> None:
        """Set the targets and prices at which the model expects the areas to agree."""
        state, layout = self._state, self._layout
        if state.penalty is not self._penalty:
            self._rescale()
        point, residual = self._standing()
        step, lengths = self._newton_step(residual), self._lengths(residual)
        self._least = np.minimum(lengths, FORGIVENESS * self._least)
        expected = self._damping[self._part] * step
        self._forecast = expected, np.minimum(lengths, SETBACK * self._least)
        point_mw = (point + step) / self._per_mw
        state.target = layout.mean(point_mw)
        apart = state.target[layout.quantity_of] - point_mw
        state.price = state.penalty[layout.quantity_of] * apart

    def _standing(self) -> tuple[Vector, Vector]:
        """`s` and `F(s)` of the last answers."""
        layout, (values, slope) = self._layout, self._answers[-1]
        x, g = values * self._per_mw, slope * self._per_price
        return x + g, 2 * (layout.mean(x - g)[layout.quantity_of] - x)

    def _change(self, later: int) -> tuple[Vector, Vector]:
        """Of `x` and `g`, from the answers before."""
        (values, slope), (old_values, old_slope) = self._answers[later], self._answers[later - 1]
        return (values - old_values) * self._per_mw, (slope - old_slope) * self._per_price

    def _shows_links(self) -> bool:
        """A slot that stands alone has a convex cost, whose slope never falls along a move."""
        moved, repriced = self._change(-1)
        work = moved * repriced
        fall = -sum(work[block].sum(axis=1).clip(max=0).sum() for block in self._blocks)
        noise = np.sum((10 * NOISE_MW * self._per_mw) ** 2)
        return bool(fall > LINKED_SHARE * np.sum((moved + repriced) ** 2) + noise)

    def _learn(self, later: int) -> None:
        moved, repriced = self._change(later)
        for curvatures in self._curvatures:
            curvatures.learn(moved, repriced, NOISE_MW * self._per_mw)

    def _adapt_damping(self, expected: Vector, bearable: Vector) -> None:
        """Less while the model's error is below the residual that it was to remove, else more."""
        error = self._lengths(self._standing()[1] - expected) / np.maximum(bearable, 1e-30)
        change = error.clip(1 / DAMPING_CHANGE, DAMPING_CHANGE)
        self._damping = (self._damping * change).clip(LEAST_DAMPING, 1)

    def _newton_step(self, residual: Vector) -> Vector:
        """With `P = UUᵀ` and `K = ((1 + μ)I + M)⁻¹`, it takes one sparse system in `y = UᵀMδ`."""
        layout, damping = self._layout, self._damping[self._part]
        of, count = layout.quantity_of, len(residual)
        copies = sparse.csr_array((layout.holders[of] ** -0.5, (np.arange(count), of)))
        first, *others = (each.damped_inverse(damping) for each in self._curvatures)
        inverse = sum(others, first)
        response = copies.T @ (sparse.eye_array(count) - sparse.diags_array(1 + damping) @ inverse)
        system = sparse.eye_array(len(layout.holders)) - 2 * response @ copies
        shared = spsolve(system.tocsc(), response @ residual)
        return np.asarray(inverse @ (residual + 2 * copies @ shared))

    def _lengths(self, by_entry: Vector) -> Vector:
        return np.sqrt(np.bincount(self._part, by_entry**2))


def _blocks(layout: Layout, part: Indices) -> list[Indices]:
    """Each area's entries in each part, a row each, stacked by their number."""
    by_size: dict[int, list[Indices]] = {}
    for entries in layout.entries.values():
        order = entries.start + np.argsort(part[entries], kind="stable")
        for block in np.split(order, np.flatnonzero(np.diff(part[order])) + 1):
            by_size.setdefault(len(block), []).append(block)
    return [np.array(blocks) for size, blocks in by_size.items() if size]


def _runs_of_slots(layout: Layout) -> Indices:
    """As few parts, of equal length, as leave the matrices small enough."""
    widest = max(
        np.bincount(layout.slot_of[owned]).max(initial=0) for owned in layout.owned.values()
    )
    size = min(LARGEST_BLOCK, MOST_COEFFICIENTS // len(layout.quantity_of))
    slots = int(layout.slot_of.max()) + 1
    return layout.slot_of * math.ceil(slots / max(size // int(widest), 1)) // slots


def _outer(vectors: Vector, divisors: Vector) -> Vector:
    return vectors[:, :, None] * (vectors / divisors[:, None])[:, None, :]
