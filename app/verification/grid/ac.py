"""Under `network = "soc"`: voltages, reactive power, and the relaxed flow on each branch."""

import cmath
import math
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from mmcop.cases.schema.assets.generators import Generator
from mmcop.cases.schema.assets.network import Branch, Line, Reactive
from mmcop.verification.grid.network import rating_mw
from mmcop.verification.operation.resources import forecast_load
from mmcop.verification.year import Series, Year

TOLERANCE_PU = 1e-5
Phasors = NDArray[np.complex128]


class Ends:
    """What a branch's row in `ac_flows.csv` implies. Voltages are squared, and behind the tap."""

    def __init__(self, year: Year, kind: str, branch: Branch) -> None:
        self.given = given = {
            column: year.series(rows, kind, branch.name) for column, rows in year.tables.ac.items()
        }
        base, impedance = year.study.base_mva, complex(branch.r_pu, branch.x_pu or 0)
        self.flow, self.lost = (
            np.asarray(given[f"{what}_mw"] + 1j * given[f"{what}_mvar"], complex)
            for what in ("flow", "loss")
        )
        self.current: Series = (self.lost / impedance).real / base
        middle, rise = given["v_pu"] ** 2, (impedance.conjugate() * self.flow).real / base
        swell = abs(impedance) ** 2 * self.current / 4
        self.start, self.end = middle + swell + rise, middle + swell - rise
        across = (impedance * self.flow.conj()).imag / base
        self.product: Phasors = (middle - swell).astype(complex) + 1j * across
        charging = 0.5j * branch.b_pu * base
        self.leaving: tuple[Phasors, Phasors] = (
            self.lost / 2 + self.flow - charging * self.start,
            self.lost / 2 - self.flow - charging * self.end,
        )
        true_current = np.abs(self.flow / base) ** 2 / middle.clip(1e-9)
        self.excess_mva: Series = abs(impedance) * base * (self.current - true_current)
        self.skew_mva: Series = np.abs(self.lost - impedance * base * self.current)


def check_ac_network(year: Year) -> None:
    if year.study.network != "soc":
        return
    tables, when = year.tables, (year.realisation, year.year)
    voltage = {bus.name: year.series(tables.voltages, bus.name) for bus in year.area.buses}
    surplus: dict[str, Phasors] = {
        bus: tables.injected[*when, bus].astype(complex) for bus in voltage
    }
    for bus, mvar in _reactive_injections(year, voltage):
        surplus[bus] += 1j * mvar
    products: dict[tuple[str, str], list[tuple[Phasors, Series]]] = defaultdict(list)
    for line in year.serving("line", year.area.lines):
        ends, closed = Ends(year, "line", line), year.closed(line)
        _check_branch(year, f"line {line.name}", line, ends, closed)
        listed = year.series(tables.flows, line.name)
        year.within(f"the flow on {line.name}", listed, ends.flow.real, ends.flow.real)
        for side, bus in enumerate((line.from_bus, line.to_bus)):
            _check_voltage(year, line, ends, side, voltage[bus] * closed)
            surplus[bus] -= ends.leaving[side]
        _check_parallel(year, line, ends, closed, products)
    for tie in year.serving("tie", (t for t in year.study.ties_of(year.area.name) if t.x_pu)):
        ends, side = Ends(year, "tie", tie), int(tie.to_area == year.area.name)
        bus = tie.ends[side][1]
        _check_branch(year, f"tie {tie.name}", tie, ends, np.ones(len(year.hours)))
        _check_voltage(year, tie, ends, side, voltage[bus])
        taken = -year.series(tables.dispatch, "tie", tie.name, bus)
        taken -= year.series(tables.dispatch, "tie_loss", tie.name, bus, default=0)
        due = ends.leaving[side]
        year.within(f"what tie {tie.name} takes", taken, due.real, due.real)
        surplus[bus] -= 1j * due.imag
    for bus, power in surplus.items():
        year.within(f"the surplus of MW at bus {bus}", power.real, 0, 0)
        year.within(f"the surplus of Mvar at bus {bus}", power.imag, 0, 0)


def _reactive_injections(year: Year, voltage: dict[str, Series]) -> list[tuple[str, Series]]:
    found = []

    def given(kind: str, name: str, bus: str, least: Series, most: Series) -> Series:
        found.append((bus, mvar := year.series(year.tables.reactive, kind, name, bus, default=0)))
        year.within(f"the reactive power of {kind} {name}", mvar, least, most)
        return mvar

    unlimited = np.full(len(year.hours), math.inf)
    for bus in year.area.buses:
        (low, high), own = bus.voltage_range, voltage[bus.name]
        wrong = ~((low - TOLERANCE_PU <= own) & (own <= high + TOLERANCE_PU))
        year.flag(wrong, f"the voltage at bus {bus.name} is outside its limits")
        given("shunt", bus.name, bus.name, bus.shunt_mvar * own**2, bus.shunt_mvar * own**2)
        missing = given("shortfall", bus.name, bus.name, -unlimited, unlimited)
        year.pay("reactive_shortfall", year.study.reactive_price * np.abs(missing))
    for load in year.area.loads:
        due = -forecast_load(year, load, load.q_mvar)
        due = due * year.deviation("load", load) if load.p_mw else due
        given("load", load.name, load.bus, due, due)
    for kind, items in year.area.resources.items():
        for item in year.serving(kind, items):
            if isinstance(item, Reactive):
                on = year.working(kind, item.name)
                if isinstance(item, Generator) and item.kind == "thermal":
                    on = on * year.committed(item)
                low, high = np.clip(item.reactive_range, -1e12, 1e12)
                given(kind, item.name, item.bus, low * on, high * on)
    return found


def _check_branch(year: Year, title: str, branch: Branch, ends: Ends, closed: Series) -> None:
    allowed = year.tolerance_mw + TOLERANCE_PU * np.abs(ends.flow)
    year.flag(ends.excess_mva < -allowed, f"{title} loses less than its flow causes")
    year.flag(ends.skew_mva > year.tolerance_mw, f"the losses of {title} do not fit its impedance")
    rating = rating_mw(year, branch) if isinstance(branch, Line) else branch.rating_mw or math.inf
    most = np.where(closed > 0, rating, 0) * (1 + TOLERANCE_PU)
    for column, power in zip(("from_mva", "to_mva"), map(np.abs, ends.leaving), strict=True):
        year.within(f"the apparent power on {title}", power, 0, most)
        year.within(f"{column} of {title}", ends.given[column], power, power)
    least, widest = branch.min_angle_deg, branch.max_angle_deg
    if least is not None and widest is not None and widest - least <= 180:
        turn = cmath.rect(1, math.radians(branch.phase_shift_deg - (least + widest) / 2))
        apart = np.abs(np.angle(ends.product * turn, deg=True))
        beyond = (closed > 0) & (apart > (widest - least) / 2 + 1e-3)
        year.flag(beyond, f"{title} is outside its angle limits")


def _check_voltage(year: Year, branch: Branch, ends: Ends, side: int, at_bus: Series) -> None:
    implied = (ends.start * branch.tap_ratio**2, ends.end)[side]
    wrong = ~(np.abs(implied - at_bus**2) <= TOLERANCE_PU)
    year.flag(wrong, f"{branch.name} breaks the voltage law")


def _check_parallel(
    year: Year,
    line: Line,
    ends: Ends,
    closed: Series,
    products: dict[tuple[str, str], list[tuple[Phasors, Series]]],
) -> None:
    product = ends.product * cmath.rect(line.tap_ratio, math.radians(line.phase_shift_deg))
    start, end = sorted((line.from_bus, line.to_bus))
    product = product if start == line.from_bus else product.conj()
    for other, also_closed in products[start, end]:
        wrong = np.abs(product - other) * closed * also_closed > TOLERANCE_PU
        year.flag(wrong, f"line {line.name} and one beside it span different angles")
    products[start, end].append((product, closed))
