"""Checks a result against its case. It shares no code with the model: every rule is restated."""

import math
import os
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from mmcop.cases.case import Case, read_areas
from mmcop.cases.faults import InputError
from mmcop.results.stored import StoredResult, case_folder, reopened
from mmcop.verification.attack import Attack
from mmcop.verification.costs import check_costs
from mmcop.verification.grid.ac import check_ac_network
from mmcop.verification.grid.network import (
    check_links_and_shunts,
    check_network,
    check_switching,
)
from mmcop.verification.grid.tie_ends import check_tie_ends
from mmcop.verification.grid.ties import check_ties
from mmcop.verification.investment.planning import check_holdings, check_plan
from mmcop.verification.investment.shared import check_allowances, check_shared_limits
from mmcop.verification.operation.custom import check_custom_resources, check_custom_rules
from mmcop.verification.operation.policies import check_policies, check_reserve
from mmcop.verification.operation.resources import (
    check_demand,
    check_demand_response,
    check_renewables,
    check_shed_and_spill,
)
from mmcop.verification.operation.stores import check_hydro, check_storage
from mmcop.verification.operation.thermal import check_thermal_units
from mmcop.verification.prices import check_prices
from mmcop.verification.rows import MissingRowError
from mmcop.verification.security.deviations import check_deviations
from mmcop.verification.security.outages import check_outages
from mmcop.verification.security.survival import check_survival
from mmcop.verification.summary import check_summary
from mmcop.verification.tables import AreaTables
from mmcop.verification.year import Year

# Each kind of resource is restated. A kind from outside this package appends its own check.
RESOURCE_CHECKS = [
    check_thermal_units,
    check_renewables,
    check_hydro,
    check_storage,
    check_demand,
    check_demand_response,
    check_custom_resources,
]
# The last three read the books that the others keep.
SYSTEM_CHECKS = (
    check_custom_rules,
    check_shed_and_spill,
    check_links_and_shunts,
    check_tie_ends,
    check_switching,
    check_network,
    check_ac_network,
    check_reserve,
    check_policies,
    check_allowances,
)


SEARCH_S = 3.0


def yearly_checks() -> tuple[Callable[[Year], None], ...]:
    return check_holdings, *RESOURCE_CHECKS, *SYSTEM_CHECKS


class Examination(NamedTuple):
    """`tried` holds, for each area with a worst case, how many realisations of how many."""

    findings: list[str]
    tried: dict[str, tuple[int, int]]


def verify(
    result: StoredResult | str | os.PathLike[str],
    *,
    case: str | os.PathLike[str] | None = None,
    all_outages: bool = False,
    search: float | None = None,
) -> list[str]:
    """What is wrong with a result; nothing if it passes.

    `case` is for a moved case folder. With `all_outages`, every contingency is replayed. A robust
    cost is attacked for up to `search` seconds, by default 3.
    """
    return examine(result, case, all_outages, search).findings


def examine(
    result: StoredResult | str | os.PathLike[str],
    case: str | os.PathLike[str] | None,
    all_outages: bool,
    search_s: float | None,
) -> Examination:
    if search_s is not None and not 0 <= search_s < math.inf:
        raise InputError(f"The search is a number of seconds, 0 or more, not {search_s}.")
    result = reopened(result)
    if result.status == "no_plan":
        return Examination(["the result holds no plan"], {})
    data = read_areas(case_folder(result, case), result.areas_to_read(), result.overrides)
    return examine_against(result, data, all_outages, search_s)


def examine_against(
    result: StoredResult, case: Case, all_outages: bool = False, search_s: float | None = None
) -> Examination:
    findings: list[str] = []
    years: dict[AreaTables, list[Year]] = {}
    try:
        findings.extend(_check(result, case, all_outages, years))
    except (MissingRowError, InputError) as error:
        findings.append(str(error))
    if findings:  # What follows builds on tables that hold.
        return Examination(findings, {})
    open_money = result.objective - result.lower_bound
    try:
        findings += (f for own in years.values() for y in own for f in check_prices(y, open_money))
    except MissingRowError as error:
        findings.append(str(error))
    attacks = {tables.area.name: Attack(tables, own) for tables, own in years.items()}
    attacks = {area: attack for area, attack in attacks.items() if attack.count > 1}
    until = time.monotonic() + (SEARCH_S if search_s is None else search_s)
    for done, attack in enumerate(attacks.values()):
        findings += attack.findings((until - time.monotonic()) / (len(attacks) - done))
    return Examination(findings, {area: (a.tried, a.count) for area, a in attacks.items()})


def _check(
    result: StoredResult, case: Case, all_outages: bool, seen: dict[AreaTables, list[Year]]
) -> Iterator[str]:
    areas = {area.name: AreaTables(result, case.study, area) for area in case.areas}
    forecasts: list[Year] = []
    for tables in areas.values():
        yield from check_plan(tables)
        yield from check_deviations(tables)
        yield from check_outages(tables)
        years = [Year(tables, r, year) for r in tables.realisations for year in case.study.years]
        seen[tables] = years
        for year in years:
            for check in yearly_checks():
                check(year)
            check_survival(year, all_outages)
            yield from year.findings
        forecasts += (
            year for year in years if year.realisation == tables.forecast_of(year.realisation)
        )
        yield from check_costs(tables, years)
    yield from check_ties(result, case.study, areas)
    if len(areas) == len(case.study.areas) and not case.study.allotted:
        yield from check_shared_limits(result, case.study, forecasts)
    for tables in areas.values():
        yield from tables.unexplained_rows()
    yield from check_summary(result, list(areas.values()))
