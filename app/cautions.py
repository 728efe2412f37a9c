"""What both the closing summary and the report say about a plan that should not be taken as is."""

from mmcop.cases.result_format import FORECAST
from mmcop.result import Result, read_summary

LEAST_MWH = 0.05  # Less would be shown as 0.0.


def imbalance_warning(result: Result, areas: tuple[str, ...] | None = None) -> str | None:
    """At the forecast for the whole system, and else in another realisation of these areas."""
    energy, when = result.summary.get("imbalance_mwh") or 0, "at the forecast"
    if energy < LEAST_MWH:
        homes = (
            result.folder / "areas" / a for a in (result.areas_here() if areas is None else areas)
        )
        own = [read_summary(home / "summary.json", ()).get("imbalance_mwh", {}) for home in homes]
        energy = sum(max(each.values(), default=0) for each in own)
        if not any(each.get(FORECAST) for each in own):
            when = "in the worst case or another scenario"
    if energy < LEAST_MWH:
        return None
    return (
        f"buses lack {energy:,.1f} MWh beyond their load {when}, so the plan cannot be run as it "
        "stands; see the imbalance rows of dispatch.csv"
    )
