"""Small invented PyPSA networks, drawn from a seed, that use every input which a case can hold."""

import numpy as np
import pandas as pd

STEPS = 5
BUSES = ["01", "NA", "a", "A"]


class Drawing:
    def __init__(self, pypsa, seed, staged):
        self.random, self.staged = np.random.default_rng(seed), staged
        self.n = n = pypsa.Network(snapshots=pd.date_range("2031", periods=STEPS, freq="h"))
        weights = n.snapshot_weightings
        weights["objective"] = self.pick(1.0, 7.0, self.random.integers(1, 9, STEPS) * 1.0)
        weights["generators"] = self.pick(weights.objective, 2 * weights.objective, 3.0)
        weights["stores"] = self.pick(1.0, 0.25, 3.0, self.random.integers(1, 4, STEPS) * 1.0)
        self.even = weights.stores.nunique() == 1
        if staged:
            n.investment_periods = [2030, 2040, 2045]
            n.investment_period_weightings["objective"] = [9, 4, 2.5]
            n.investment_period_weightings["years"] = [10, 5, 5]

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def series(self, low, high):
        return pd.Series(self.random.uniform(low, high, len(self.n.snapshots)), self.n.snapshots)

    def value(self, low, high):
        return self.pick(self.random.uniform(low, high), self.series(low, high))

    def some(self, share=0.35, **choices):
        return {key: value for key, value in choices.items() if self.random.random() < share}

    def once(self, value):
        values = pd.Series(np.nan, self.n.snapshots)
        values.iloc[2::STEPS] = value
        return values

    def size(self, nominal, size, extendable=None):
        life = self.some(0.6 * self.staged, build_year=self.pick(2025, 2035), lifetime=17)
        if not (self.pick(True, False) if extendable is None else extendable):
            return {nominal: size, "capital_cost": 5} | life
        ends = self.some(min=size / 4, max=size * 2, mod=size / 2)
        ends |= self.some(0.1, set=size)
        cost = self.pick(
            {"capital_cost": self.random.uniform(1, 90)},
            {"overnight_cost": 2e5, "discount_rate": self.pick(0, 0.07), "lifetime": 17},
        )
        given = {f"{nominal}_{end}": value for end, value in ends.items()}
        flags = {nominal: size, f"{nominal}_extendable": True}
        return flags | given | cost | life | self.some(fom_cost=3)

    def ramps(self):
        return self.some(ramp_limit_up=self.value(0.2, 0.7), ramp_limit_down=self.value(0.2, 0.7))

    def grid(self):
        n, carrier = self.n, self.pick("AC", "AC", "DC")
        n.add("Carrier", ["coal", "air", "gas", "wind"], co2_emissions=[0.3, -0.2, 0.2, 0])
        place = {"x": [1, 2, 3, 4], "y": 50, "country": ["NO", "NO", "NA", "NA"]}
        n.add("Bus", BUSES, v_nom=self.pick(1, 20), carrier=carrier, **place)
        n.add("Bus", ["h2", "heat"], carrier=["hydrogen", "heat"])
        for k, (one, other) in enumerate(((0, 1), (1, 2), (2, 0), (2, 3))):
            more = self.some(s_max_pu=self.value(0.5, 1.3), v_ang_max=400)
            more |= {"x": self.random.uniform(0.1, 1), "r": self.random.uniform(0.1, 1)}
            ends = {"bus0": BUSES[one], "bus1": BUSES[other], "length": 10 + k, "carrier": carrier}
            n.add("Line", f"l{k}", **ends, **more, **self.size("s_nom", 40))
        turns = self.some(tap_ratio=1.05, phase_shift=0.5 * (carrier == "AC"))
        n.add(
            "Transformer",
            "l0",
            bus0="A",
            bus1="01",
            x=0.2,
            r=0.1,
            **turns,
            **self.size("s_nom", 30),
        )
        for bus in n.buses.index:
            n.add("Load", bus, bus=bus, p_set=self.value(10, 60), **self.some(0.15, sign=-0.5))
            n.add("Generator", f"backup {bus}", bus=bus, p_nom=np.inf, marginal_cost=300)
            n.add("Generator", f"dump {bus}", bus=bus, p_nom=900, sign=-1, marginal_cost=40)

    def generators(self):
        n = self.n
        for name in ("wind", "Wind"):
            more = self.some(p_min_pu=self.value(0, 0.1), marginal_cost=self.value(-2, 5))
            more |= self.size("p_nom", 60) | self.some(0.2, sign=0.5)
            bus = self.pick(*BUSES)
            n.add(
                "Generator", name, bus=bus, carrier="wind", p_max_pu=self.series(0.1, 1.2), **more
            )
        for name in ("coal", "gas", "air"):
            more = self.some(efficiency=self.value(0.3, 0.6), p_min_pu=self.pick(0.1, -0.2))
            more |= self.ramps() | self.size("p_nom", 70) | self.some(0.2, p_set=self.once(9))
            if not self.staged:
                more |= self.some(0.25, e_sum_max=400, e_sum_min=50, p_init=12)
            cost = self.value(10, 90)
            n.add(
                "Generator", name, bus=self.pick(*BUSES), carrier=name, marginal_cost=cost, **more
            )
        n.add("Generator", "idle", bus="a", p_nom=99, active=False)
        n.add("Generator", "steps", bus="a", p_nom=40, marginal_cost={0: 0, 0.5: 20, 1: 70})

    def committed(self):
        more = self.some(0.6, stand_by_cost=self.value(0, 200))
        if not self.staged:
            more |= self.some(0.6, start_up_cost=self.value(0, 900), shut_down_cost=90)
            more |= self.some(up_time_before=self.pick(0, 2), down_time_before=1, p_init=30)
            more |= self.ramps() | self.some(ramp_limit_start_up=0.6, ramp_limit_shut_down=0.7)
            more |= self.some(0.6 * self.even, min_up_time=3, min_down_time=2)
        more |= {"p_min_pu": self.value(0.2, 0.5), "marginal_cost": self.value(5, 150)}
        self.n.add("Generator", "steam", bus="01", p_nom=60, committable=True, **more)

    def links(self):
        n = self.n
        more = self.some(
            p_min_pu=-0.7, p_max_pu=self.value(0.5, 1.2), marginal_cost=self.value(0, 3)
        )
        more |= self.ramps() | self.size("p_nom", 30) | self.some(0.2, p_set=self.once(3))
        n.add("Link", "cable", bus0="NA", bus1="a", carrier="DC", length=7, **more)
        ends = {"bus0": "01", "bus1": "h2", "bus2": self.pick("heat", "A")}
        shares = {"efficiency": self.value(0.5, 0.8), "efficiency2": self.value(-0.1, 0.2)}
        n.add("Link", "electrolyser", **ends, **shares, **self.size("p_nom", 50))
        rates = {"rate0": self.pick(-1, self.value(-2, -1)), "rate1": self.value(2, 3)}
        n.add("Process", "pump", bus0="a", bus1="heat", **rates, **self.size("p_nom", 20))

    def stores(self):
        n = self.n
        for name, least in (("battery", self.value(-1.2, -0.5)), ("dam", 0)):
            more = self.some(
                efficiency_store=self.value(0.7, 1),
                efficiency_dispatch=self.value(0.7, 1),
                inflow=self.value(0, 9),
                marginal_cost=self.value(0, 9),
                state_of_charge_initial=8,
                cyclic_state_of_charge=True,
            )
            more |= self.some(
                0.2,
                standing_loss=self.value(0, 0.1),
                spill_cost=2,
                marginal_cost_storage=0.3,
                p_max_pu=self.value(0.5, 1.2),
                state_of_charge_set=self.once(3),
                carrier="gas",
                sign=2,
            )
            more |= self.size("p_nom", 20) | self.by_period(
                "cyclic_state_of_charge", "state_of_charge"
            )
            n.add("StorageUnit", name, bus=self.pick(*BUSES), p_min_pu=least, max_hours=2, **more)
        more = self.some(
            e_min_pu=self.value(-0.2, 0.1),
            e_max_pu=self.value(0.6, 1.2),
            e_initial=30,
            e_cyclic=True,
            standing_loss=0.05,
            marginal_cost=self.value(0, 5),
            marginal_cost_storage=0.2,
            carrier="gas",
        )
        more |= self.some(0.15, e_set=self.once(12), p_set=self.once(-2), sign=0.5)
        n.add(
            "Store",
            "battery",
            bus="h2",
            **more | self.size("e_nom", 90) | self.by_period("e_cyclic", "e"),
        )

    def by_period(self, cyclic, level):
        flag = self.pick(f"{cyclic}_per_period", f"{level}_initial_per_period")
        return {flag: True, "carrier": ""} if self.staged else {}

    def limits(self):
        n, hours = self.n, self.n.snapshot_weightings.generators.iloc[:STEPS].sum()
        hours *= 5 if self.staged else 1
        limits = self.some(
            0.5,
            primary_energy=("co2_emissions", "<=", 12 * hours),
            operational_limit=("wind", "<=", 50 * hours),
            tech_capacity_expansion_limit=("wind", "<=", 125),
            transmission_volume_expansion_limit=("AC, DC", "<=", 1900),
            transmission_expansion_cost_limit=("AC", "<=", 12_000),
        )
        for kind, (attribute, sense, constant) in limits.items():
            limit = {"carrier_attribute": attribute, "sense": sense, "constant": constant}
            period = 2040 if self.staged else np.nan
            n.add("GlobalConstraint", kind, type=kind, investment_period=period, **limit)
        if self.staged:
            n.carriers.loc["wind", "max_growth"] = 70


def random_network(pypsa, seed, staged=False):
    drawing = Drawing(pypsa, seed, staged)
    for part in ("grid", "generators", "committed", "links", "stores", "limits"):
        getattr(drawing, part)()
    return drawing.n


def optimum(network):
    """Its cost, without the capital of the least sizes, or None if it has no solution."""
    staged = isinstance(network.snapshots, pd.MultiIndex)
    options = {"mip_rel_gap": 0, "output_flag": False, "threads": 1}
    settings = {"include_objective_constant": False, "multi_investment_periods": staged}
    if network.optimize(solver_options=options, io_api="direct", **settings) != ("ok", "optimal"):
        return None
    return network.objective - sum(map(unavoidable, network.components))


def unavoidable(component):
    static, n = component.static, component.n
    nominal = next((c for c in ("p_nom", "s_nom", "e_nom") if f"{c}_extendable" in static), None)
    if nominal is None or not (built := static[static[f"{nominal}_extendable"]]).size:
        return 0
    least, module = (
        np.fmin(built[f"{nominal}_min"], built[f"{nominal}_set"]),
        built[f"{nominal}_mod"],
    )
    least = least.where(module == 0, least // module * module)
    weight = 1
    if n.has_investment_periods:
        weights = n.investment_period_weightings.objective.items()
        weight = sum(
            each * component.get_active_assets(year)[built.index] for year, each in weights
        )
    return (weight * least * component.periodized_cost.to_series()[built.index]).sum()
