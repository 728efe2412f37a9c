"""What the baselines share: their arguments, the settings of HiGHS tried, and their output."""

import argparse
import json
import math

SETTINGS = {
    "default": {},
    "parallel": {"parallel": "on", "threads": 2},
    "heuristic": {"mip_heuristic_effort": 0.3},
    "no-restart": {"mip_allow_restart": False},
    "interior": {"mip_lp_solver": "ipm"},
}


def configured(setting, gap, seconds):
    return {"output_flag": False, "mip_rel_gap": gap, "time_limit": seconds, **SETTINGS[setting]}


def arguments(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("case")
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--time-limit", type=float, default=math.inf)
    parser.add_argument("--setting", choices=SETTINGS, default="default")
    return parser.parse_args()


def announce(highs, money=1):
    info = highs.getInfo()
    found = math.isfinite(info.mip_gap)
    objective, gap = (info.objective_function_value * money, info.mip_gap) if found else [None] * 2
    print(json.dumps({"objective": objective, "gap": gap}))
