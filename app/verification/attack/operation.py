"""The least that a year of a plan can cost in a realisation, by a model of the verifier's own.

It is a relaxation, so it never accuses a true certificate. It leaves out minimum times, the ramps
of a start, the renewable standard, shared limits, the case's own constraints, the criterion
"survive", the calendar of seasonal stores, and under "soc" the network.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmcop.cases.custom.rules import CustomRules
from mmcop.cases.schema.assets.custom import CUSTOM
from mmcop.cases.schema.assets.generators import Generator, Machine
from mmcop.cases.schema.assets.network import HIGHEST_VOLTAGE_PU
from mmcop.cases.schema.study import Tie
from mmcop.verification.attack.program import Columns, Program, Term
from mmcop.verification.grid.network import rating_mw
from mmcop.verification.grid.tie_ends import held, inflow_of, own_ties
from mmcop.verification.operation.resources import electric_load, forecast_load
from mmcop.verification.operation.thermal import Running, least_mw, running_of
from mmcop.verification.security.outages import Lost
from mmcop.verification.year import HAIR, Series, Year, policy_of, trend

TANGENTS = 9  # To a quadratic cost.


class Events(NamedTuple):
    """By period: the sign with which each (kind, name) deviates, and what is out."""

    signs: Mapping[Lost, Series]
    out: Sequence[tuple[Lost, ...]]


class Relaxation:
    def __init__(self, year: Year, events: Events) -> None:
        self._year, self._events, self._area = year, events, year.area
        self.program = Program(len(year.hours))
        self._injected: dict[str, list[Term]] = defaultdict(list)
        self._due: dict[str, Series] = defaultdict(lambda: 0 * year.hours)
        self._emitted: list[Term] = []
        self._reserve: list[Term] = []
        self._add_generators()
        self._add_hydro()
        self._add_storage()
        self._add_programmes()
        self._add_custom()
        self._add_others()
        self._add_links_and_ties()
        self._add_lines()
        self._close_balances()
        self._add_rules()

    def _factor(self, kind: str, item: Any) -> Series:
        return 1 + item.deviation * self._events.signs.get((kind, item.name), 0 * self._year.hours)

    def _working(self, kind: str, name: str) -> Series:
        return np.array([float((kind, name) not in lost) for lost in self._events.out])

    def _supply(
        self, bus: str, least: ArrayLike, most: ArrayLike, price: ArrayLike, arrives: ArrayLike = 1
    ) -> Columns:
        power = self.program.columns(least, most)
        self.program.pay((self._year.hours * np.asarray(price), power))
        self._injected[bus].append((arrives, power))
        return power

    def _hold(self, item: Any, working: ArrayLike, room: ArrayLike, *used: Term) -> None:
        """Spinning reserve, which with what is `used` is at most `room`."""
        if self._area.reserve.required:
            most = math.inf if item.reserve_mw is None else item.reserve_mw
            reserve = self.program.columns(0, np.where(working, most, 0))
            self.program.each(-np.inf, room, (1, reserve), *used)
            self._reserve.append((1, reserve))

    def _add_generators(self) -> None:
        year, area = self._year, self._area
        for unit in year.serving("generator", area.generators):
            if unit.kind == "thermal":
                machines: Sequence[Machine] = area.configurations_of(unit) or [unit]
                self.program.each(0, 1, *((1, self._add_machine(unit, m)) for m in machines))
                continue
            share = np.minimum(year.profile(unit.profile) * self._factor("renewable", unit), 1)
            share = share * self._working("generator", unit.name)
            least = np.minimum(year.profile(unit.min_profile), share) if unit.min_profile else 0
            price = year.varying(unit, "variable_cost")
            price *= trend(area.trends, unit.variable_cost_trend, year.year)
            self._supply(unit.bus, unit.p_max_mw * least, unit.p_max_mw * share, price)

    def _add_machine(self, unit: Generator, machine: Machine) -> Columns:
        year, program, running = self._year, self.program, running_of(self._year, unit, machine)
        working, least = self._working("generator", unit.name), least_mw(year, unit, machine)
        most = machine.p_max_mw * np.minimum(year.profile(unit.profile), 1)
        forced = (unit.must_run and machine is unit) * working * (most >= least)
        trips = bool(year.blocks) or machine is not unit
        on = program.columns(forced, np.maximum(working, trips), year.whole and not unit.sized)
        power = self._supply(unit.bus, -np.inf, np.inf, running.per_mwh, working)
        program.each(0, np.inf, (1, power), (-least, on))
        program.each(-np.inf, 0, (1, power), (-most - HAIR**1.5 * abs(most), on))
        program.pay((year.hours * running.no_load, on))
        self._emitted += [(year.hours * running.co2_t_per_mwh, power)]
        self._emitted += [(year.hours * running.co2_t_per_hour, on)]
        self._hold(machine, working, 0, (1, power), (-most - HAIR**1.5 * abs(most), on))
        self._pay_curves(machine, running, on, power)
        if machine is unit:
            self._link_periods(unit, on, power)
        return on

    def _pay_curves(self, machine: Machine, running: Running, on: Columns, power: Columns) -> None:
        points, square = running.points, machine.quadratic_cost
        slopes = [(d - c) / (b - a) for (a, c), (b, d) in pairwise(points)]
        pieces = [(slope, c - slope * a) for slope, (a, c) in zip(slopes, points, strict=False)]
        at = np.linspace(machine.p_min_mw, machine.p_max_mw, TANGENTS if square else 0)
        for lines in filter(None, (pieces, [(2 * square * mw, -square * mw**2) for mw in at])):
            cost = self.program.columns(-np.inf, np.inf)
            self.program.pay((self._year.hours, cost))
            for slope, height in lines:
                self.program.each(0, np.inf, (1, cost), (-slope, power), (-height, on))

    def _link_periods(self, unit: Generator, on: Columns, power: Columns) -> None:
        """Starts and stops, each start at its cheapest; and ramps while it stays on."""
        year, program = self._year, self.program
        steps = [(a, b, year.hours[b] / year.duration_h[b]) for a, b in self._steps()]
        position = year.tables.position
        moves = () if year.blocks else year.study.transitions
        steps += ((position[m.from_period], position[m.to_period], m.count) for m in moves)
        if not steps:
            return
        before, now, times = map(np.array, zip(*steps, strict=True))
        share, warm = year.share("generator", unit.name), year.area.details("startup_costs", unit)
        start = min([unit.startup_cost, *(share * each.cost for each in warm if year.blocks)])
        for sign, cost, column in ((1, start, "startup"), (-1, unit.shutdown_cost, "shutdown")):
            if cost > 0:
                laps = range(math.ceil(len(now) / len(on)))
                events = np.concatenate([program.columns(0, 1) for _ in laps])[: len(now)]
                program.each(0, np.inf, (1, events), (-sign, on[now]), (sign, on[before]))
                factor = year.varying(unit, f"{column}_cost", 1)[now] if year.blocks else 1
                program.pay((cost * times * factor, events))
        for sign, ramp in ((1, unit.ramp_up_mw), (-1, unit.ramp_down_mw)):
            if ramp is not None and year.blocks and year.whole and not unit.sized:
                span = abs(unit.p_max_mw) + abs(unit.p_min_mw)
                change = (sign, power[now]), (-sign, power[before])
                most = ramp * year.duration_h[now] + 2 * span
                program.each(-np.inf, most, *change, (span, on[now]), (span, on[before]))

    def _steps(self) -> list[tuple[int, int]]:
        year = self._year
        return [
            (block[i - 1], block[i])
            for title, block in year.blocks.items()
            for i in range(not year.wraps(title), len(block))
        ]

    def _add_hydro(self) -> None:
        year, program = self._year, self.program
        for plant in year.serving("hydro", self._area.hydro):
            working, price = (
                self._working("hydro", plant.name),
                year.varying(plant, "variable_cost"),
            )
            least = working * year.varying(plant, "p_min_mw")
            power = self._supply(plant.bus, least, working * plant.p_max_mw, price)
            self._hold(plant, working, plant.p_max_mw, (1, power))
            if plant.energy_budget_mwh is not None:
                program.total(-np.inf, plant.energy_budget_mwh, (year.hours, power))
            if plant.inflow_mw is not None:
                inflow = plant.inflow_mw * year.profile(plant.profile)
                if plant.reservoir_mwh:
                    level = program.columns(0, plant.reservoir_mwh)
                    self._balance_store(
                        ("hydro", plant.name), level, 0 * inflow, inflow, (-1, power)
                    )
                else:
                    program.each(-np.inf, inflow, (1, power))

    def _add_storage(self) -> None:
        year, program = self._year, self.program
        for unit in year.serving("storage", self._area.storage):
            giving, inflow = year.varying(unit, "p_max_mw"), year.varying(unit, "inflow_mw")
            taking = year.varying(unit, "charge_mw", unit.intake_mw)
            given = self._supply(unit.bus, 0, giving, year.varying(unit, "variable_cost"))
            taken = self._supply(unit.bus, 0, taking, year.varying(unit, "charge_cost"), -1)
            self._hold(unit, 1, giving, (1, given), (-1, taken))
            spilling = year.varying(unit, "spill_cost").clip(max=0) * inflow.clip(0)
            program.constant += float(year.hours @ spilling)
            least = year.varying(unit, "min_level") * unit.energy_mwh
            level = program.columns(least, year.varying(unit, "energy_mwh").clip(0))
            stored = year.varying(unit, "charge_efficiency"), taken
            drawn = -1 / year.varying(unit, "discharge_efficiency"), given
            loss = year.varying(unit, "standing_loss")
            self._balance_store(("storage", unit.name), level, loss, inflow, stored, drawn)
            for title, block in year.blocks.items():
                program.pay(
                    ((year.hours * year.varying(unit, "holding_cost"))[block], level[block])
                )
                if (state := year.initial_state("storage", unit.name, title)) is not None:
                    times = year.hours[block[-1]] / year.duration_h[block[-1]]
                    program.pay((-times * unit.end_value, level[block[-1:]]))
                    start = program.columns(state.energy_mwh, state.energy_mwh)[:1]
                    t_per_mwh = times * unit.co2_t_per_mwh
                    self._emitted += [(t_per_mwh, start), (-t_per_mwh, level[block[-1:]])]

    def _balance_store(
        self, store: Lost, level: Columns, loss: Series, inflow: Series, *gains: Term
    ) -> None:
        """It may lose energy at will."""
        year, program, h = self._year, self.program, self._year.duration_h
        if not year.blocks:
            yearly = ((year.hours * np.asarray(factor), columns) for factor, columns in gains)
            program.total(-float(year.hours @ inflow), np.inf, *yearly)
        for title, block in () if year.study.seasonal_storage else year.blocks.items():
            kept, given = ((1 - loss) ** h)[block], (h * inflow)[block]
            if (state := year.initial_state(*store, title)) is not None:
                share = year.share(*store) if store[0] == "hydro" else 1
                kept[0], given[0] = 0, given[0] + share * state.energy_mwh
                final = (
                    state.energy_mwh if state.final_energy_mwh is None else state.final_energy_mwh
                )
                program.total(share * final or -np.inf, np.inf, (1, level[block[-1:]]))
            flows = (
                (-(h * np.asarray(factor))[block], columns[block]) for factor, columns in gains
            )
            program.each(
                -np.inf, given, (1, level[block]), (-kept, level[np.roll(block, 1)]), *flows
            )

    def _add_programmes(self) -> None:
        year, area, program = self._year, self._area, self.program
        for item in year.serving("energy_efficiency", area.energy_efficiency):
            self._due[item.bus] -= item.p_max_mw * year.profile(item.profile)
        for unit in year.serving(kind := "distributed_generation", area.distributed_generation):
            mw = unit.p_max_mw * np.minimum(
                year.profile(unit.profile) * self._factor(kind, unit), 1
            )
            self._supply(unit.bus, mw, mw, unit.variable_cost)
        for offer in year.serving("demand_response", area.demand_response):
            called = program.columns(0, 1, year.whole)
            given = self._supply(offer.bus, 0, offer.p_max_mw, year.varying(offer, "payment"))
            program.each(-np.inf, 0, (1, given), (-offer.p_max_mw, called))
            program.total(0, offer.max_hours, (year.hours, called))
            if offer.shift_hours:
                used, h = self._supply(offer.bus, 0, offer.p_max_mw, 0, -1), year.duration_h
                for block in year.blocks.values():
                    program.total(0, 0, (h[block], given[block]), (-h[block], used[block]))

    def _add_others(self) -> None:
        """Of a kind from outside the package, only its ratings and its cost per MWh are known."""
        for table, items in self._area.other_resources.items():
            for item in self._year.serving(table.removesuffix("s"), items):
                paid = min(getattr(item, "variable_cost", 0), 0)
                self._supply(item.bus, 0, item.p_max_mw, paid)
                self._supply(item.bus, -item.intake_mw, 0, 0)

    def _add_custom(self) -> None:
        year, area = self._year, self._area
        for item in year.serving(CUSTOM, area.custom_resources):
            size = item.p_max_mw * year.profile(item.profile).clip(0, 1)
            least, most = -size * (item.direction != "gives"), size * (item.direction != "draws")
            power = self._supply(item.bus, least, most, item.variable_cost)
            self._emitted.append((year.hours * item.co2_t_per_mwh, power))
        rules = CustomRules(year.study, area)
        for variable in area.variables:
            for owner in rules.owners(variable.technology):
                least, most, cost = np.array([each[2:] for each in rules.ranges(variable, owner)]).T
                amount = self.program.columns(least.clip(max=0), most.clip(0))
                self.program.pay((year.hours * cost, amount))

    def _add_links_and_ties(self) -> None:
        year, area = self._year, self._area
        for link in year.serving("link", area.links):
            least, most, price = (
                year.varying(link, column) for column in ("p_min_mw", "p_max_mw", "variable_cost")
            )
            flow = self._supply(link.from_bus, np.minimum(least, most), most, price, -1)
            kept = 1 - link.loss_share if link.efficiency is None else link.efficiency
            self._injected[link.to_bus].append((year.varying(link, "efficiency", kept), flow))
            self._due[link.to_bus] += link.loss_mw
            for output in area.outputs_of(link):
                self._injected[output.bus].append((year.varying(output, "efficiency"), flow))
        for tie in own_ties(year):
            self._add_tie(tie, dict(tie.ends)[area.name])

    def _add_tie(self, tie: Tie, bus: str) -> None:
        year, working = self._year, self._working("tie", tie.name)
        inflow, arrives = working * inflow_of(year, tie), 1 - tie.loss_share
        if year.study.network == "soc":
            inflow = year.series(year.tables.dispatch, "tie", tie.name, bus)
        self._due[bus] -= inflow - tie.loss_share * inflow.clip(0)
        self.program.constant += tie.wheeling_cost * float(year.hours @ inflow.clip(0))
        if not (offered := year.study.help_over(tie)):
            return
        event, price = self._events.signs.get(("help", tie.name), 0), year.study.called_price
        sold, bought = (working * mw for mw in held(year, tie, "help"))
        given, tested = sold * np.less(event, 0), bought * np.greater(event, 0)
        self._supply(bus, given, given, -price, -1)
        self._due[bus] -= arrives * tested
        self._supply(
            bus, 0, (bought - tested) * ("energy" in offered), price + tie.wheeling_cost, arrives
        )
        reserve = held(year, tie, "reserve")
        net = working * (arrives * reserve.bought - reserve.sold * np.greater_equal(event, 0))
        self._reserve.append((1, self.program.columns(net, net)))

    def _add_lines(self) -> None:
        year, program, dc = self._year, self.program, self._year.study.network == "dc"
        angle = {bus.name: program.columns(-np.inf, np.inf) for bus in self._area.buses}
        for line in year.serving("line", self._area.lines):
            there = self._working("line", line.name) > 0
            most = np.where(there, rating_mw(year, line) if dc else np.inf, 0)
            flow = self._supply(line.to_bus, -most, most, 0)
            self._injected[line.from_bus].append((-1, flow))
            if dc and not (line.switchable and self._area.most_open):
                shift = -year.study.base_mva * math.radians(line.phase_shift_deg)
                ends = (-1, angle[line.from_bus][there]), (1, angle[line.to_bus][there])
                program.each(shift, shift, (line.x_pu * line.tap_ratio, flow[there]), *ends)

    def _close_balances(self) -> None:
        year, study = self._year, self._year.study
        loads: dict[str, Series] = defaultdict(lambda: 0 * year.hours)
        for load in self._area.loads:
            mw = forecast_load(year, load) * self._factor("load", load)
            self._due[load.bus] += mw
            loads[load.bus] += mw.clip(0)
        for bus in self._area.buses:
            self._supply(bus.name, 0, loads[bus.name], study.value_of_lost_load)
            self._supply(bus.name, 0, np.inf, study.imbalance_price)
            if study.network == "dc":
                self._supply(bus.name, 0, np.inf, study.spill_price, -1)
                self._due[bus.name] += bus.shunt_mw
            else:  # Losses can take any surplus, and a shunt follows the voltage squared.
                self._supply(bus.name, -np.inf, max(-(HIGHEST_VOLTAGE_PU**2) * bus.shunt_mw, 0), 0)
            self.program.each(self._due[bus.name], self._due[bus.name], *self._injected[bus.name])

    def _add_rules(self) -> None:
        year, program, rule = self._year, self.program, self._area.reserve
        if rule.required:
            price, short = rule.shortfall_price, program.columns(0, np.inf)
            price = year.study.value_of_lost_load / 2 if price is None else price
            program.pay((year.hours * price, short))
            needed = rule.spinning_mw * year.profile(rule.profile)
            program.each(
                needed + rule.load_share * electric_load(year), np.inf, (1, short), *self._reserve
            )
        own, shared = (policy_of(of.policies, year.year) for of in (self._area, year.study))
        price = own.co2_price + shared.co2_price
        program.pay(*((price * np.asarray(t), columns) for t, columns in self._emitted))
        if own.co2_cap_t is not None and self._emitted:
            program.total(
                -np.inf, own.co2_cap_t + year.tolerance_mw * year.hours.sum(), *self._emitted
            )
