"""The grid in one slot of a plan, as a power flow needs it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmcop.cases.schema.area import resource_kinds
from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.network import Branch, Bus, Reactive
from mmcop.cases.schema.study import Tie
from mmcop.verification.grid.ac import Ends
from mmcop.verification.operation.resources import forecast_load
from mmcop.verification.year import Series, Year


class Circuit(NamedTuple):
    """`planned_mw` is at its midpoint. `excess_mva` are the plan's losses that are not real."""

    area: str
    branch: Branch
    start: int
    end: int
    closed: Series
    planned_mw: Series
    excess_mva: Series


@dataclass(frozen=True)
class Snapshot:
    """By bus. `fixed` is in MW and Mvar, and leaves out the reactive power of units."""

    fixed: NDArray[np.complex128]
    shunt: NDArray[np.complex128]
    room_mw: Series  # Down, and up.
    reactive_mvar: Series  # Least, and most.
    set_pu: Series
    circuits: list[Circuit]


class PlannedGrid:
    """One year of one realisation, by bus and period. Ties to other areas are fixed injections."""

    def __init__(self, years: Mapping[str, Year]) -> None:
        self.buses: list[tuple[str, Bus]] = [(a, b) for a, y in years.items() for b in y.area.buses]
        self._at = {(area, bus.name): index for index, (area, bus) in enumerate(self.buses)}
        first = next(iter(years.values()))
        self.relaxed, shape = first.study.network == "soc", (len(self.buses), len(first.hours))
        self._fixed = np.zeros(shape, dtype=complex)
        self._room, self._reactive = np.zeros((2, *shape)), np.zeros((2, *shape))
        self.planned_pu = np.ones(shape)
        self._circuits: list[Circuit] = []
        for year in years.values():
            inner = [
                t for t in year.study.ties if t.x_pu and {t.from_area, t.to_area} <= set(years)
            ]
            self._add_dispatch(year, {tie.name for tie in inner})
            self._add_units(year)
            self._add_branches(year, inner)

    def at(self, period: int) -> Snapshot:
        return Snapshot(
            self._fixed[:, period],
            np.array([complex(bus.shunt_mw, bus.shunt_mvar) for _, bus in self.buses]),
            self._room[..., period],
            self._reactive[..., period],
            self.planned_pu[:, period],
            [circuit for circuit in self._circuits if circuit.closed[period]],
        )

    def _add_dispatch(self, year: Year, inner_ties: set[str]) -> None:
        """Shed load takes its share of reactive load with it."""
        area, tables, demand = year.area.name, year.tables, np.zeros_like(self._fixed)
        shed = np.zeros(demand.shape)
        for (*when, period, kind, name, bus), mw in tables.dispatch.values.items():
            if when == [year.realisation, year.year]:
                where = self._at[area, bus], tables.position[period]
                flows = kind == "shunt" or (kind in ("tie", "tie_loss") and name in inner_ties)
                self._fixed[where] += 0 if flows else mw
                shed[where] += mw * (kind == "shed")
        for load in year.area.loads:
            factor = forecast_load(year, load, 1) * (
                year.deviation("load", load) if load.p_mw else 1
            )
            demand[self._at[area, load.bus]] += factor * complex(load.p_mw, load.q_mvar)
        self._fixed -= 1j * demand.imag * (1 - (shed / demand.real.clip(1e-9)).clip(0, 1))

    def _add_units(self, year: Year) -> None:
        """A bus's set point is the mean over the units that are on and can hold a voltage."""
        area = year.area.name
        wanted, holding = np.zeros(self.planned_pu.shape), np.zeros(self.planned_pu.shape)
        for kind in (k for k, record in resource_kinds().items() if issubclass(record, Reactive)):
            for unit in year.serving(kind, year.area.resources[kind]):
                assert isinstance(unit, Reactive)
                bus, on = self._at[area, unit.bus], year.working(kind, unit.name)
                move = year.moves[kind, unit.name]
                self._room[:, bus] += on * np.array([move.down, move.up])
                if isinstance(unit, Generator) and unit.kind == "thermal":
                    on = on * year.committed(unit)
                self._reactive[:, bus] += np.outer(np.clip(unit.reactive_range, -1e9, 1e9), on)
                if unit.v_set_pu and unit.reactive_range[0] < unit.reactive_range[1]:
                    wanted[bus] += on * unit.v_set_pu
                    holding[bus] += on
        wanted = np.divide(wanted, holding, out=np.ones_like(wanted), where=holding > 0)
        for node in year.area.buses:
            bus = self._at[area, node.name]
            self.planned_pu[bus] = (
                year.series(year.tables.voltages, node.name)
                if self.relaxed
                else wanted[bus].clip(*node.voltage_range)
            )

    def _add_branches(self, year: Year, inner_ties: list[Tie]) -> None:
        area, always = year.area.name, np.ones(len(year.hours))
        inner = {tie.name for tie in inner_ties}
        for line in year.serving("line", year.area.lines):
            ends = self._at[area, line.from_bus], self._at[area, line.to_bus]
            flow = year.series(year.tables.flows, line.name)
            excess = Ends(year, "line", line).excess_mva if self.relaxed else 0 * flow
            self._circuits.append(Circuit(area, line, *ends, year.closed(line), flow, excess))
        for tie in year.serving("tie", (t for t in year.study.ties_of(area) if t.x_pu)):
            side, relaxed = int(tie.to_area == area), self.relaxed and Ends(year, "tie", tie)
            if tie.name not in inner and relaxed:
                self._fixed[self._at[tie.ends[side]]] -= 1j * relaxed.leaving[side].imag
            elif tie.name in inner and side:
                flow = year.series(year.tables.dispatch, "tie", tie.name, tie.to_bus)
                ends = self._at[tie.ends[0]], self._at[tie.ends[1]]
                excess = relaxed.excess_mva if relaxed else 0 * flow
                self._circuits.append(Circuit(tie.from_area, tie, *ends, always, flow, excess))
