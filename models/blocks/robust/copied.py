"""A block with copies of its slots, in the form in which every block is solved."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mmcop.models.blocks.block import Block
from mmcop.models.blocks.block_program import BlockProgram, Columns, Links, Shape
from mmcop.models.cones import Indices, Vector
from mmcop.models.matrix.program import Program
from mmcop.models.patterns.copies import Copies


def as_program(block: BlockProgram) -> Program:
    """On `[y, x]`."""
    shape, free = block.shape, np.full(len(block.reads), np.inf)
    return Program(
        np.append(block.columns.cost, block.on_cost),
        np.append(block.columns.lower, -free),
        np.append(block.columns.upper, free),
        np.append(shape.integer, free < 0),
        sparse.hstack([shape.matrix, block.on_master], format="csr"),
        np.where(shape.equal, 0, -np.inf),
        np.zeros(len(shape.equal)),
    )


class Copied:
    """`program` is on the columns of `copies`, where `x` comes before all that was added.

    The block has its quantities last, and no `x`. `place` gives each column's position in `[y, x]`.
    """

    def __init__(self, original: BlockProgram, copies: Copies, program: Program) -> None:
        self.copies, self._original = copies, original
        own, total = len(original.columns.cost), len(program.cost)
        inner, known = own - len(original.shape.segments), own + len(original.reads)
        self._order = np.r_[:inner, known:total, inner:known]
        self.place = np.argsort(self._order)
        self._y = y = self._order[: total - len(original.reads)]
        exposed = [
            (copies.divided.slots.guards[area], copies.exposed(states, slots))
            for area, states, slots in copies.divided.slots.exposed
        ]
        self.block = Block(
            BlockProgram(
                self._shape(program, y),
                original.reads,
                program.matrix[:, own:known].tocsc(),
                program.cost[own:known],
                Columns(program.cost[y], program.lower[y], program.upper[y]),
                self._links(),
                [(guard, states.on(self._order)) for guard, states in exposed],
            )
        )

    def _shape(self, program: Program, y: Indices) -> Shape:
        """A copy in which a line is out keeps its flows and angles."""
        shape, copies = self._original.shape, self.copies
        laws = np.isin(copies.row_source, shape.laws)
        broken = np.unique(copies.of_row[laws & copies.lapsed])
        intact = ~np.isin(copies.of_column, broken)
        return Shape(
            program.matrix[:, y],
            program.row_lower == program.row_upper,
            np.flatnonzero(laws & ~np.isin(copies.of_row, broken)),
            self.place[np.isin(copies.source, shape.eliminated) & intact],
            (np.isin(copies.source, np.flatnonzero(shape.dormant)) & intact)[y],
            program.integer[y],
            np.flatnonzero(np.isin(copies.row_source, shape.implied)),
            shape.segments,
        )

    def _links(self) -> Links:
        links, copies, place = self._original.links, self.copies, self.place
        missed = np.isin(copies.divided.origin[copies.source], links.missed)
        return links._replace(
            missed=place[missed],
            opposed=place[copies.opposed],
            borrowed=place[links.borrowed],
            lent=copies.placed(links.lent, np.full(links.lent.shape[0], -1))[:, self._order],
        )

    def spread(self, values: Vector, x: Vector) -> Vector:
        """A solution of the block, on the columns of `copies`."""
        return np.append(values, x)[self.place]

    def gathered(self, values: NDArray[Any]) -> NDArray[Any]:
        """The reverse."""
        return values[self._y]

    def start_like(self, other: "Copied") -> None:
        """Each copy starts as it has ended there."""
        copies, theirs = self.copies, other.copies
        columns, rows = copies.source.copy(), copies.row_source.copy()
        known = {pick: number for number, pick in enumerate(theirs.picks)}
        for pick, own, own_rows in zip(copies.picks, copies.columns, copies.rows, strict=True):
            like = known.get(pick)
            columns[own] = -1 if like is None else theirs.columns[like]
            rows[own_rows] = -1 if like is None else theirs.rows[like]
        self.block.start_from(other.block, np.append(other.place, -1)[columns[self._y]], rows)
