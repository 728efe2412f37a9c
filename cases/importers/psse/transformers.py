"""Transformers of two and three windings, in every code for their data.

PSS/E puts the impedance z between two ideal transformers, of ratios t₁ and t₂ in per unit of their
buses' voltages. That equals one of ratio t₁ / t₂ at the first bus, and the impedance z · t₂². Three
windings meet at a new star bus, each with its own ratio and its share of the measured impedances.
"""

import math
from typing import NamedTuple

import numpy as np

from mmcop.cases.importers.psse.network import Network
from mmcop.cases.importers.psse.raw_file import RawFile, RawLine
from mmcop.cases.schema.assets.network import Bus

BUS_PU, KILOVOLTS, NOMINAL_PU = 1, 2, 3  # CW: the unit of a winding's voltage.
SYSTEM_BASE, OWN_BASE, LOAD_LOSS = 1, 2, 3  # CZ: the form of the impedances.
ADMITTANCE, NO_LOAD_LOSS = 1, 2  # CM: the form of the magnetising data.
WINDINGS_ON = {0: (), 1: (0, 1, 2), 2: (0, 2), 3: (0, 1), 4: (1, 2)}  # By STAT.
PAIRS = ("1-2", "2-3", "3-1")
USUAL_RATIOS = 0.5, 1.5  # A correction table that reaches beyond these goes by the angle.
STAR_VOLTAGE_PU = 0.5, 1.5  # A star point is no real bus, so its limits should never bind.

Corrections = dict[int, tuple[list[float], list[complex]]]


class Winding(NamedTuple):
    line: RawLine
    bus: str
    ratio: float
    shift_deg: float


def add_transformers(network: Network) -> None:
    corrections = _corrections(network.raw)
    for record in network.raw.records["transformer"]:
        _Transformer(network, record, corrections).add()


class _Transformer:
    def __init__(self, network: Network, record: list[RawLine], corrections: Corrections) -> None:
        self._network, self._corrections = network, corrections
        self._head, self._measured, *self._lines = record
        self._buses = [network.bus(self._head, field) for field in "IJK"[: len(self._lines)]]

    def add(self) -> None:
        network, head, buses = self._network, self._head, self._buses
        switched_on = WINDINGS_ON[head.choice("STAT", 1, *WINDINGS_ON)]
        on = [k for k, bus in enumerate(buses) if k in switched_on and bus in network.buses]
        if not network.serves("transformers", len(on) >= 2):
            return
        name = network.name("transformer", *buses, head.text("CKT", "1"))
        windings = {k: self._winding(k) for k in on}
        if len(buses) == 2:
            first, second = windings.values()
            impedance = self._impedance(PAIRS[0]) * self._correction(first) * second.ratio**2
            self._add(name, first._replace(ratio=first.ratio / second.ratio), second.bus, impedance)
        else:
            self._add_star(name, windings)
        if 0 in on:
            network.shunts[buses[0]] += self._magnetising_mva()
        if any(winding.line.whole("COD") > 0 for winding in windings.values()):
            network.draft.remarks["Taps and phase shifts that regulate are held as they are"] += 1

    def _add_star(self, name: str, windings: dict[int, Winding]) -> None:
        network, star = self._network, name.replace("transformer", "star", 1)
        beside, (low, high) = next(iter(windings.values())).bus, STAR_VOLTAGE_PU
        base_kv = network.buses[beside].base_kv
        network.buses[star] = Bus(name=star, base_kv=base_kv, v_min_pu=low, v_max_pu=high)
        network.area_of[star] = network.area_of[beside]
        factors = [self._correction(windings[k]) if k in windings else 1 for k in range(3)]
        measured = [self._impedance(pair) for pair in PAIRS]
        if self._head.whole("ZCOD"):  # The tables then correct what is measured between buses.
            measured, factors = [z * f for z, f in zip(measured, factors, strict=True)], [1] * 3
        for k in range(3):
            if network.serves("windings of transformers", k in windings):
                own = (measured[k] + measured[k - 1] - measured[k - 2]) / 2
                self._add(f"{name}_winding{k + 1}", windings[k], star, own * factors[k])

    def _add(self, name: str, winding: Winding, to_bus: str, impedance: complex) -> None:
        self._network.add_line(
            winding.line,
            impedance,
            name=name,
            from_bus=winding.bus,
            to_bus=to_bus,
            tap_ratio=winding.ratio,
            phase_shift_deg=math.remainder(winding.shift_deg, 360),
            transformer=True,
            note=self._head.text("NAME"),
        )

    def _code(self, field: str, *choices: int) -> int:
        return self._head.choice(field, 1, 0, *choices) or 1  # Some programs write 0 for a blank.

    def _winding(self, k: int) -> Winding:
        line, unit = self._lines[k], self._code("CW", BUS_PU, KILOVOLTS, NOMINAL_PU)
        nominal = self._bus_kv(k) if unit == KILOVOLTS else 1.0
        # MATPOWER writes a ratio of 0 for 1.
        ratio = line.positive("WINDV", None) / nominal if line.number("WINDV") else 1.0
        ratio *= self._nominal_pu(k) if unit == NOMINAL_PU else 1
        return Winding(line, self._buses[k], ratio, line.number("ANG"))

    def _bus_kv(self, k: int) -> float:
        if (kv := self._network.buses[self._buses[k]].base_kv or 0) <= 0:
            problem = f"the winding is given in kV, but bus {self._buses[k]} has no base voltage"
            raise self._lines[k].fault(problem, "Give that bus its BASKV")
        return kv

    def _nominal_pu(self, k: int) -> float:
        """A winding's nominal voltage, in per unit of its bus's."""
        line = self._lines[k]
        return line.positive("NOMV", None) / self._bus_kv(k) if line.number("NOMV") else 1.0

    def _impedance(self, pair: str) -> complex:
        """Between two windings, on the system's base."""
        line, base_mva = self._measured, self._network.raw.base_mva
        r, x = line.number(f"R{pair}"), line.number(f"X{pair}", None)
        form = self._code("CZ", SYSTEM_BASE, OWN_BASE, LOAD_LOSS)
        if form == SYSTEM_BASE:
            return complex(r, x)
        own_mva = line.positive(f"SBASE{pair}", base_mva)
        if form == LOAD_LOSS:  # In watts, beside the impedance's magnitude.
            r /= 1e6 * own_mva
            if abs(r) > abs(x):
                problem = f"the load loss R{pair} is more than the impedance X{pair} allows"
                raise line.fault(problem, "Under CZ 3, give watts and per unit")
            x = math.copysign(math.sqrt(x * x - r * r), x)
        return complex(r, x) * base_mva / own_mva

    def _magnetising_mva(self) -> complex:
        """As a shunt at the first bus."""
        first, second = self._head.number("MAG1"), self._head.number("MAG2")
        base_mva = self._network.raw.base_mva
        if self._code("CM", ADMITTANCE, NO_LOAD_LOSS) == ADMITTANCE or not (first or second):
            return base_mva * complex(first, second)
        mw, mva = first / 1e6, second * self._measured.positive("SBASE1-2", base_mva)
        return complex(mw, -math.sqrt(max(mva * mva - mw * mw, 0))) / self._nominal_pu(0) ** 2

    def _correction(self, winding: Winding) -> complex:
        """The factor on its impedance at its present ratio or angle."""
        if not (number := winding.line.whole("TAB")):
            return 1
        if number not in self._corrections:
            self._network.draft.change(f"The file lacks the impedance correction table {number}")
            return 1
        steps, factors = self._corrections[number]
        by_angle = steps[0] < USUAL_RATIOS[0] or steps[-1] > USUAL_RATIOS[1]
        return complex(np.interp(winding.shift_deg if by_angle else winding.ratio, steps, factors))


def _corrections(raw: RawFile) -> Corrections:
    """By its number, each table's ratios or angles and their factors, complex from version 34."""
    tables: Corrections = {}
    width = 3 if raw.version >= 34 else 2
    for record in raw.records["impedance correction"]:
        values = [line.parsed(cell, "a point") for line in record for cell in line.cells if cell]
        points = (values[k : k + width] for k in range(1, len(values), width))
        factors = {step: complex(*factor) for step, *factor in points if any(factor)}
        if steps := sorted(factors):
            tables[record[0].whole("I")] = steps, [factors[step] for step in steps]
    return tables
