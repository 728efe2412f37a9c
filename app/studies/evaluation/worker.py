"""An area's worker, for an evaluation in which the tie flows are held."""

from dataclasses import replace
from functools import cached_property

import msgspec
import numpy as np

from mmcop.area_agent.evaluation.chronology import Chronology, Course
from mmcop.area_agent.evaluation.monte_carlo import MonteCarlo, Run, outage_rates
from mmcop.cases.faults import InputError
from mmcop.cases.schema.result_format import FORECAST
from mmcop.cases.validation.custom import refuse_in_windows
from mmcop.coordinator.messages import Message
from mmcop.models.solvers.solution import SolverError
from mmcop.results.stored import area_table, open_result
from mmcop.studies.evaluation.messages import answer
from mmcop.studies.evaluation.task import Hours, Task


class Job(Message, frozen=True):
    """`count` samples of the batch `first`; or `count` hours from the hour `first`."""

    first: int
    count: int


class Figures(msgspec.Struct, frozen=True, array_like=True):
    """Of one year of a sample, or of a window. `short` are the periods in which load is shed."""

    cost: float
    least_cost: float
    unserved_mwh: float
    short: list[int]
    co2_t: float = 0.0


class Done(Message, frozen=True):
    """By sample and model year. `standing_cost` is the present value of what is in service."""

    figures: list[list[Figures]]
    standing_cost: float
    outages: bool


class Worker:
    def __init__(self, task: Task) -> None:
        self._task = task

    def hurry(self, halt: bool = False) -> None:
        """An evaluation has no time limit."""

    def handle(self, request: bytes) -> bytes:
        return answer(request, Job, self._done, self._task.solver)

    def _done(self, job: Job) -> Done:
        task = self._task
        outages = bool(outage_rates(*task.built, task.chances))
        return Done(self._work(job), task.standing_cost, outages)

    def _work(self, job: Job) -> list[list[Figures]]:
        if self._task.hours is None:
            hours = [period.hours for period in self._task.built[0].periods]
            samples = self._monte_carlo.batch(job.first, job.count)
            return [[figures_of(run, hours) for run in years] for years in samples]
        try:
            run, co2_t = self._chronology.run(range(job.first, job.first + job.count))
        except SolverError as error:
            day = self._task.hours.names[job.first]
            raise SolverError(f"the day that begins with {day} cannot be run. {error}") from None
        return [[figures_of(run, [1] * job.count, co2_t)]]

    @cached_property
    def _monte_carlo(self) -> MonteCarlo:
        return MonteCarlo(
            *self._task.built, self._task.schedule, self._task.chances, self._task.gap
        )

    @cached_property
    def _chronology(self) -> Chronology:
        task, (study, area) = self._task, self._task.built
        assert task.hours is not None
        refuse_in_windows(area)
        if area.set_levels:
            raise InputError(
                "--hourly runs a day at a time, and cannot keep set levels. Use --samples."
            )
        area = replace(task.in_hours(), scenarios=(), scenario_profiles={})
        hours, planned = task.hours, self._planned_levels(task.hours)
        return Chronology(
            study,
            area,
            hours.year,
            self._task.schedule,
            hours.labels,
            task.chances,
            task.gap,
            planned,
        )

    def _planned_levels(self, hours: Hours) -> dict[tuple[str, str], Course]:
        """Where the plan follows its stores through these very hours, or through their calendar."""
        study, result = self._task.built[0], open_result(self._task.result)
        count = len(hours.names)
        if study.seasonal_storage:
            table, column, offset = "seasonal_levels", "hour", 0
        elif hours.names == tuple(p.period for p in study.periods) and len(study.blocks) == 1:
            table, column, offset = "levels", "period", 1  # These are of a period's end.
        else:
            return {}
        rows = area_table(result, self._task.area, table)
        rows = rows[(rows.realisation == FORECAST) & (rows.year == hours.year)]
        rows = rows.assign(at=rows[column].map({n: i + offset for i, n in enumerate(hours.names)}))
        times = np.arange(count + 1)
        return {
            store: (
                times.tolist(),
                np.interp(times, own["at"], own.energy_mwh, period=count).tolist(),
            )
            for store, own in rows.dropna(subset="at").groupby(["kind", "name"])
        }


def figures_of(run: Run, hours: list[float] | list[int], co2_t: float = 0.0) -> Figures:
    short = run.shed_mw.nonzero()[0].tolist()
    return Figures(float(run.cost), float(run.least_cost), float(run.shed_mw @ hours), short, co2_t)
