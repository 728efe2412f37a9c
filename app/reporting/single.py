"""The page of one result."""

from mmcop.reporting.cautions import change_lines, other_notes
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Note, counted
from mmcop.reporting.html.page import Page
from mmcop.reporting.sections.benefits import benefits
from mmcop.reporting.sections.capacity import capacity
from mmcop.reporting.sections.constraints import constraints
from mmcop.reporting.sections.course import course
from mmcop.reporting.sections.decision import decision
from mmcop.reporting.sections.dispatch import dispatch
from mmcop.reporting.sections.network import network
from mmcop.reporting.sections.policies import policies
from mmcop.reporting.sections.risk import risk
from mmcop.reporting.sections.trade import trade


def result_page(source: Source) -> Page:
    if not source.has_plan:
        title = f"No plan for {source.summary['name']}"
        return Page(title, [], [decision(source), course(source)])
    private = network, capacity, dispatch, trade, policies, constraints, risk
    parts = private if source.shown else (network, trade, policies)
    sections = [part(source) for part in (decision, benefits, *parts, course)]
    study = source.study
    first, last = study.years[0], study.years[-1]
    title = f"Plan for {study.name}, {first}" + f" to {last}" * (last != first)
    sizes = {"area": study.areas, "model year": study.years, "period": study.periods}
    facts = ", ".join(counted(len(items), thing) for thing, items in sizes.items())
    settings = "".join(f", {key} = {value}" for key, value in source.summary["overrides"].items())
    notes = [Note(line, "warning") for line in change_lines(study)]
    notes += [
        Note(n) for n in (f"{facts}{settings}. {whose_data(source)}", other_notes(study)) if n
    ]
    return Page(title, notes, [s for s in sections if s.blocks])


def whose_data(source: Source) -> str:
    if not source.shown:
        return "This page holds the public files only."
    if source.is_whole and len(source.shown) > 1:
        return "This page holds private data of every area."
    return f"This page holds the public files and private data of {', '.join(source.shown)}."
