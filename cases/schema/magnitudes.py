"""The sizes of an area's figures, so that a village in kW and a country in yen are solved alike."""

import math
from collections.abc import Iterable
from statistics import median

from mmcop.cases.schema.area import Area
from mmcop.cases.schema.result_format import NEGLIGIBLE_MW
from mmcop.cases.schema.study import Study

# Within these ranges a MW and a unit of money are fit units, given the solver's tolerances.
USUAL_PEAK_MW, USUAL_PRICE = (1, 1e5), (1, 1e3)
LEAST_UNIT_MW = 1e-3  # Below it, what is negligible would be finer than those tolerances.
HEADROOM = 100  # Times all that an area can take: no unit is of use beyond that.


def peak_load_mw(study: Study, area: Area) -> float:
    """Each load at its highest, in any year, scenario and realisation."""
    series, years = area.every_series(study), study.years[-1] - study.years[0]
    peaks = {name: max(max(map(abs, each[name])) for each in series) for name in area.profiles}
    return sum(
        abs(load.p_mw)
        * peaks.get(load.profile or "", 1)
        * max(1 + load.growth, 1) ** years
        * (1 + load.deviation)
        for load in area.loads
    )


def unit_for(size: float, usual: tuple[float, float]) -> float:
    """The power of ten nearest to 1 in which a size lies within the usual range."""
    if 0 < size < usual[0]:
        return float(10.0 ** math.floor(math.log10(size / usual[0])))
    return float(10.0 ** math.ceil(math.log10(size / usual[1]))) if size > usual[1] else 1.0


def power_unit_mw(study: Study, area: Area) -> float:
    """By the area's load or, if it has none, by what it can send out."""
    rated = sum(tie.rating_mw or math.inf for tie in study.ties_of(area.name))
    exports = min(sum(unit.p_max_mw for unit in area.generators), rated)
    return max(unit_for(peak_load_mw(study, area) or exports, USUAL_PEAK_MW), LEAST_UNIT_MW)


def negligible_mw(study: Study, area: Area) -> float:
    """Less than this is a rounding error. An interior-point method is no finer for a small area."""
    unit = power_unit_mw(study, area)
    return NEGLIGIBLE_MW * (max(unit, 1) if study.network == "soc" else unit)


def money_unit(study: Study, areas: Iterable[Area]) -> float:
    """The money that one unit of a matrix's cost stands for.

    It keeps costs near ordinary prices per MWh, and their sums within the solver's reach.
    """
    areas = list(areas)
    prices = [abs(unit.variable_cost) for area in areas for unit in area.generators]
    prices += (fuel.price for area in areas for fuel in area.fuels)
    typical = median([p for p in prices if p > 0] or [study.value_of_lost_load / 100])
    largest = max(1, *(power_unit_mw(study, area) for area in areas))
    hours = sum(period.hours for period in study.periods) / len(study.periods)
    return hours * unit_for(typical, USUAL_PRICE) * largest


def useful_mw(study: Study, area: Area) -> float:
    """More than this from one unit could only be spilt. It stands in for a size such as 1e9.

    It is infinite where spilling may pay, or where the case's own constraints may ask for more.
    """
    resources = [item for _, item in area.each_resource()]
    units = *resources, *area.configurations, *area.links
    if area.constraints or any(getattr(u, "variable_cost", 0) < -study.spill_price for u in units):
        return math.inf
    taken = peak_load_mw(study, area) + area.reserve.spinning_mw
    taken += sum(tie.rating_mw or math.inf for tie in study.ties_of(area.name))
    taken += sum(item.intake_mw for item in resources) + sum(abs(b.shunt_mw) for b in area.buses)
    taken += sum(abs(unit.p_min_mw) for unit in area.generators)
    taken += sum(state.output_mw or 0 for state in area.initial_state)
    # Energy may pass through every link, each of which delivers only a share of it.
    passed = math.prod(min(abs(link.delivered_share), 1) for link in area.links)
    return HEADROOM * taken / passed if taken and passed else math.inf
