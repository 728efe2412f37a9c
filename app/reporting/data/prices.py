"""The plan's prices at the forecast: at buses, at the ends of ties, and of its limits."""

import numpy as np

from mmcop.reporting.data.rows import grouped, of_forecast, summed
from mmcop.reporting.data.source import Series, Source, once
from mmcop.results.columns import Key


@once
def end_prices(source: Source) -> dict[Key, tuple[Series, Series]]:
    """By tie and year. A result of an early version has none."""
    start, end = source.tie_series("tie_prices", "from_price", "to_price")
    return {key: (start[key], end[key]) for key in start}


@once
def area_prices(source: Source) -> dict[Key, Series]:
    """By area and year, the mean over the buses of electricity."""
    prices = source.series("prices")
    electric = {(a.name, bus.name) for a in source.areas for bus in a.buses if bus.electric}
    keys = grouped((key for key in prices if key[::2] in electric), lambda key: key[:2])
    return {at: np.mean([prices[key] for key in own], axis=0) for at, own in keys.items()}


@once
def shadow_prices(source: Source) -> dict[tuple[str, int, str], float]:
    """By area, year and rule: that of the area's own limit, plus that of the shared one."""
    shared = of_forecast(source.rows("shared_policies"))
    stated = [(area, row) for area in source.shown for row in shared]
    stated += [(row.area, row) for row in source.forecast("policies")]
    return summed(((area, r.year, r.rule), abs(r.shadow_price or 0)) for area, r in stated)
