"""mmcop: neighbouring power systems plan together without handing over their data.

The names in `__all__` are the public interface; the submodules are not. They load on first use,
so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mmcop.cases.case import Case
    from mmcop.cases.examples.reading import read_case
    from mmcop.cases.faults import CaseError, InputError
    from mmcop.exporting import export
    from mmcop.reporting.writing import report
    from mmcop.result import Result, read_result
    from mmcop.solving.options import SolveError
    from mmcop.solving.solve import solve
    from mmcop.studies.ac_check import AcCheck, check_ac
    from mmcop.studies.aggregating import aggregate
    from mmcop.studies.alternatives.exploring import alternatives
    from mmcop.studies.benefit.assessing import benefit
    from mmcop.studies.cooperation.worth import value_cooperation
    from mmcop.studies.evaluation import Evaluation, evaluate
    from mmcop.studies.preparing import import_case
    from mmcop.studies.routing import route
    from mmcop.studies.scaling.experiment import scale
    from mmcop.studies.sweeping import sweep
    from mmcop.verification import verify

__all__ = [
    "AcCheck",
    "Case",
    "CaseError",
    "Evaluation",
    "InputError",
    "Result",
    "SolveError",
    "aggregate",
    "alternatives",
    "benefit",
    "check_ac",
    "evaluate",
    "export",
    "import_case",
    "read_case",
    "read_result",
    "report",
    "route",
    "scale",
    "solve",
    "sweep",
    "value_cooperation",
    "verify",
]
_HOMES = {
    "cases.case": ("Case",),
    "cases.examples.reading": ("read_case",),
    "cases.faults": ("CaseError", "InputError"),
    "exporting": ("export",),
    "reporting.writing": ("report",),
    "result": ("Result", "read_result"),
    "solving.options": ("SolveError",),
    "solving.solve": ("solve",),
    "studies.ac_check": ("AcCheck", "check_ac"),
    "studies.alternatives.exploring": ("alternatives",),
    "studies.benefit.assessing": ("benefit",),
    "studies.cooperation.worth": ("value_cooperation",),
    "studies.evaluation": ("Evaluation", "evaluate"),
    "studies.aggregating": ("aggregate",),
    "studies.preparing": ("import_case",),
    "studies.routing": ("route",),
    "studies.scaling.experiment": ("scale",),
    "studies.sweeping": ("sweep",),
    "verification": ("verify",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"mmcop.{module}"), name)
    raise AttributeError(f"module 'mmcop' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
