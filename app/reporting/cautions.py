"""What both the closing summary and the report say about a plan that should not be taken as is."""

from collections.abc import Iterable, Iterator, Sequence

from mmcop.cases.case import warnings_of
from mmcop.cases.faults import Note
from mmcop.cases.schema.area import Area
from mmcop.cases.schema.assets.asset import Asset
from mmcop.cases.schema.boundary import has_unmodelled_loop
from mmcop.cases.schema.result_format import FORECAST, SLOT
from mmcop.cases.schema.study import Study
from mmcop.cases.transform.as_built import Addition, additions_by_asset, size_in
from mmcop.coordinator.progress import NO_PROGRESS
from mmcop.results.stored import StoredResult, area_table, read_summary
from mmcop.verification.prices import has_checkable_prices

LEAST_MWH = 0.05  # Less would be shown as 0.0.
LEAST_MADE_MW = 1e-6
RELIEF = ("lost_load", "spill", "imbalance")
ROUNDING = 1e-7  # Of the cost.
NEARLY = 0.999
MOST_NAMED = 5
MOST_WARNINGS = 8  # Of the input. More would push the plan off the screen.


def change_lines(study: Study) -> list[str]:
    return [f"Changed: {change}" for change in study.changes]


def other_notes(study: Study) -> str:
    """The study's note, without what `change_lines` says."""
    note = study.note
    for change in study.changes:
        note = note.replace(f" {change}", "")
    return note


def imbalance_warning(result: StoredResult, areas: tuple[str, ...] | None = None) -> str | None:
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


def gap_explanation(result: StoredResult, study: Study) -> str | None:
    """Why a solve between areas has stopped of itself with its gap still open."""
    if result.method != "admm" or len(study.areas) < 2 or result.stop_reason != NO_PROGRESS:
        return None
    return (
        "more rounds cannot help: the bound has stopped rising, and new attempts no longer improve "
        "the plan. Where units are large and whole, a bound from prices lies below the best plan, "
        "so this one may be better than the gap says. The central method can prove more"
    )


def relief_cost(result: StoredResult, areas: Iterable[str]) -> float:
    """What the forecast's shedding, spill and imbalance cost in these areas."""
    tables = (area_table(result, area, "costs") for area in areas)
    paid = (t[t.term.isin(RELIEF) & (t.realisation == FORECAST)].present_value for t in tables)
    cost = float(sum(each.sum() for each in paid))
    return cost if cost > ROUNDING * abs(result.objective) else 0.0


def unserved_warning(result: StoredResult, study: Study, areas: Iterable[str]) -> str | None:
    if not study.serve_all_load or not relief_cost(result, areas):
        return None
    return (
        "the study asks that all load be served, but the plan sheds or spills at "
        f"{study.value_of_lost_load:,.0f} per MWh, and its cost includes that"
    )


def asset_warnings(result: StoredResult, study: Study, areas: Sequence[Area]) -> dict[str, str]:
    """By their titles."""
    reached, empty = [], []
    for area in areas:
        assets = [*area.assets(), *(("tie", tie) for tie in study.ties_of(area.name))]
        if not any(asset.sized for _, asset in assets):
            continue
        added = additions_by_asset(area_table(result, area.name, "additions").itertuples())
        for kind, asset in (pair for pair in assets if pair[1].sized):
            own = added.get((kind, asset.name), [])
            if asset.unlimited and any(_is_full(result, study, area, kind, asset, own)):
                reached.append(asset.name)
            years = (year for year in study.years if study.may_serve(asset, year))
            if getattr(asset, "x_pu", None) and not all(
                size_in(study, asset, own, y)[0] for y in years
            ):
                empty.append(asset.name)
    texts = {
        "Size limit": (reached, "at a greatest size that only stands in for no limit; raise it"),
        "No size": (empty, "at 0 MW, which still holds the angles at both ends alike"),
    }
    found = {title: f"{_listed(names)} {text}" for title, (names, text) in texts.items() if names}
    found |= {"Free energy": made} if (made := _energy_warning(result, areas)) else {}
    found |= {"Horizon": short} if (short := _horizon_warning(result, study, areas)) else {}
    return found | _input_warnings(study, areas)


def _horizon_warning(result: StoredResult, study: Study, areas: Sequence[Area]) -> str | None:
    """Where the last model year counts for less than the one before, and the plan builds in it."""
    if study.weights or study.end_year is not None or len(study.years) < 2:
        return None
    before, last = study.years[-2:]
    built = (area_table(result, area.name, "investments") for area in areas)
    if last - before == 1 or not any((rows.year == last).any() for rows in built):
        return None
    return (
        f"{last} stands for one year and {before} for {last - before}, so what is built in {last} "
        "counts for little in the cost and the gap; to say how long it lasts, write "
        f"end_year = {2 * last - before - 1} in study.toml"
    )


def _input_warnings(study: Study, areas: Sequence[Area]) -> dict[str, str]:
    """What `mmcop check` says of the public files and of these areas."""
    everything = warnings_of(study, areas)
    warnings = [str(each).removesuffix(".") for each in everything if not isinstance(each, Note)]
    if (more := len(warnings) - MOST_WARNINGS) > 1:
        warnings[MOST_WARNINGS:] = [f"mmcop check lists {more} more"]
    lines = {f"Warning {number}": text for number, text in enumerate(warnings, 1)}
    notes = (each for each in everything if isinstance(each, Note))
    if places := [note.file + f" ({note.column})" * bool(note.column) for note in notes]:
        lines["Input notes"] = f"mmcop check has notes on {_listed(places)}"
    return lines


def _is_full(
    result: StoredResult, study: Study, area: Area, kind: str, asset: Asset, added: list[Addition]
) -> Iterator[bool]:
    """What costs nothing may be of any size, so that only its use can tell."""
    size, which = asset.sizes[-1], len(asset.sizes) - 1
    largest = max(size_in(study, asset, added, year)[which] for year in study.years)
    if largest >= NEARLY * size.most and size.annuity:
        yield True
    elif largest >= NEARLY * size.most:
        table, name = {"line": ("line_flows", "line")}.get(kind, ("dispatch", "name"))
        rows = area_table(result, area.name, "levels" if which else table)
        yield bool((rows[rows[name] == asset.name].iloc[:, -1].abs() >= NEARLY * size.most).any())


def _listed(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
    return ", ".join(names[:MOST_NAMED]) + more


def _energy_warning(result: StoredResult, areas: Iterable[Area]) -> str | None:
    """A link delivers a share of its flow. Run backwards, it thus gives more than it takes."""
    names = []
    for area in (area for area in areas if any(link.p_min_mw < 0 for link in area.links)):
        rows = area_table(result, area.name, "dispatch").query("kind == 'link'")
        for link in (link for link in area.links if link.p_min_mw < 0):
            own = rows[rows.name == link.name]
            ends = own.pivot_table("power_mw", list(SLOT), "bus", aggfunc="sum")
            alike = area.bus_named[link.from_bus].carrier == area.bus_named[link.to_bus].carrier
            if (
                alike
                and len(own)
                and (ends.sum(axis=1)[ends[link.from_bus] > 0] > LEAST_MADE_MW).any()
            ):
                names.append(link.name)
    if not names:
        return None
    return (
        f"{_listed(names)} ran backwards, which makes energy, since a link's losses are for its "
        "own direction; give each direction a link of its own with p_min_mw 0"
    )


def checked(study: Study, areas: Iterable[Area], robust: bool) -> tuple[str, str]:
    """What `verify` looks at, and what it takes on trust."""
    priced = all(has_checkable_prices(study, area.under(study)) for area in areas)
    done = ["balances, voltage law, limits, commitment, ties and cost"]
    done += ["nodal prices fit the dispatch"] * priced + ["a search found no dearer case"] * robust
    left = ["the lower bound's proof", "tie and shadow prices" if priced else "prices"]
    left += ["realisations beyond that search"] * robust
    left += ["the voltage law between areas"] * has_unmodelled_loop(study)
    return "; ".join(done), ", ".join(left)
