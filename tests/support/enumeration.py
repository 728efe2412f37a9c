"""Solves random small cases by both methods, and holds every bound and cost to the true optimum.

`python tests/support/enumeration.py [CASES [FIRST_SEED]]` tries a thousand by default.
"""

import logging
import random
import sys
from concurrent.futures import ProcessPoolExecutor
from unittest.mock import Mock, patch

import uncertain_hours

import mmcop
from brute_force import fragile_case, optimum, tied_case
from mmcop.area_agent import session
from mmcop.cases.schema.conditions.security import Security
from mmcop.solving.central import whole

SURVIVE = {"criterion": "survive", "redispatch_share": 0.3}
N_1_1 = {**SURVIVE, "sequential": True, "adjustment_share": 0.5}
KINDS = {
    "n-1 with starts": (Security(generator_outages=1), {"periods": 2}),
    "n-2": (Security(outages=2), {}),
    "hybrid": (Security(outages=1), {"scenarios": 2}),
    "outages and deviations": (Security(line_outages=1), {"budget": 1}),
    "stochastic": (Security(), {"scenarios": 3, "periods": 2}),
    "stochastic and robust": (Security(), {"scenarios": 2, "periods": 2, "budget": 1}),
    "survive n-1": (Security(outages=1, **SURVIVE), {"budget": 1}),
    "survive n-2": (Security(outages=2, generator_outages=1, **SURVIVE), {"scenarios": 2}),
    "survive n-1-1": (Security(outages=2, **N_1_1), {}),
}

TIED = {
    "tied deviations": (Security(), {"periods": 2, "budget": 1}),
    "tied outages": (Security(generator_outages=1), {}),
    "tied and certain": (Security(), {"periods": 2}),
    "tied scenarios": (Security(), {"scenarios": 2, "budget": 1}),
}
ROUNDING = 2e-6


def case_and_optimum(seed, kind):
    if kind in uncertain_hours.KINDS:
        return (case := uncertain_hours.uncertain_case(seed, kind)), uncertain_hours.optimum(case)
    security, sizes = (KINDS | TIED)[kind]
    case = (tied_case if kind in TIED else fragile_case)(seed, security, **sizes)
    return case, optimum(case)


def false_claims(seed):
    draw, kinds = random.Random(seed), [*KINDS, *TIED, *TIED, *uncertain_hours.KINDS]
    kind = kinds[seed % len(kinds)]
    (case, true), claims = case_and_optimum(seed, kind), []
    for how in ({"method": "central"}, {"transport": "in-process", "sync": draw.random() < 0.5}):
        how["robust_method"] = draw.choice(["eccg", "eccg", "nested-ccg", "benders"])
        how["gap"], how["time_limit"] = draw.choice([1e-5, 0.03, 0.3]), draw.choice([0.05, 2])
        large = Mock(return_value=draw.random() < 0.5)  # It is then solved by blocks.
        with patch.object(session, "is_large", large), patch.object(whole, "is_large", large):
            try:
                result = mmcop.solve(case, **how)
            except mmcop.SolveError as error:
                claims.append(f"Seed {seed}, {kind}, {how}: {error}")
                continue
        if result.lower_bound > true * (1 + ROUNDING) or result.objective < true * (1 - ROUNDING):
            found = f"{result.lower_bound:,.2f} to {result.objective:,.2f}"
            claims.append(f"Seed {seed}, {kind}, {how}: {found}, but the optimum is {true:,.2f}")
    return claims


def main(count=1000, first=0):
    wrong = 0
    logging.getLogger("mmcop").setLevel(logging.ERROR)
    with ProcessPoolExecutor() as pool:
        for done, claims in enumerate(pool.map(false_claims, range(first, first + count)), 1):
            wrong += len(claims)
            if claims or done % 25 == 0 or done == count:
                print(*claims, f"{done} cases, {wrong} false claims", sep="\n", flush=True)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
