"""Turns the scenarios of a pool into lessons that name what happens, and back."""

from mmcop.area_agent.checkpoint import Event, Lesson
from mmcop.area_agent.worst_case.realisations import Realisation, YearCase
from mmcop.models.matrix.matrices import AreaModel


def named(model: AreaModel, learnt: Realisation | YearCase) -> Lesson:
    if isinstance(learnt, YearCase):
        events = _events(model, learnt.year)
        flag: list[Event] = [("forecast",)] * learnt.at_forecast
        return Lesson([[events[i] for i in sorted(learnt.deviating)] + flag], learnt.year)
    years = zip((_events(model, parts[0]) for parts in model.by_year), learnt, strict=True)
    return Lesson([[events[i] for i in sorted(happening)] for events, happening in years])


def numbered(model: AreaModel, lesson: Lesson) -> Realisation | YearCase:
    def positions(year: int, wanted: list[Event]) -> frozenset[int]:
        return frozenset(i for i, event in enumerate(_events(model, year)) if event in wanted)

    if lesson.part is not None:
        (events,) = lesson.events
        return YearCase(lesson.part, positions(lesson.part, events), ("forecast",) in events)
    years = zip(model.by_year, lesson.events, strict=True)
    return tuple(positions(parts[0], events) for parts, events in years)


def _events(model: AreaModel, index: int) -> list[Event]:
    year, elements = model.years[index], model.formulation.contingencies.elements
    deviations = [(*d.group, str(d.period), str(d.sign)) for d in year.deviations]
    return [*deviations, *(("out", *elements[o.element], str(o.period)) for o in year.outages)]
