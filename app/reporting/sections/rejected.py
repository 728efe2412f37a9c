"""The candidates that the plan leaves out, and how near each came."""

from mmcop.reporting.data import candidates
from mmcop.reporting.data.source import Source
from mmcop.reporting.html.blocks import Block, Money, Note, Number, Section, Table

ESTIMATE = (
    "An estimate, and no proof: what each would earn in its best model year at the plan's forecast "
    "prices, after running costs, against its annuity and fixed costs."
)
COUNTED = (
    "The prices of binding CO2, renewable and capacity rules count. A candidate's worth in a worst "
    "case or as spinning reserve does not."
)
OF_LINES = " A line is taken to run full towards the dearer end, which flatters an AC line."
OF_UPGRADES = " An upgrade earns only in the hours in which the line is full."
OF_ADMM = (
    " Each area's prices were found with its tie flows held, so they can be steep in single hours "
    "and need not meet at a border. That overstates lines and ties most."
)
OF_STORES = " A store fills and empties once a day."
OF_SCARCITY = " The few hours that lose load have very high prices, and can outweigh all others."
ABOVE = (
    " A candidate can show over 100% and still not pay, since building it would move the prices. "
    "A rule may also bar it, or its gain may lie within the proven gap."
)
UNKNOWN = (
    " A dash means that there is no estimate for its kind, or that this page lacks its prices."
)


def rejected(source: Source) -> Section:
    found, money = candidates.rejected(source), Money(source.study.currency)
    rows: list[list[str | Number]] = [
        [
            *(each.asset.name, each.what, Number(each.cover, ",.0%")),
            *map(Number, (each.earnings, each.annual_cost, each.added_mw)),
            *(each.area, str(each.year or "never ready")),
        ]
        for each in found
    ]
    figures = "Cost covered", money.title("Would earn a year"), money.title("Would cost a year")
    headings = "Name", "What", *figures, "MW on offer", "Area", "Best year"
    caption = ESTIMATE + UNKNOWN * any(each.earnings is None for each in found)
    blocks: list[Block] = [Table("How near each came", headings, rows, caption)]
    if estimated := [each for each in found if each.earnings is not None]:
        blocks += map(Note, filter(None, _limits(source, estimated)))
    return Section("rejected", "Not built", blocks)


def _limits(source: Source, found: list[candidates.Appraisal]) -> tuple[str, str]:
    """What the estimate assumes, and why it can mislead."""
    lines = [each for each in found if each.kind in ("line", "tie")]
    assumed = COUNTED + OF_STORES * any(each.kind == "storage" for each in found)
    assumed += OF_LINES * bool(lines) + OF_UPGRADES * any(each.asset.existing_mw for each in lines)
    doubts = ABOVE * any((each.cover or 0) > 1 for each in found)
    doubts += OF_ADMM * (source.summary.get("method") == "admm" and bool(source.study.ties))
    return assumed, (doubts + OF_SCARCITY * (source.summary["unserved_mwh"] >= 1)).strip()
