"""PYPOWER's Newton power flow, with reactive limits, and with losses shared among the units."""

import warnings
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from pypower import idx_brch, idx_bus
from pypower.makeYbus import makeYbus
from pypower.newtonpf import newtonpf
from pypower.ppoption import ppoption
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from mmcop.studies.ac_check.snapshot import Circuit, Snapshot

Phasors: TypeAlias = NDArray[np.complex128]
Indices: TypeAlias = NDArray[np.intp]
NEWTON = ppoption(VERBOSE=0, PF_TOL=1e-8, PF_MAX_IT=25)
MOST_ADJUSTMENTS = 60
SETTLED_MW = 1e-4


@dataclass(frozen=True)
class Flow:
    """A solved island. Missing is what its units cannot give: MW at `reference`, Mvar by bus."""

    voltage: Phasors
    leaving: tuple[Phasors, Phasors]  # In MW and Mvar, at the start and the end of each circuit.
    extra_mw: float
    missing_mw: float
    missing_mvar: NDArray[np.float64]
    reference: int


class Island:
    """`buses` are positions in the snapshot; all else counts within the island."""

    def __init__(self, snapshot: Snapshot, buses: Indices, base_mva: float) -> None:
        self.buses, self._base = buses, base_mva
        place = {bus: index for index, bus in enumerate(buses.tolist())}
        self.circuits: list[Circuit] = [c for c in snapshot.circuits if c.start in place]
        self._ends = np.array([(place[c.start], place[c.end]) for c in self.circuits], int)
        self._ends = self._ends.reshape(-1, 2).T
        self._fixed, self._set = snapshot.fixed[buses], snapshot.set_pu[buses]
        self._room, self._reactive = snapshot.room_mw[:, buses], snapshot.reactive_mvar[:, buses]
        self._shunt = snapshot.shunt[buses]

    @property
    def idle(self) -> bool:
        return bool(np.abs(self._fixed).max() < SETTLED_MW)

    @property
    def has_source(self) -> bool:
        """Whether some unit can hold its voltage."""
        return bool((self._reactive[1] > self._reactive[0]).any())

    def solve(self) -> Flow | None:
        """Within the reactive limits or, failing that, beyond. None if neither converges."""
        return self._solve(limited=True) or self._solve(limited=False)

    def _solve(self, limited: bool) -> Flow | None:
        admittance, *at_ends = self._admittances()
        low, high = self._reactive
        width, at_limit = high - low, np.zeros(len(low))  # -1 at the least, and 1 at the most.
        voltage, extra_mw = self._set * np.exp(1j * self._first_angles()), 0.0
        for adjustment in range(MOST_ADJUSTMENTS):
            holding = (width > 0) & (at_limit == 0)
            reference = int(np.argmax(width * holding))
            given = self._fixed + self._shared(extra_mw) + 1j * np.where(at_limit > 0, high, low)
            start = np.where(holding, self._set * voltage / np.abs(voltage), voltage)
            if (solved := self._newton(admittance, given, start, reference, holding)) is None:
                return None
            voltage = solved
            needed = self._base * voltage * (admittance @ voltage).conj() - self._fixed
            lacking = float((needed - given + self._fixed)[reference].real)
            extra_mw += lacking
            limits = limited * self._limits(needed.imag, np.abs(voltage), at_limit, adjustment)
            if not ((width > 0) & (limits == 0)).any():
                limits[reference] = 0  # The last unit must go on, and what it lacks is reported.
            if abs(lacking) < SETTLED_MW and np.array_equal(limits, at_limit):
                break
            at_limit = limits
        else:
            return None
        ends = [voltage[e] * (y @ voltage).conj() for e, y in zip(self._ends, at_ends, strict=True)]
        down, up = self._room.sum(axis=1)
        missing = extra_mw - np.clip(extra_mw, -down, up), needed.imag - needed.imag.clip(low, high)
        return Flow(
            voltage, (self._base * ends[0], self._base * ends[1]), extra_mw, *missing, reference
        )

    def _shared(self, extra_mw: float) -> NDArray[np.float64]:
        """In proportion to the units' room or, if there is none, at the voltage sources."""
        room = self._room[int(extra_mw > 0)]
        room = room if room.sum() > 1 else 1.0 * (self._reactive[1] > self._reactive[0])
        return extra_mw * room / room.sum()

    def _limits(
        self,
        mvar: NDArray[np.float64],
        pu: NDArray[np.float64],
        at_limit: NDArray[np.float64],
        adjustment: int,
    ) -> NDArray[np.float64]:
        """A unit at a limit lets go of its voltage, and takes it up again once it could."""
        low, high = self._reactive
        beyond = 1.0 * (mvar > high + SETTLED_MW) - (mvar < low - SETTLED_MW)
        freed = (at_limit * (pu - self._set) > 1e-7) & (adjustment < MOST_ADJUSTMENTS / 2)
        return np.where(at_limit == 0, beyond * (high > low), at_limit * ~freed)

    def _newton(
        self,
        admittance: sparse.csr_matrix,
        given: Phasors,
        start: Phasors,
        reference: int,
        holding: NDArray[np.bool_],
    ) -> Phasors | None:
        if len(start) == 1:
            return start
        held = np.setdiff1d(np.flatnonzero(holding), [reference])
        kinds = np.array([reference]), held, np.flatnonzero(~holding)
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            voltage, converged, _ = newtonpf(admittance, given / self._base, start, *kinds, NEWTON)
        return voltage if converged else None

    def _admittances(self) -> tuple[sparse.csr_matrix, ...]:
        buses, branches = np.zeros((len(self.buses), 13)), np.zeros((len(self.circuits), 13))
        buses[:, idx_bus.BUS_I] = np.arange(len(buses))
        buses[:, idx_bus.GS], buses[:, idx_bus.BS] = self._shunt.real, self._shunt.imag
        branches[:, [idx_brch.F_BUS, idx_brch.T_BUS]] = self._ends.T
        branches[:, idx_brch.BR_STATUS] = 1
        columns = [idx_brch.BR_R, idx_brch.BR_X, idx_brch.BR_B, idx_brch.TAP, idx_brch.SHIFT]
        for row, (_, b, *_) in zip(branches, self.circuits, strict=True):
            row[columns] = b.r_pu, b.x_pu, b.b_pu, b.tap_ratio, b.phase_shift_deg
        return makeYbus(self._base, buses, branches)

    def _first_angles(self) -> NDArray[np.float64]:
        """A DC power flow."""
        each = sparse.eye_array(len(self.buses), format="csr")
        incidence = each[self._ends[0]] - each[self._ends[1]]
        driven = np.array([1 / circuit.branch.z_pu for circuit in self.circuits])
        shift = np.radians([circuit.branch.phase_shift_deg for circuit in self.circuits])
        power = (self._fixed.real - self._fixed.real.mean()) / self._base
        system = incidence.T @ sparse.diags_array(driven) @ incidence + 1e-9 * each
        return np.atleast_1d(spsolve(system.tocsc(), power + incidence.T @ (driven * shift)))


def islands(snapshot: Snapshot, base_mva: float) -> list[Island]:
    ends = np.array([(c.start, c.end) for c in snapshot.circuits], dtype=np.int32).reshape(-1, 2).T
    graph = sparse.coo_array((np.ones(ends.shape[1]), ends), shape=(len(snapshot.fixed),) * 2)
    count, label = connected_components(graph, directed=False)
    return [Island(snapshot, np.flatnonzero(label == k), base_mva) for k in range(count)]
