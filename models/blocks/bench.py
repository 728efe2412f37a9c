"""The blocks that one process keeps."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from mmcop.models.blocks.block import Block
from mmcop.models.blocks.block_program import BlockProgram, Guard, Shape
from mmcop.models.solvers.choice import solving_with

R = TypeVar("R")


class Bench:
    def __init__(self) -> None:
        self._blocks: dict[int, Block] = {}
        self._shapes: dict[bytes, Shape] = {}
        self._guards: dict[str, Guard] = {}

    def run(
        self,
        solver: str,
        new: Mapping[int, BlockProgram],
        task: Callable[..., R],
        orders: Mapping[int, tuple[Any, ...]],
    ) -> dict[int, R] | Exception:
        """A failure is returned, so that it can be told from the loss of this process."""
        try:
            with solving_with(solver):
                self._blocks |= {number: Block(self._shared(p)) for number, p in new.items()}
                return {n: task(self._blocks[n], *order) for n, order in orders.items()}
        except Exception as error:
            return error

    def _shared(self, program: BlockProgram) -> BlockProgram:
        """What has come in several calls is kept once."""
        exposed = [(self._guards.setdefault(g.area.name, g), own) for g, own in program.exposed]
        shape = self._shapes.setdefault(program.shape.digest, program.shape)
        return program._replace(shape=shape, exposed=exposed)
