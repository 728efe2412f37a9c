"""Which backend solves the problems that a thread makes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec

from mmcop.cases.faults import InputError
from mmcop.models.solvers.backend import Backend
from mmcop.models.solvers.highs import Highs


def _gurobi() -> Backend:
    if find_spec("gurobipy") is None:
        raise InputError("The solver gurobi needs its package: pip install 'mmcop[gurobi]'.")
    from mmcop.models.solvers.gurobi import Gurobi

    return Gurobi()


BACKENDS: dict[str, Callable[[], Backend]] = {"highs": Highs, "gurobi": _gurobi}
_chosen = ContextVar("solver", default="highs")


def chosen_solver() -> str:
    return _chosen.get()


def new_backend() -> Backend:
    return BACKENDS[_chosen.get()]()


@contextmanager
def solving_with(name: str) -> Iterator[None]:
    token = _chosen.set(name)
    try:
        yield
    finally:
        _chosen.reset(token)
