"""What a reader should know before acting on the plan."""

from collections.abc import Iterator

from mmcop.cases.schema.result_format import WORST_CASE
from mmcop.reporting.cautions import (
    asset_warnings,
    gap_explanation,
    imbalance_warning,
    unserved_warning,
)
from mmcop.reporting.data.loop_flows import loop_flow_warning
from mmcop.reporting.data.source import Source
from mmcop.reporting.data.yearly import invested, unserved_mwh
from mmcop.reporting.html.blocks import Money
from mmcop.reporting.sections.constraints import missed_constraints
from mmcop.reporting.sections.reliability import ac_check_of


def caveats(source: Source) -> Iterator[str]:
    yield from _of_proof(source)
    yield from _of_load(source)
    for title, words in asset_warnings(source.result, source.study, source.areas).items():
        yield f"{title}: {words}."
    if loops := loop_flow_warning(source):
        yield f"Loop flows: {loops}."
    if missed := missed_constraints(source):
        yield f"Constraints missed at a penalty: {', '.join(missed)}."
    if source.study.commitment == "relaxed":
        yield "Commitment is relaxed, so the cost is for screening only."
    check = ac_check_of(source)
    if check and not check.passed:
        failed, slots = check.summary["failed_slots"], check.summary["slots"]
        yield f"The AC check fails in {failed:,} of {slots:,} slots. See Reliability."
    if source.study.network == "soc" and not check:
        yield "The AC power flow is relaxed. Only mmcop ac-check shows whether the plan holds."


def _of_proof(source: Source) -> Iterator[str]:
    summary = source.summary
    if summary["status"] != "optimal":
        yield f"The solve ended before it reached its target gap: {summary['stop_reason']}."
    if why := gap_explanation(source.result, source.study):
        yield f"Open gap: {why}."
    if source.is_whole and summary["lower_bound"] is not None:
        saving, money = summary["objective"] - summary["lower_bound"], Money(source.study.currency)
        if 0 < (spent := invested(source)) <= saving:
            yield (
                f"Another plan could save up to {money.of(saving)}, which is more than the whole "
                f"investment of {money.of(spent)}. The proof thus shows no single build to be "
                "right. Solve again with a smaller gap."
            )


def _of_load(source: Source) -> Iterator[str]:
    if (unserved := source.summary["unserved_mwh"]) >= 1:
        yield f"The plan leaves {unserved:,.0f} MWh unserved at the forecast."
    if (unserved := sum(unserved_mwh(source)[area, WORST_CASE] for area in source.shown)) >= 1:
        whose = f" in {', '.join(source.shown)}" * (not source.is_whole)
        yield f"The worst case leaves {unserved:,.0f} MWh unserved{whose}."
    if imbalance := imbalance_warning(source.result, source.shown):
        yield f"Imbalance: {imbalance}."
    if (served := unserved_warning(source.result, source.study, source.shown)) is not None:
        yield f"Not served: {served}."
