"""One area's part of an evaluation. It opens the public files, and its own area's alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from mmcop.area_agent.evaluation.chances import Chances
from mmcop.area_agent.evaluation.monte_carlo import Schedule
from mmcop.cases.faults import InputError
from mmcop.cases.io.area_files import read_area
from mmcop.cases.io.public_files import read_study
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.boundary import boundary
from mmcop.cases.schema.result_format import FORECAST, realisation_name
from mmcop.cases.schema.study import Study
from mmcop.cases.transform.as_built import Decisions, additions_by_asset, allotted, as_built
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
    """Only the area's own worker asks for what is read from the files."""

    area: str
    result: Path
    case: Path
    chances: Chances
    gap: float
    hours: Hours | None
    solver: str

    @cached_property
    def built(self) -> tuple[Study, Area]:
        result = open_result(self.result)
        study = read_study(self.case, result.overrides)
        built, retired, added, policies = (
            area_table(result, self.area, name)
            for name in ("investments", "retirements", "additions", "policies")
        )
        years = ({(r.kind, r.name): int(r.year) for r in t.itertuples()} for t in (built, retired))
        plan = Decisions(next(years), next(years), additions_by_asset(added.itertuples()))
        study = allotted(study, policies.itertuples())
        study, area = as_built(study, read_area(self.case, study, self.area), plan)
        there = {**area.resources, "line": area.lines, "link": area.links, "tie": study.ties}
        if gone := [
            name for kind, name in plan.built if name not in {a.name for a in there.get(kind, ())}
        ]:
            raise InputError(f"The plan builds {gone[0]}, which the case no longer has.")
        return study, area

    @cached_property
    def standing_cost(self) -> float:
        costs = area_table(open_result(self.result), self.area, "costs")
        costs = costs[(costs.realisation == FORECAST) & costs.term.isin(["investment", "fixed"])]
        return float(costs.present_value.sum())

    @cached_property
    def schedule(self) -> Schedule:
        study, result = self.built[0], open_result(self.result)
        flows = result.table("tie_flows")
        flows = flows.assign(scenario=flows.get("scenario", "")).fillna({"scenario": ""})
        listed = {
            ("flow", row.tie, row.year, row.period, row.scenario): row.flow_mw
            for row in flows.itertuples()
        }
        own = area_table(result, self.area, "ac_flows")
        for index, future in enumerate(study.futures):
            rows = own[own.realisation == realisation_name(FORECAST, index, future.name)]
            for row in rows[rows.kind == "tie"].itertuples():
                listed["reactive", row.name, row.year, row.period, future.name] = row.flow_mvar
        try:
            return {
                (*key, q.period or 0): listed[*key, period.period, future.name]
                for q in boundary(study)
                for key in [(q.kind, str(q.subject), q.year)]
                for future, period in [study.steps[q.period or 0]]
            }
        except KeyError as error:
            raise InputError(
                f"tie_flows.csv has no row for {error}: the case has changed."
            ) from None

    def in_hours(self) -> Area:
        """As built, with the series, the scenarios and the initial state of the hourly case."""
        assert self.hours is not None
        area = self.built[1]
        hourly = read_area(self.hours.case, read_study(self.hours.case), self.area)
        if missing := sorted(area.profiles.keys() - hourly.profiles.keys()):
            raise InputError(f"The hourly case has no profile '{missing[0]}'.")
        taken = "profiles", "initial_state", "scenarios", "scenario_profiles"
        return replace(area, **{name: getattr(hourly, name) for name in taken})
