"""One area's part of an evaluation. It opens the public files, and its own area's alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import msgspec
import numpy as np

from mmcop.area_agent.evaluation.chronology import Chronology, Course
from mmcop.area_agent.evaluation.monte_carlo import Chances, MonteCarlo, Run, Schedule, outage_rates
from mmcop.cases.faults import InputError
from mmcop.cases.io.area_files import read_area
from mmcop.cases.io.public_files import read_study
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.boundary import boundary
from mmcop.cases.schema.result_format import FORECAST
from mmcop.cases.schema.study import Study
from mmcop.cases.transform.as_built import Decisions, additions_by_asset, allotted, as_built
from mmcop.cases.validation.custom import refuse_in_windows
from mmcop.coordinator.messages import Message
from mmcop.models.solvers.choice import solving_with
from mmcop.models.solvers.solution import SolverError
from mmcop.results.stored import area_table, open_result


@dataclass(frozen=True)
class Hours:
    """A chronological year: the hourly case, and for each hour the period that it follows."""

    case: Path
    year: int
    labels: tuple[int, ...]
    names: tuple[str, ...]


@dataclass(frozen=True)
class Task:
    area: str
    result: Path
    case: Path
    chances: Chances
    gap: float
    hours: Hours | None
    solver: str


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


class Trouble(Message, frozen=True):
    text: str
    bad_input: bool


Reply = Done | Trouble


class Worker:
    def __init__(self, task: Task) -> None:
        self._task = task

    def hurry(self, halt: bool = False) -> None:
        """An evaluation has no time limit."""

    def handle(self, request: bytes) -> bytes:
        reply: Reply
        try:
            with solving_with(self._task.solver):
                figures = self._work(msgspec.msgpack.decode(request, type=Job))
            reply = Done(
                figures, self._standing_cost, bool(outage_rates(*self._built, self._task.chances))
            )
        except (InputError, SolverError) as error:
            reply = Trouble(str(error), isinstance(error, InputError))
        return msgspec.msgpack.encode(reply)

    def _work(self, job: Job) -> list[list[Figures]]:
        if self._task.hours is None:
            hours = [period.hours for period in self._built[0].periods]
            samples = self._monte_carlo.batch(job.first, job.count)
            return [[_figures(run, hours) for run in years] for years in samples]
        try:
            run, co2_t = self._chronology.run(range(job.first, job.first + job.count))
        except SolverError as error:
            day = self._task.hours.names[job.first]
            raise SolverError(f"the day that begins with {day} cannot be run. {error}") from None
        return [[_figures(run, [1] * job.count, co2_t)]]

    @cached_property
    def _built(self) -> tuple[Study, Area]:
        task, result = self._task, open_result(self._task.result)
        study = read_study(task.case, result.overrides)
        built, retired, added, policies = (
            area_table(result, task.area, name)
            for name in ("investments", "retirements", "additions", "policies")
        )
        years = ({(r.kind, r.name): int(r.year) for r in t.itertuples()} for t in (built, retired))
        plan = Decisions(next(years), next(years), additions_by_asset(added.itertuples()))
        study = allotted(study, policies[policies.realisation == FORECAST].itertuples())
        study, area = as_built(study, read_area(task.case, study, task.area), plan)
        there = {**area.resources, "line": area.lines, "link": area.links, "tie": study.ties}
        if gone := [
            name for kind, name in plan.built if name not in {a.name for a in there.get(kind, ())}
        ]:
            raise InputError(f"The plan builds {gone[0]}, which the case no longer has.")
        return study, area

    @cached_property
    def _standing_cost(self) -> float:
        costs = area_table(open_result(self._task.result), self._task.area, "costs")
        costs = costs[(costs.realisation == FORECAST) & costs.term.isin(["investment", "fixed"])]
        return float(costs.present_value.sum())

    @cached_property
    def _schedule(self) -> Schedule:
        study, result = self._built[0], open_result(self._task.result)
        flows = result.table("tie_flows").itertuples()
        listed = {("flow", row.tie, row.year, row.period): row.flow_mw for row in flows}
        own = area_table(result, self._task.area, "ac_flows")
        for row in own[(own.realisation == FORECAST) & (own.kind == "tie")].itertuples():
            listed["reactive", row.name, row.year, row.period] = row.flow_mvar
        try:
            return {
                (*key, q.period or 0): listed[*key, study.periods[q.period or 0].period]
                for q in boundary(study)
                for key in [(q.kind, str(q.subject), q.year)]
            }
        except KeyError as error:
            raise InputError(
                f"tie_flows.csv has no row for {error}: the case has changed."
            ) from None

    @cached_property
    def _monte_carlo(self) -> MonteCarlo:
        return MonteCarlo(*self._built, self._schedule, self._task.chances, self._task.gap)

    @cached_property
    def _chronology(self) -> Chronology:
        task, (study, area) = self._task, self._built
        assert task.hours is not None
        refuse_in_windows(area)
        if area.set_levels:
            raise InputError(
                "--hourly runs a day at a time, and cannot keep set levels. Use --samples."
            )
        hourly = read_area(task.hours.case, read_study(task.hours.case), task.area)
        if missing := sorted(area.profiles.keys() - hourly.profiles.keys()):
            raise InputError(f"The hourly case has no profile '{missing[0]}'.")
        area = replace(
            area,
            profiles=hourly.profiles,
            initial_state=hourly.initial_state,
            scenarios=(),
            scenario_profiles={},
        )
        hours, planned = task.hours, self._planned_levels(task.hours)
        return Chronology(
            study, area, hours.year, self._schedule, hours.labels, task.chances, task.gap, planned
        )

    def _planned_levels(self, hours: Hours) -> dict[tuple[str, str], Course]:
        """Where the plan follows its stores through these very hours, or through their calendar."""
        study, result = self._built[0], open_result(self._task.result)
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


def _figures(run: Run, hours: list[float] | list[int], co2_t: float = 0.0) -> Figures:
    short = run.shed_mw.nonzero()[0].tolist()
    return Figures(float(run.cost), float(run.least_cost), float(run.shed_mw @ hours), short, co2_t)
