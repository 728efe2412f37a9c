"""The blocks that one process keeps."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from mmcop.models.blocks.block import Block
from mmcop.models.blocks.block_program import BlockProgram, Shape
from mmcop.models.blocks.robust.block import RobustBlock
from mmcop.models.security.guard import Guard
from mmcop.models.solvers.choice import solving_with

R = TypeVar("R")


class Bench:
    def __init__(self) -> None:
        self._blocks: dict[int, Block | RobustBlock] = {}
        self._last: Block | RobustBlock | None = None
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
                return {n: task(self._block(n, new), *order) for n, order in orders.items()}
        except Exception as error:
            return error

    def _block(self, number: int, new: Mapping[int, BlockProgram]) -> Block | RobustBlock:
        if number in new:
            program = self._shared(new[number])
            block = self._blocks[number] = RobustBlock(program) if program.slots else Block(program)
            if isinstance(block, Block) and isinstance(self._last, Block):
                block.start_like(self._last)
        self._last = self._blocks[number]
        return self._last

    def _shared(self, program: BlockProgram) -> BlockProgram:
        """What has come in several calls is kept once."""
        exposed = [(self._guards.setdefault(g.area.name, g), own) for g, own in program.exposed]
        shape = self._shapes.setdefault(program.shape.digest, program.shape)
        guards = program.slots.guards if program.slots else {}
        guards.update(
            {name: self._guards.setdefault(name, guard) for name, guard in guards.items()}
        )
        return program._replace(shape=shape, exposed=exposed)
