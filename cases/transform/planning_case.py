"""From a grid at one moment to a study: years, growth, profiles and reinforcement candidates."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mmcop.cases.case import Case
from mmcop.cases.faults import InputError, suggest
from mmcop.cases.importers.grid import Grid
from mmcop.cases.importers.rts_source import CREDIT, RtsSource
from mmcop.cases.io.hourly_series import read_hourly_series
from mmcop.cases.io.tables.sheets import plain_title
from mmcop.cases.io.tables.text import as_seen
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.sizing import Sizing
from mmcop.cases.schema.fields import declared
from mmcop.cases.schema.study import Period
from mmcop.cases.transform.aggregation import apply_calendar, choose_calendar
from mmcop.cases.transform.reinforcement import reinforce
from mmcop.cases.transform.splitting import split

YEAR_H = 8760
DEFAULT_STATES = 4
DEFAULT_LINE_COST = 5000.0


@dataclass(frozen=True)
class Outlook:
    """What to add. With nothing set, the grid stays as it is."""

    years: tuple[int, ...] = ()
    growth: float = 0.0
    discount_rate: float = 0.0
    profiles: Path | None = None
    timezone: str | None = None
    states: int | None = None
    days: int | None = None
    reinforce: int = 0
    line_cost: float = DEFAULT_LINE_COST

    @property
    def shaped(self) -> bool:
        return self.profiles is not None or self.states is not None or self.days is not None


def build_planning_case(grid: Grid, outlook: Outlook) -> tuple[Case, list[str]]:
    """The study cut into the grid's areas, and what the user should know about it."""
    _check(grid, outlook)
    study, whole, notes = grid.study, grid.whole, list(grid.notes)
    study = replace(study, years=outlook.years or study.years, discount_rate=outlook.discount_rate)
    whole = replace(whole, loads=tuple(replace(x, growth=outlook.growth) for x in whole.loads))
    if outlook.reinforce:
        whole = reinforce(whole, study, outlook.reinforce, outlook.line_cost)
        notes.append(f"Candidate lines are invented, at {outlook.line_cost:,g} per MW and year.")
    if outlook.shaped:
        series, said = _series(outlook)
        whole = _shaped(whole, grid.area_of, series)
        hours = tuple(Period(period=f"h{hour}", hours=1) for hour in range(len(series)))
        study = replace(study, time="hours", wrap=True, periods=hours)
        flat = _unshaped(whole, grid.area_of)
        study = replace(study, changes=(*study.changes, *flat))
        notes += [*said, *flat, "Units may switch off."]
    elif (outlook.years or outlook.reinforce) and [p.hours for p in study.periods] == [1]:
        study = replace(study, periods=(replace(study.periods[0], hours=YEAR_H),))
        notes.append("The snapshot stands for a whole year.")
    case = split(study, whole, grid.area_of)
    return _few_periods(case, outlook, notes) if outlook.shaped else case, notes


def _check(grid: Grid, outlook: Outlook) -> None:
    whole = grid.whole
    if grid.study.weights and (outlook.years or outlook.discount_rate or outlook.shaped):
        raise InputError("The source has its own investment periods, and their weights.")
    if outlook.shaped and (len(grid.study.periods) > 1 or whole.initial_state or whole.set_levels):
        raise InputError("The source has its own periods. Reduce them with `mmcop aggregate`.")
    if outlook.states is not None and outlook.days is not None:
        raise InputError("Give --states or --days, not both.")
    if outlook.growth and len(outlook.years) < 2:
        raise InputError("--growth needs at least two --years.")
    if outlook.timezone and outlook.profiles is None:
        raise InputError("--timezone is for the times in --profiles.")
    if outlook.reinforce < 0:
        raise InputError("--reinforce is a number of corridors, 0 or more.")


def _series(outlook: Outlook) -> tuple[pd.DataFrame, list[str]]:
    if outlook.profiles is not None:
        return read_hourly_series(outlook.profiles, outlook.timezone)
    shape = pd.DataFrame({"load": RtsSource().load_mw.sum(axis=1)})
    return shape, [f"The load's shape is that of {CREDIT}, with the source's load as its peak."]


def _shaped(grid: Area, area_of: dict[str, str], series: pd.DataFrame) -> Area:
    """A column is `load` or an area, whose loads follow it up to its peak, or a unit's MW."""
    units = {unit.name: unit for unit in grid.generators}
    known = {plain_title(as_seen(name)): name for name in (*units, *area_of.values(), "load")}
    profiles = {}
    for title, values in series.items():
        if (name := known.get(plain_title(as_seen(str(title))))) is None:
            problem = f"The series '{title}' is neither 'load', an area nor a unit"
            raise InputError(f"{problem}. {suggest(str(title), known.values())}.")
        size = units[name].p_max_mw if name in units else np.abs(values).max()
        profiles[name] = tuple((values / (size or 1)).tolist())
    loads = tuple(
        replace(load, profile=next((n for n in (area_of[load.bus], "load") if n in profiles), None))
        for load in grid.loads
    )
    generators = tuple(
        _following(u) if u.name in profiles else replace(u, must_run=False) for u in units.values()
    )
    curves = tuple(point for point in grid.cost_curves if point.generator not in profiles)
    profiles = {name: values * len(series) for name, values in grid.profiles.items()} | profiles
    others = {
        scenario: {name: values * len(series) for name, values in own.items()}
        for scenario, own in grid.scenario_profiles.items()
    }
    grid = replace(grid, profiles=profiles, scenario_profiles=others)
    return replace(grid, loads=loads, generators=generators, cost_curves=curves)


def _unshaped(grid: Area, area_of: dict[str, str]) -> list[str]:
    flat = dict.fromkeys(area_of[load.bus] for load in grid.loads if load.profile is None)
    return [
        f"--profiles has no series for the area {area}, so its load stays at its peak in every "
        f"hour; add a column '{area}' or 'load'."
        for area in flat
    ]


def _following(unit: Generator) -> Generator:
    kept = (
        "name",
        "bus",
        "p_max_mw",
        "technology",
        "variable_cost",
        "candidate",
        "annual_cost",
        *declared(Sizing),
        "q_min_mvar",
        "q_max_mvar",
        "v_set_pu",
    )
    return Generator(
        **{key: getattr(unit, key) for key in kept}, kind="renewable", profile=unit.name
    )


def _few_periods(case: Case, outlook: Outlook, notes: list[str]) -> Case:
    length = len(case.study.periods)
    states = DEFAULT_STATES if outlook.states is None else outlook.states
    choice = ("state", states) if outlook.days is None else ("day", outlook.days)
    case = apply_calendar(case, choose_calendar(case, *choice))
    if length in (YEAR_H, YEAR_H + 24):
        return case
    notes.append(f"The series' {length:,} hours are scaled to stand for one year.")
    study, factor = case.study, YEAR_H / length
    periods = tuple(replace(period, hours=period.hours * factor) for period in study.periods)
    moves = tuple(replace(move, count=move.count * factor) for move in study.transitions)
    return replace(case, study=replace(study, periods=periods, transitions=moves))
