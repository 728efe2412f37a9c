"""Finds the slots of a block: which columns each period has, and what can happen in it."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from mmcop.cases.schema.contingencies import Element
from mmcop.models.blocks.block_program import BlockProgram
from mmcop.models.blocks.placing import Placed, in_block
from mmcop.models.blocks.stamping import Linear, Stamp
from mmcop.models.cones import Indices
from mmcop.models.matrix.matrices import Exposed, Outage
from mmcop.models.matrix.program import Mask
from mmcop.models.patterns.slots import (
    COMMON,
    FIRST_STAGE,
    Group,
    Lapse,
    Lines,
    Slot,
    Slots,
    periods_of,
    spans,
)


def slots_of(program: BlockProgram, pieces: Sequence[Placed], money: float) -> Slots | None:
    """None if nothing in it is uncertain. An area without a worst case has no slots."""
    operations = [placed.piece.stamp.operation for placed in pieces]
    uncertain = {placed.member.name for placed in pieces if placed.member.area.uncertain}
    if not uncertain:
        return None
    own, links = program.shape.matrix.shape[1], program.links
    of_column = np.full(own + len(program.reads), COMMON)
    of_column[np.append(program.shape.quantities, np.arange(own, len(of_column)))] = FIRST_STAGE
    numbers: dict[tuple[str, int], int] = {}
    each, committed, forecast_only, of_periods = list[Slot](), [], [], []
    for placed, operation in zip(pieces, operations, strict=True):
        stamp, name = placed.piece.stamp, operation.area.name
        columns = placed.columns[1 : 1 + len(stamp.integer)]
        of_column[columns[_is_read(placed, program)]] = COMMON
        for period in placed.piece.part.periods if name in uncertain else ():
            if numbers.setdefault((name, period), len(each)) == len(each):
                prices = _prices(placed, program, money)
                each.append(Slot(name, placed.piece.year, period, prices))
        slots = np.array([numbers.get((name, period), -1) for period in placed.piece.part.periods])
        of_periods += [slots] * bool(stamp.exposure.states)
        if name in uncertain:
            inner = (placed.piece.in_master[1 : 1 + len(columns)] < 0) & (columns < _inner(program))
            of_column[columns[inner]] = np.append(slots, COMMON)[_periods(stamp)[inner]]
            _add_events(placed, program, [each[slot] for slot in slots])
            committed += columns[stamp.own(operation.committed * bool(operation.blocks))].tolist()
            forecast_only += (placed.first_row + stamp.rows.of(operation.forecast_only)).tolist()
    _label_slacks(program, of_column)
    shared = np.concatenate([links.borrowed, links.wished, links.lent.indices])
    exposed = [
        (guard.area.name, states, slots)
        for (guard, states), slots in zip(program.exposed, of_periods, strict=True)
    ]
    guards = {p.member.guard.area.name: p.member.guard for p in pieces}
    return Slots(
        each=each,
        of_column=of_column,
        one=own,
        shared=shared,
        committed=np.array(committed, dtype=np.intp),
        opposed=links.opposed,
        missed=links.missed,
        forecast_only=np.array(forecast_only, dtype=np.intp),
        exposed=exposed,
        guards=guards,
    )


def _inner(program: BlockProgram) -> int:
    """How many columns come before the quantities."""
    return program.shape.matrix.shape[1] - len(program.shape.segments)


def _is_read(placed: Placed, program: BlockProgram) -> Mask:
    """Of the operation's own columns. Those that are the master's may not be in the block."""
    piece, count = placed.piece, len(placed.piece.stamp.integer)
    in_master = piece.in_master[1 : 1 + count]
    return (in_master < 0) | np.isin(placed.member.start + in_master, program.reads)


def _prices(placed: Placed, program: BlockProgram, money: float) -> dict[Group, tuple[int, float]]:
    member, own = placed.member, program.shape.matrix.shape[1]
    return {
        group: (own + int(np.searchsorted(program.reads, member.start + column)), unit / money)
        for group, (column, _, unit) in member.area.prices.items()
    }


def _label_slacks(program: BlockProgram, of_column: Indices) -> None:
    """What a rule of one slot is missed by belongs to that slot."""
    matrix, missed = program.shape.matrix, program.links.missed
    last, joins = spans(matrix, of_column)
    rows = matrix[:, missed].tocsc().indices
    of_column[missed] = np.where(joins[rows], COMMON, last[rows])


def _add_events(placed: Placed, program: BlockProgram, slots: list[Slot]) -> None:
    stamp, columns = placed.piece.stamp, placed.columns[1:]
    operation, lines = stamp.operation, stamp.operation.area.lines
    for own in operation.deviations.values():
        column = placed.columns[stamp.column[id(own.variable)]]
        slots[own.period].deviations.setdefault((own.group, own.sign), []).append(int(column))
    if not operation.failures:
        return
    matrix = program.shape.matrix  # The limits of a flow are rows there, and lapse with its line.
    alone = np.flatnonzero(np.diff(matrix.indptr) == 1)
    alone = alone[~program.shape.kept[matrix.indices[matrix.indptr[alone]]]]
    bounded = matrix.indices[matrix.indptr[alone]]
    for element, period, zero, waived in _outages(stamp):
        limits = alone[np.isin(bounded, columns[zero])]
        rows = np.union1d(placed.first_row + waived, limits)
        slots[period].add_outage(element, Lapse(columns[zero], rows))
    states = in_block(stamp.lines, placed, matrix.shape[1] + len(program.reads))
    for period, slot in enumerate(slots):
        flows = [operation.flows.get((line.name, period)) for line in lines]
        places = [-1 if flow is None else placed.columns[stamp.column[id(flow)]] for flow in flows]
        shares = states[(period + 1) * len(lines) : (period + 2) * len(lines)]
        slot.lines.append(Lines(np.array(places, dtype=np.intp), states[: len(lines)], shares))


def _outages(stamp: Stamp) -> Iterator[Outage]:
    for (kind, name, period), (zero, waived) in stamp.operation.failures.items():
        element = stamp.contingencies.position[Element(kind, name)]
        yield Outage(element, period, stamp.own(zero), stamp.rows.of(waived))


@lru_cache(maxsize=8)
def _periods(stamp: Stamp) -> Indices:
    """Of the operation's own columns."""
    operation, rows, own = stamp.operation, stamp.rows, slice(1, 1 + len(stamp.integer))

    def entries_of(linear: Linear) -> sparse.csr_array:
        entries = np.ones(len(linear.columns)), linear.columns, linear.starts
        return sparse.csr_array(entries, shape=(len(linear.starts) - 1, len(stamp.column)))[:, own]

    matrix = entries_of(rows.expressions)
    buses = operation.area.buses
    balances = [rows.of([operation.balances[b.name, p] for b in buses]) for p in operation.periods]
    known = [(stamp.own([variable]), period) for variable, period in operation.slotted]
    known += [(stamp.own([d.variable]), d.period) for d in operation.deviations.values()]
    if stamp.exposure.states:
        raised = np.array([index for index, _ in stamp.exposure.ceilings], dtype=np.intp)
        states = Exposed(
            len(balances), entries_of(stamp.states), entries_of(stamp.ceilings), raised, ()
        )
        known += [(states.columns_of(period), period) for period in operation.periods]
    known += [(np.append(o.columns, matrix[o.rows].indices), o.period) for o in _outages(stamp)]
    return periods_of(matrix, rows.of(operation.forecast_only), balances, known)
