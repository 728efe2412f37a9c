"""Runs an area's finished plan through a year of hours, one window after another."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mmcop.area_agent.assignment import ConflictError
from mmcop.area_agent.eccg.conflicts import raise_conflict
from mmcop.area_agent.evaluation.chances import Chances
from mmcop.area_agent.evaluation.monte_carlo import (
    InoperableError,
    MonteCarlo,
    Run,
    Schedule,
)
from mmcop.area_agent.results.tables import load_values
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.asset import Asset
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.initial_state import InitialState
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Policy, policy_in
from mmcop.cases.schema.result_format import LEAST_ADDED
from mmcop.cases.schema.study import Period, Study
from mmcop.models.solvers.solution import SolverError, never
from mmcop.models.stages.operation import LookAhead, Operation, Target

Series = dict[tuple[str, ...], list[float]]  # By a result table's name and its row's names.
Course = tuple[Sequence[float], Sequence[float]]

LOOK_AHEAD_H = 24
# What a stored MWh is worth after the look-ahead, in values of lost load. Below its target a store
# is drawn on only to avoid shedding. Above it, the worth merely keeps energy from being spilt.
BELOW_TARGET, ABOVE_TARGET = 0.5, 1e-5


class Chronology:
    """Each window starts from the state in which the last one ended, and looks a day ahead.

    `study` and `area` are as built, with the hours' profiles. `labels` gives each hour the
    position of the period whose tie schedule it follows. `planned` holds, by kind and name, the
    hours from the start at which the plan knows a store's level, and those levels.
    """

    def __init__(
        self,
        study: Study,
        area: Area,
        year: int,
        schedule: Schedule,
        labels: Sequence[int],
        chances: Chances,
        gap: float,
        planned: Mapping[tuple[str, str], Course],
    ) -> None:
        self._year, self._schedule, self._labels = year, schedule, labels
        self._chances, self._gap = chances, gap
        self._study = replace(
            study,
            years=(year,),
            weights=(),
            time="hours",
            wrap=True,
            seasonal_storage=False,
            transitions=(),
            commitment="whole",
            policies=(Policy(co2_price=policy_in(study.policies, year).co2_price),),
            shared_limits=(),
            scenarios=(),
            scenario_weights=(),
            tie_limits=(),
        )
        grown = (
            replace(load, p_mw=load.p_mw * factor, q_mvar=load.q_mvar * factor)
            for load in area.loads
            for factor in [(1 + load.growth) ** (year - study.years[0])]
        )
        # A cap or a standard is for the whole year, and cannot be asked of one window.
        priced = (Policy(co2_price=policy_in(area.policies, year).co2_price),)
        self._area = replace(area, loads=tuple(grown), policies=priced, contributions=())
        self._area = replace(
            self._area, storage=tuple(replace(s, end_value=0) for s in area.storage)
        )
        # An initial state is what a window begins with after the first hour's loss.
        self._lasting = {("storage", unit.name): 1 - unit.standing_loss for unit in area.storage}
        self._used: dict[tuple[str, str], float] = defaultdict(float)  # Of yearly limits.
        self._states: dict[tuple[str, str], InitialState] = {
            (state.kind, state.name): replace(state, block="") for state in area.initial_state
        }
        self._shares = {
            (kind, item.name): _standing(item, year)[0] / item.p_max_mw
            for kind in ("generator", "hydro")
            for item in area.resources[kind]
            if item.sized
        }
        stores = [("storage", unit.name, _energy_mwh(unit, year)) for unit in area.storage]
        stores += [("hydro", plant.name, plant.reservoir_mwh) for plant in area.hydro]
        self._level_mwh: dict[tuple[str, str], float] = {}
        self._courses: dict[tuple[str, str], Course] = {}
        for kind, name, size in stores:
            state, course = self._states.get((kind, name)), planned.get((kind, name))
            if course is not None:
                course = course[0], [self._at_full_size(kind, name, mwh) for mwh in course[1]]
            first = state.energy_mwh if state else course[1][0] if course else size / 2
            last = first if not state or state.final_energy_mwh is None else state.final_energy_mwh
            self._level_mwh[kind, name] = first
            self._courses[kind, name] = course or ((0, len(labels)), (first, last))

    def run(self, hours: range) -> tuple[Run, float]:
        """The next window, and its emissions."""
        if not self._states and hours.start == 0:  # Begin as a window that wraps around would end.
            self._carry_units(_series(self._solve(hours, (), None)[1], len(hours)))
        seen = range(hours.start, min(hours.stop + LOOK_AHEAD_H, len(self._labels)))
        look_ahead = LookAhead(len(hours), self._targets(seen.stop))
        run, operation = self._solve(seen, self._start(), look_ahead)
        series = _series(operation, len(hours))
        self._carry_units(series)
        for (table, kind, name, *_), values in series.items():
            if table == "levels":
                self._level_mwh[kind, name] = self._at_full_size(kind, name, values[-1])
            elif (table, kind) in (("commitment", "demand_response"), ("dispatch", "hydro")):
                self._used[kind, name] += self._at_full_size(kind, name, sum(values))
        co2_t = pyo.value(sum(operation.tallies["co2_t"]) - sum(operation.ahead["co2_t"]))
        return run, float(co2_t)

    def _targets(self, hour: int) -> dict[tuple[str, str], Target]:
        usable = {("storage", unit.name): unit.discharge_efficiency for unit in self._area.storage}
        return {
            store: Target(float(np.interp(hour, *at)), BELOW_TARGET * worth, ABOVE_TARGET * worth)
            for store, at in self._courses.items()
            for worth in [self._study.value_of_lost_load * usable.get(store, 1)]
        }

    def _at_full_size(self, kind: str, name: str, amount: float) -> float:
        """States and budgets of sized units are given for their greatest size."""
        share = self._shares.get((kind, name), 1)
        return amount / share if share else 0.0

    def _start(self) -> tuple[InitialState, ...]:
        stores: list[dict[str, Any]] = [
            {"kind": kind, "name": name, "energy_mwh": mwh * self._lasting.get((kind, name), 1)}
            for (kind, name), mwh in self._level_mwh.items()
        ]
        units = (state for state in self._states.values() if state.kind == "generator")
        return (*units, *(InitialState(**store, final_energy_mwh=0) for store in stores))

    def _solve(
        self, hours: range, start: tuple[InitialState, ...], look_ahead: LookAhead | None
    ) -> tuple[Run, Operation]:
        area, used, share = self._area, self._used, hours.stop / len(self._labels)
        study = replace(self._study, periods=tuple(Period(period=str(h), hours=1) for h in hours))
        area = replace(
            area,
            initial_state=start,
            profiles={
                name: values[hours.start : hours.stop] for name, values in area.profiles.items()
            },
            demand_response=tuple(
                replace(p, max_hours=max(p.max_hours - used["demand_response", p.name], 0))
                for p in area.demand_response
            ),
            hydro=tuple(
                replace(
                    p, energy_budget_mwh=max(share * p.energy_budget_mwh - used["hydro", p.name], 0)
                )
                if p.energy_budget_mwh
                else p
                for p in area.hydro
            ),
        )
        schedule = {
            (kind, tie, year, index): value
            for (kind, tie, year, period), value in self._schedule.items()
            for index, hour in enumerate(hours if year == self._year else ())
            if self._labels[hour] == period
        }
        monte_carlo = MonteCarlo(study, area, schedule, self._chances, self._gap, look_ahead)
        try:
            ((run,),) = monte_carlo.batch(hours.start, 1, deviate=False)
        except InoperableError:
            try:
                raise_conflict([monte_carlo.model], never)
            except ConflictError as conflict:
                raise SolverError(str(conflict)) from None
            raise
        (operation,) = monte_carlo.model.formulation.operations
        load_values(operation.plan.variables, monte_carlo.plan)
        load_values(operation.variables, run.values)
        return run, operation

    def _carry_units(self, series: Series) -> None:
        for unit in self._area.generators:
            if ("commitment", "thermal", unit.name) not in series:
                continue
            if unit.sized:  # An initial state is of a whole unit, so all of it is on or all is off.
                self._carry_sized(unit, series)
                continue
            modes = {
                machine.name: series["commitment", "configuration", f"{unit.name}/{machine.name}"]
                for machine in self._area.configurations_of(unit)
            } or {"": series["commitment", "thermal", unit.name]}
            by_hour = [
                next((m for m, on in zip(modes, hour, strict=True) if on > 0.5), None)
                for hour in zip(*modes.values(), strict=True)
            ]
            mode, before = by_hour[-1], self._states.get(("generator", unit.name))
            for_h: float | None = len(list(takewhile([mode].__contains__, reversed(by_hour))))
            was = before.configuration if before and before.on else None
            if for_h == len(by_hour) and was == mode:
                for_h = before.for_h + len(by_hour) if before and before.for_h else None
            output = series["dispatch", "thermal", unit.name, unit.bus][-1]
            self._states["generator", unit.name] = InitialState(
                name=unit.name,
                on=mode is not None,
                for_h=for_h,
                configuration=mode or "",
                output_mw=None if mode is None else output,
            )

    def _carry_sized(self, unit: Generator, series: Series) -> None:
        on = series["commitment", "thermal", unit.name][-1] > LEAST_ADDED
        output = series["dispatch", "thermal", unit.name, unit.bus][-1]
        output = max(self._at_full_size("generator", unit.name, output), unit.p_min_mw)
        state = InitialState(name=unit.name, on=on, output_mw=output if on else None)
        self._states["generator", unit.name] = state


def _standing(item: Asset, year: int) -> tuple[float, float]:
    return next(((mw, mwh) for when, mw, mwh in item.standing or () if when == year), (0, 0))


def _energy_mwh(unit: Storage, year: int) -> float:
    if not unit.sized:
        return unit.energy_mwh
    mw, mwh = _standing(unit, year)
    return mwh if unit.sized_apart else unit.energy_mwh * mw / unit.p_max_mw


def _series(operation: Operation, hours: int) -> Series:
    """Of its first hours."""
    series: Series = defaultdict(list)
    for table in ("commitment", "dispatch", "levels"):
        for _, (*names, amount), _ in operation.reports[table]:
            if names[0] in ("thermal", "configuration", "demand_response", "hydro", "storage"):
                series[table, *names].append(float(pyo.value(amount)))
    return {names: values[:hours] for names, values in series.items()}
