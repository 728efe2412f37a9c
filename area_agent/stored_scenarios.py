"""Turns the scenarios of a pool into stored ones, which name what happens, and back."""

from mmcop.area_agent.checkpoint import Event, StoredScenario
from mmcop.area_agent.worst_case.realisations import Realisation, YearCase
from mmcop.models.matrix.matrices import AreaModel


def named(model: AreaModel, additions: Realisation | YearCase) -> StoredScenario:
    if isinstance(additions, YearCase):
        events = _events(model, additions.year)
        flag: list[Event] = [("forecast",)] * additions.at_forecast
        return StoredScenario(
            [[events[i] for i in sorted(additions.deviating)] + flag], additions.year
        )
    years = zip((_events(model, parts[0]) for parts in model.by_year), additions, strict=True)
    return StoredScenario([[events[i] for i in sorted(happening)] for events, happening in years])


def numbered(model: AreaModel, stored: StoredScenario) -> Realisation | YearCase:
    def positions(year: int, wanted: list[Event]) -> frozenset[int]:
        return frozenset(i for i, event in enumerate(_events(model, year)) if event in wanted)

    if stored.part is not None:
        (events,) = stored.events
        return YearCase(stored.part, positions(stored.part, events), ("forecast",) in events)
    years = zip(model.by_year, stored.events, strict=True)
    return tuple(positions(parts[0], events) for parts, events in years)


def _events(model: AreaModel, index: int) -> list[Event]:
    year, elements = model.years[index], model.formulation.contingencies.elements
    deviations = [(*d.group, str(d.period), str(d.sign)) for d in year.deviations]
    return [*deviations, *(("out", *elements[o.element], str(o.period)) for o in year.outages)]
