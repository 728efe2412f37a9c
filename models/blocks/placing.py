"""Where an area lies in a system, and a piece in its block."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mmcop.models.blocks.area_blocks import AreaBlocks, Piece
from mmcop.models.blocks.stamping import Linear
from mmcop.models.cones import Indices, Vector
from mmcop.models.security.guard import Guard


class Member(NamedTuple):
    """An area in a system: where its `x` and its history begin, and its quantities' positions."""

    area: AreaBlocks
    start: int
    history: int
    owned: Indices
    guard: Guard

    @property
    def name(self) -> str:
        return self.guard.area.name


class Placed(NamedTuple):
    """Where a piece lies in its block: its first row, and its columns in `[y, all of x]`."""

    member: Member
    piece: Piece
    first_row: int
    columns: Indices


def matrix_of(
    rows: Indices, columns: Indices, factors: Vector, shape: tuple[int, int]
) -> sparse.csr_array:
    matrix = sparse.csr_array((factors, (rows.astype(np.int32), columns.astype(np.int32))), shape)
    matrix.eliminate_zeros()
    return matrix


def in_block(linear: Linear, placed: Placed, width: int) -> sparse.csr_array:
    shape = len(linear.starts) - 1, width
    return matrix_of(*linear.entries(placed.piece.lane, placed.columns), shape)
