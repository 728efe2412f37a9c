"""Shares an area's blocks out among its workers. One that is lost takes only their bases along."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from mmcop.area_agent.assignment import Workforce
from mmcop.cases import deadline
from mmcop.models.blocks.bench import Bench
from mmcop.models.blocks.block_program import BlockProgram
from mmcop.models.solvers.choice import chosen_solver
from mmcop.models.solvers.solution import SolverError

R = TypeVar("R")
# For each worker, or its start takes longer than it saves. A worst case's slot counts as a block.
FEWEST_BLOCKS = 24
BLOCKS_AT_ONCE = 24  # In one call, which must fit into Ray's object store.
MOST_LOSSES = 4  # In one pass.
POLL_S = 0.2


class Crew:
    """Worker 0 is this process. Block `n` belongs to worker `n` modulo their number."""

    def __init__(self, programs: Sequence[BlockProgram], workforce: Workforce | None) -> None:
        self._programs, self._workforce, self._own = programs, workforce, Bench()
        work = sum(len(own.slots.each) if own.slots else 1 for own in programs)
        useful = max(work // FEWEST_BLOCKS, 1)
        self.size = min(workforce.size(useful), len(programs)) if workforce else 1
        self._workers: dict[int, Callable[..., Future[Any]]] = {}
        self._sent: set[int] = set()
        for worker in range(1, self.size):
            self._hire(worker)

    def run(self, task: Callable[..., R], orders: Mapping[int, tuple[Any, ...]]) -> dict[int, R]:
        """`task(block, *order)` for some blocks, in the order given."""
        done: dict[int, R] = {}
        starved = False
        for _ in range(MOST_LOSSES + 1):
            left = [number for number in orders if number not in done]
            shares = [[n for n in left if n % self.size == worker] for worker in range(self.size)]
            calls = [
                (worker, self._workers[worker](*self._call(task, orders, batch)))
                for worker, own in enumerate(shares[1:], 1)
                for batch in (
                    own[k : k + BLOCKS_AT_ONCE] for k in range(0, len(own), BLOCKS_AT_ONCE)
                )
            ]
            done |= _unless_failed(self._own.run(*self._call(task, orders, shares[0])))
            while wait([call for _, call in calls], POLL_S).not_done:
                deadline.current().check()
            lost = {worker: error for worker, call in calls if (error := call.exception())}
            for worker, call in calls:
                done |= {} if worker in lost else _unless_failed(call.result())
            if not lost:
                return {number: done[number] for number in orders}
            assert self._workforce is not None
            for worker, error in lost.items():
                starved |= self._workforce.lacked_memory(worker, error)
                self._hire(worker)
        if starved:
            raise MemoryError
        raise SolverError(
            "A worker was lost again and again. If memory ran out, use fewer workers."
        )

    def _hire(self, worker: int) -> None:
        assert self._workforce is not None
        self._workers[worker] = self._workforce.hire(Bench, worker)
        self._sent = {number for number in self._sent if number % self.size != worker}

    def _call(
        self, task: Callable[..., Any], orders: Mapping[int, tuple[Any, ...]], numbers: list[int]
    ) -> tuple[Any, ...]:
        new = {number: self._programs[number] for number in numbers if number not in self._sent}
        self._sent.update(new)
        return chosen_solver(), new, task, {number: orders[number] for number in numbers}


def _unless_failed(answer: dict[int, R] | Exception) -> dict[int, R]:
    if isinstance(answer, Exception):
        raise answer
    return answer
