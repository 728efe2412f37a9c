"""The tables of an experiment, and how they are shown."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from mmcop.studies.scaling.design import Setting
from mmcop.studies.scaling.measuring import Run

SCALING_FORMAT = 1
KEYS = list(Setting._fields)
FIGURES = [
    *("seconds", "start_s", "after_start_s", "rounds", "objective", "lower_bound", "gap"),
    *("cpu_s", "cpu_s_per_area", "solve_s_per_area", "coordinator_s"),
    *("peak_mb", "peak_mb_per_area", "requests", "message_mb"),
]
# By column, its heading and its format; text has none.
SETTING_SHOWN = {"areas": ("areas", ",.0f"), "delay_s": ("delay s", "g"), "mode": ("mode", "")}
SIZES_SHOWN = {"days": ("days", ",.0f"), "workers": ("workers", ",.0f")}  # Only where given.
MEASURED_SHOWN = (
    SETTING_SHOWN
    | SIZES_SHOWN
    | {
        "seconds": ("wall s", ",.1f"),
        "start_s": ("start s", ",.1f"),
        "speedup": ("speed-up", ".2f"),
        "speedup_after_start": ("after start", ".2f"),
        "rounds": ("rounds", ",.0f"),
        "objective": ("cost", ",.0f"),
        "gap": ("proven gap", ".2%"),
        "cpu_s": ("CPU s", ",.1f"),
        "cpu_s_per_area": ("CPU s/area", ",.1f"),
        "peak_mb": ("peak MB", ",.0f"),
        "peak_mb_per_area": ("MB/area", ",.0f"),
    }
)
SIMULATED_SHOWN = SETTING_SHOWN | {
    "seconds": ("simulated s", ",.1f"),
    "rounds_s": ("rounds s", ",.1f"),
    "sweeps_s": ("sweeps s", ",.1f"),
    "bounds_s": ("bounds s", ",.1f"),
    "sweep_stages": ("stages", ",.0f"),
    "coordinator_ms_per_reply": ("ms/reply", ",.2f"),
    "coordinator_busy": ("coordinator busy", ".0%"),
    "limit": ("limit", ""),
}
SIMULATION_TITLE = "Simulation, not a measurement: one node per area"


@dataclass(frozen=True)
class Findings:
    """`notes` and `warnings` are on the measured runs. `complete`: all were made, with a plan."""

    name: str
    runs: pd.DataFrame
    medians: pd.DataFrame
    simulated: pd.DataFrame
    notes: Sequence[str]
    warnings: Sequence[str]
    complete: bool


def table_of(runs: Sequence[Run]) -> pd.DataFrame:
    rows = [run.setting._asdict() | {"repeat": run.repeat} | run.figures for run in runs]
    table = pd.DataFrame(rows, columns=[*KEYS, "repeat", "status", *FIGURES, "stop_reason"])
    return table.astype(dict.fromkeys(FIGURES, float))


def medians_of(runs: pd.DataFrame) -> pd.DataFrame:
    """Over the repeats that found a plan. A speed-up needs all of both modes to reach the gap."""
    planned = runs.status.isin(("optimal", "feasible"))
    masked = runs.assign(**{name: runs[name].where(planned) for name in FIGURES})
    groups = masked.assign(reached=runs.status == "optimal").groupby(KEYS)
    table = groups.agg(
        runs=("repeat", "size"),
        reached_gap=("reached", "sum"),
        least_seconds=("seconds", "min"),
        most_seconds=("seconds", "max"),
    )
    table = table.join(groups[FIGURES].median()).reset_index()
    for name, column in (("speedup", "seconds"), ("speedup_after_start", "after_start_s")):
        time = table[column].where(table.reached_gap == table.runs)
        in_step = time.where(table["mode"] == "sync").groupby(
            [table[k] for k in KEYS if k != "mode"]
        )
        table[name] = (in_step.transform("max") / time).where(table["mode"] == "async")
    return table


def shown_of(rows: pd.DataFrame) -> dict[str, tuple[str, str]]:
    if "source" in rows:
        return SIMULATED_SHOWN
    return {
        k: shown for k, shown in MEASURED_SHOWN.items() if k not in SIZES_SHOWN or rows[k].any()
    }


def shortfalls(runs: pd.DataFrame) -> list[str]:
    short = runs[runs.status != "optimal"].groupby([*KEYS, "stop_reason"]).size()
    return [
        f"{described(Setting(*setting))}: {count} run{'s' * (count != 1)} did not reach the gap "
        f"({reason.rstrip('.')})."
        for (*setting, reason), count in short.items()
    ]


def described(setting: Setting) -> str:
    areas = f"{setting.areas} area{'s' * (setting.areas != 1)}"
    areas += "".join(
        f", {name} {count}" for name in SIZES_SHOWN if (count := getattr(setting, name))
    )
    return f"{areas}, {setting.mode}, delay {setting.delay_s:g} s"
