"""What the command line shows of routes."""

import pandas as pd
from rich.console import Console

from mmcop.cli.display.layout import number, table


def print_routes(console: Console, routes: pd.DataFrame) -> None:
    rows = table(["route", "areas"], ["km", "weighted km", "max slope", "annual cost", "x pu"])
    for route in routes.itertuples():
        rows.add_row(
            route.name,
            " - ".join(dict.fromkeys([route.from_area, route.to_area])),
            number(route.length_km, ",.1f"),
            number(route.weighted_km, ",.1f"),
            number(route.max_slope, ".0%"),
            number(route.annual_cost),
            number(route.x_pu, ".4f"),
        )
    console.print(rows)
