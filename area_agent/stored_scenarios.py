"""Turns the scenarios of a pool into stored ones, which name what happens, and back."""

from collections.abc import Collection, Sequence

from mmcop.area_agent.checkpoint import Event, StoredScenario
from mmcop.area_agent.worst_case.realisations import Realisation, YearCase
from mmcop.cases.schema.contingencies import Contingencies
from mmcop.models.matrix.matrices import AreaModel
from mmcop.models.patterns.slots import Pattern, Slot
from mmcop.models.security.guard import Guard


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
    if stored.part is None:
        return realisation_of(model, stored)
    (events,) = stored.events
    return YearCase(stored.part, _positions(model, stored.part, events), ("forecast",) in events)


def realisation_of(model: AreaModel, stored: StoredScenario) -> Realisation:
    years = zip(model.by_year, stored.events, strict=True)
    return tuple(_positions(model, parts[0], set(events)) for parts, events in years)


def stored_patterns(
    guard: Guard, slots: Sequence[Slot], patterns: Sequence[Pattern]
) -> StoredScenario:
    elements = Contingencies(guard.study, guard.area).elements
    events: dict[int, list[Event]] = {year: [] for year in guard.study.years}
    for slot, (signs, out) in zip(slots, patterns, strict=True):
        events[slot.year] += [(*group, str(slot.period), str(sign)) for group, sign in signs]
        events[slot.year] += [("out", *elements[element], str(slot.period)) for element in out]
    return StoredScenario(list(events.values()))


def _positions(model: AreaModel, year: int, wanted: Collection[Event]) -> frozenset[int]:
    return frozenset(i for i, event in enumerate(_events(model, year)) if event in wanted)


def _events(model: AreaModel, index: int) -> list[Event]:
    year, elements = model.years[index], model.formulation.contingencies.elements
    deviations = [(*d.group, str(d.period), str(d.sign)) for d in year.deviations]
    return [*deviations, *(("out", *elements[o.element], str(o.period)) for o in year.outages)]
