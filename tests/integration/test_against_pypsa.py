"""A multi-year plan with storage, ramps and CO2 caps, built here and in PyPSA independently."""

import numpy as np
import pandas as pd
import pypsa
import pytest

import mmcop
from mmcop.cases.schema.assets.storage import Storage
from mmcop.cases.schema.conditions.rules import Policy
from studies import area, built, line, load, renewable, study, thermal, tie

YEARS, CAPS_T, RATE, GROWTH, DAYS = (2030, 2033, 2036), (8e5, 6.5e5, 5e5), 0.05, 0.03, 730
DEMAND = (0.6, 0.55, 0.6, 0.8, 0.9, 0.85, 0.8, 0.9, 1.0, 0.95, 0.8, 0.7)
SUN = (0, 0, 0.1, 0.5, 0.9, 1, 0.8, 0.4, 0.1, 0, 0, 0)
# name: bus, MW, cost per MWh, tonnes per MWh, ramp in MW
THERMAL = {"coal": ("mine", 140, 20, 1.0, 15), "gas": ("city", 160, 55, 0.4, 50)}
OFFERS = {"sun": (120, 5.5e6), "more_sun": (150, 9e6), "battery": (60, 2.5e6)}
LINES = {"direct": ("mine", "city", 0.1, 90), "spur": ("mine", "field", 0.15, 200)}
FIELD_TO_CITY, STORE_H, EFFICIENCY = (0.1, 130), 3, 0.9


def our_case():
    def offer(name):
        return {"p_max_mw": OFFERS[name][0], "candidate": True, "annual_cost": OFFERS[name][1]}

    units = tuple(
        thermal(name, mw, cost, bus, co2_t_per_mwh=co2, ramp_up_mw=ramp, ramp_down_mw=ramp)
        for name, (bus, mw, cost, co2, ramp) in THERMAL.items()
    )
    x_pu, rating = FIELD_TO_CITY
    battery = Storage(
        name="battery",
        bus="field",
        energy_mwh=STORE_H * OFFERS["battery"][0],
        charge_efficiency=EFFICIENCY,
        discharge_efficiency=EFFICIENCY,
        **offer("battery"),
    )
    fossil = area(
        "fossil",
        ("mine", "city"),
        lines=(line("direct", *LINES["direct"][:3], rating_mw=LINES["direct"][3]),),
        generators=units,
        loads=(load(180, "city", profile="demand", growth=GROWTH),),
        profiles={"demand": DEMAND},
        policies=tuple(Policy(year=y, co2_cap_t=cap) for y, cap in zip(YEARS, CAPS_T, strict=True)),
    )
    farms = tuple(renewable(n, bus="field", profile="sun", **offer(n)) for n in ("sun", "more_sun"))
    green = area("green", ("field",), generators=farms, storage=(battery,), profiles={"sun": SUN})
    ties = (
        tie("spur", "fossil:mine", "green:field", LINES["spur"][3], x_pu=LINES["spur"][2]),
        tie("feeder", "green:field", "fossil:city", rating, x_pu=x_pu),
    )
    settings = study(
        ("fossil", "green"),
        (DAYS,) * len(DEMAND),
        years=YEARS,
        discount_rate=RATE,
        time="hours",
        tie_coupling="flow_angle",
        ties=ties,
    )
    return mmcop.Case(settings, (fossil, green))


def pypsa_network():
    """Each candidate is offered once for each year, in one module."""
    n = pypsa.Network(snapshots=pd.MultiIndex.from_product([YEARS, range(len(DEMAND))]))
    n.investment_periods = list(YEARS)
    spans = [range(0, 3), range(3, 6), range(6, 7)]
    n.investment_period_weightings["objective"] = [sum((1 + RATE) ** -k for k in s) for s in spans]
    n.investment_period_weightings["years"] = 1
    n.snapshot_weightings[["objective", "generators"]] = DAYS
    n.add("Bus", ["mine", "city", "field"])
    for name, (a, b, x, rating) in (LINES | {"feeder": ("field", "city", *FIELD_TO_CITY)}).items():
        n.add("Line", name, bus0=a, bus1=b, x=x, s_nom=rating)
    demand = [180 * (1 + GROWTH) ** (year - YEARS[0]) * share for year in YEARS for share in DEMAND]
    n.add("Load", "load", bus="city", p_set=pd.Series(demand, n.snapshots))
    n.add("Generator", "shed", bus="city", p_nom=1e3, marginal_cost=1000)
    for name, (bus, mw, cost, co2, _) in THERMAL.items():
        n.add("Carrier", name, co2_emissions=co2)
        n.add("Generator", name, bus=bus, p_nom=mw, marginal_cost=cost, carrier=name)
    for year, cap in zip(YEARS, CAPS_T, strict=True):
        n.add(
            "GlobalConstraint",
            f"cap{year}",
            carrier_attribute="co2_emissions",
            sense="<=",
            constant=cap,
            investment_period=year,
        )
        for name, (mw, cost) in OFFERS.items():
            offer = {
                "bus": "field",
                "p_nom_extendable": True,
                "p_nom_mod": mw,
                "p_nom_max": mw,
                "capital_cost": cost / mw,
                "build_year": year,
            }
            if name == "battery":
                n.add(
                    "StorageUnit",
                    f"{name} {year}",
                    max_hours=STORE_H,
                    efficiency_store=EFFICIENCY,
                    efficiency_dispatch=EFFICIENCY,
                    cyclic_state_of_charge=True,
                    cyclic_state_of_charge_per_period=True,
                    **offer,
                )
            else:
                n.add(
                    "Generator",
                    f"{name} {year}",
                    p_max_pu=pd.Series(np.tile(SUN, len(YEARS)), n.snapshots),
                    **offer,
                )
    return n


def add_our_conventions(n, _):
    """A candidate is built once. PyPSA's own ramps would run on from year to year; ours wrap."""
    model = n.model
    for name, (mw, _) in OFFERS.items():
        size = model["StorageUnit-p_nom" if name == "battery" else "Generator-p_nom"]
        model.add_constraints(size.loc[[f"{name} {year}" for year in YEARS]].sum() <= mw)
    for name, (*_, ramp) in THERMAL.items():
        output = model["Generator-p"].sel(name=name)
        for first in range(0, len(n.snapshots), len(DEMAND)):
            for hour in range(len(DEMAND)):
                now, before = (
                    output.isel(snapshot=first + h % len(DEMAND), drop=True)
                    for h in (hour, hour - 1)
                )
                model.add_constraints(now - before <= ramp)
                model.add_constraints(before - now <= ramp)


@pytest.mark.filterwarnings("ignore")
def test_cost_builds_and_emissions_agree_with_pypsa():
    n = pypsa_network()
    n.optimize(
        multi_investment_periods=True,
        extra_functionality=add_our_conventions,
        solver_options={"mip_rel_gap": 0, "output_flag": False},
    )
    sizes = pd.concat(
        [n.generators.p_nom_opt[n.generators.p_nom_extendable], n.storage_units.p_nom_opt]
    )
    theirs = {name: int(year) for name, year in map(str.split, sizes.index[sizes > 1])}
    ours = mmcop.solve(our_case(), method="central", gap=1e-7)
    assert ours.objective == pytest.approx(n.objective, rel=1e-6)
    assert built(ours) == theirs
    # The case is only a test if each of the three matters in it.
    assert "battery" in theirs
    assert (ours.policies.shadow_price > 1).any()
    assert ours.dispatch.query("name == 'coal'").power_mw.diff().max() >= THERMAL["coal"][-1] - 1e-6
    apart = mmcop.solve(our_case(), transport="in-process", sync=True, gap=0.02)
    assert apart.lower_bound <= n.objective <= apart.objective * (1 + 1e-9) <= 1.021 * n.objective
