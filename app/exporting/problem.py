"""A case's whole deterministic problem as one MPS or LP file, for any solver."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import sparse

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError
from mmcop.models.matrix.compiler import compile_area
from mmcop.models.matrix.matrices import AreaModel, YearModel
from mmcop.models.network.angle_limits import with_extent
from mmcop.models.solvers.highs import write_program
from mmcop.models.solvers.solver import Solver
from mmcop.models.stages.stage import Expression, Stage

LONGEST_NAME = 200  # Most readers stop at 255 characters.


def write_problem(case: Case, path: Path) -> list[str]:
    """Its objective is the present value in the case's money. Returns what is left out."""
    if case.study.network == "soc":
        raise InputError('network = "soc" has cones, which these files cannot hold. Use "dc".')
    study, problem = with_extent(case.study, case.areas), _Problem()
    models = [compile_area(study, area, money=1) for area in case.areas]
    plans = [problem.add_area(model) for model in models]
    problem.join(models, plans)
    write_program(problem.solver.program(), _unique(problem.columns), _unique(problem.rows), path)
    years = [year for model in models for year in model.years]
    omitted = {
        "deviations from the forecast": any(year.deviations for year in years),
        "outages": any(year.outages or year.exposed for year in years),
    }
    return [f"Left out: {what}, so its optimum may be lower." for what in omitted if omitted[what]]


class _Problem:
    def __init__(self) -> None:
        self.solver = Solver()
        self.columns: list[str] = []
        self.rows: list[str] = []

    def add_area(self, model: AreaModel) -> np.ndarray:
        """Its plan, and each year's operation at the forecast. Gives the plan's columns."""
        solver, plan, stage = self.solver, model.plan, model.formulation.plan
        planned = solver.add_columns(plan.cost, plan.lower, plan.upper, plan.integer)
        solver.add_rows(plan.row_lower, plan.row_upper, (plan.matrix, planned))
        self._name(
            stage, stage.area.name, model.constraints[0], [str(y) for y in stage.study.years]
        )
        parts = zip(model.years, model.formulation.operations, model.constraints[1:], strict=True)
        for year, operation, constraints in parts:
            own, (lower, upper) = year.recourse, year.row_bounds(frozenset(), True)
            columns = solver.add_columns(own.cost, own.lower, own.upper, own.integer)
            kept = np.setdiff1d(range(len(lower)), [row for row, *_ in _covers(year)])
            terms = (own.matrix[kept], columns), (year.on_plan[kept], planned)
            solver.add_rows(lower[kept], upper[kept], *terms)
            where = ".".join(
                filter(None, (stage.area.name, str(operation.year), operation.scenario.name))
            )
            periods = [period.period for period in stage.study.periods]
            self._name(operation, where, [constraints[row] for row in kept], periods)
        return planned

    def _name(
        self, stage: Stage, where: str, constraints: Sequence[Expression], steps: Sequence[str]
    ) -> None:
        self.columns += _names(stage, where, stage.variables, steps)
        self.rows += _names(stage, where, constraints, steps)

    def join(self, models: Sequence[AreaModel], plans: Sequence[np.ndarray]) -> None:
        """The areas' copies of each shared quantity are equal, and their allowances add up."""
        first: dict[object, int] = {}
        for model, planned in zip(models, plans, strict=True):
            stage = model.formulation.plan
            for quantity, column in zip(model.quantities, planned[model.shared], strict=True):
                when = [] if quantity.period is None else [stage.study.steps[quantity.period]]
                period = [name for s, p in when for name in (s.name, p.period) if name]
                subject = (
                    quantity.subject if isinstance(quantity.subject, tuple) else [quantity.subject]
                )
                label = _label(quantity.kind, *subject, str(quantity.year), *period)
                self.columns[column] = f"{stage.area.name}.{label}"
                if first.setdefault(quantity, column) != column:
                    self.solver.add_rows(0, 0, ([[1, -1]], np.array([first[quantity], column])))
                    self.rows.append(f"{stage.area.name}.agreed_{label}")
        if limits := models[0].limits:
            each = sparse.eye(len(limits))
            parts = ((each, p[m.allowances]) for m, p in zip(models, plans, strict=True))
            self.solver.add_rows(-np.inf, [limit.most for limit in limits], *parts)
            self.rows += (
                _label(
                    "shared", limit.rule, str(limit.year), *[str(limit.scenario)][: limit.scenario]
                )
                for limit in limits
            )


def _covers(year: YearModel) -> Sequence[tuple[int, int, int]]:
    return () if year.exposed is None else year.exposed.covers


def _names(
    stage: Stage, where: str, items: Sequence[Expression], steps: Sequence[str]
) -> Iterator[str]:
    """Such as `north.2030.balance(bus_1,peak)`. What is not one for each step is numbered."""
    keys = [(i.parent_component().local_name, stage.subjects.get(id(i), "")) for i in items]
    total, seen = Counter(keys), Counter[tuple[str, str]]()
    for key in keys:
        step = steps[seen[key]] if total[key] == len(steps) else str(seen[key] + 1)
        seen[key] += 1
        yield f"{where}.{_label(*key, step)}"


def _label(what: str, *indices: str) -> str:
    return f"{what}({','.join(filter(None, indices))})"


def _unique(names: Sequence[str]) -> list[str]:
    """In the characters that both formats allow, and with none of the starts that look numeric."""
    seen, plain = Counter[str](), []
    for name in names:
        name = re.sub(
            r"^(?=[\d.eE]|(?i:inf|nan))|[^\w.(),]", "_", name[:LONGEST_NAME], flags=re.ASCII
        )
        seen[name] += 1
        plain.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return plain
