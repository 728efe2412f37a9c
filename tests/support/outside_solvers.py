"""PYPOWER's answer for a MATPOWER file, read without any of mmcop's code."""

import re
import warnings

import numpy as np
from pypower.api import ppoption, rundcopf


def plain_matrices(path):
    """For files that hold nothing but matrices of numbers."""
    text = re.sub(r"%.*", "", path.read_text())
    case = {"version": "2", "baseMVA": float(re.search(r"baseMVA\s*=\s*([\d.]+)", text)[1])}
    for name in ("bus", "gen", "branch", "gencost"):
        body = re.search(rf"mpc\.{name}\s*=\s*\[(.*?)\]", text, re.DOTALL)[1]
        case[name] = np.array([row.split() for row in body.split(";") if row.strip()], dtype=float)
    # With fewer columns PYPOWER takes the case for version 1, and drops its angle limits.
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, max(21 - case["gen"].shape[1], 0))))
    return case


def pypower_cost(path):
    """Of the DC OPF; None if PYPOWER does not solve it."""
    with warnings.catch_warnings(action="ignore"):
        solved = rundcopf(plain_matrices(path), ppoption(VERBOSE=0, OUT_ALL=0))
    return solved["f"] if solved["success"] else None
