"""The page of one result."""

from mmcop.reporting.cautions import change_lines, other_notes
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Note
from mmcop.reporting.html.page import Page
from mmcop.reporting.sections.alternatives import alternatives
from mmcop.reporting.sections.assumptions import assumptions
from mmcop.reporting.sections.capacity import capacity
from mmcop.reporting.sections.constraints import constraints
from mmcop.reporting.sections.costs import costs
from mmcop.reporting.sections.course import course
from mmcop.reporting.sections.decision import decision
from mmcop.reporting.sections.dispatch import dispatch
from mmcop.reporting.sections.network import network
from mmcop.reporting.sections.policies import policies
from mmcop.reporting.sections.projects import projects
from mmcop.reporting.sections.rejected import rejected
from mmcop.reporting.sections.reliability import reliability
from mmcop.reporting.sections.risk import risk
from mmcop.reporting.sections.trade import trade

PARTS = (
    decision,
    alternatives,
    assumptions,
    network,
    projects,
    rejected,
    costs,
    capacity,
    dispatch,
    trade,
    policies,
    constraints,
    reliability,
    risk,
    course,
)
PRIVATE_PARTS = costs, capacity, dispatch, constraints, reliability, risk


def result_page(source: Source) -> Page:
    if not source.has_plan:
        title = f"No plan for {source.summary['name']}"
        return Page(title, [], [decision(source), course(source)])
    sections = [part(source) for part in PARTS if source.shown or part not in PRIVATE_PARTS]
    study = source.study
    first, last = study.years[0], study.last_year
    title = f"Plan for {study.name}, {first}" + f" to {last}" * (last != first)
    notes = [Note(line, "warning") for line in change_lines(study)]
    notes += [Note(n) for n in (other_notes(study), whose_data(source)) if n]
    return Page(title, notes, [s for s in sections if not s.is_empty])


def whose_data(source: Source) -> str:
    if not source.shown:
        return "This page holds the public files only."
    if source.is_whole and len(source.shown) > 1:
        return "This page holds private data of every area."
    return f"This page holds the public files and private data of {', '.join(source.shown)}."
