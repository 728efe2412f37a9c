"""One model year of a plan as a PyPSA network, with the planned dispatch as its results."""

from io import StringIO
from pathlib import Path

import pandas as pd

from mmcop.cases.importers.pypsa_library import quiet_pypsa
from mmcop.exporting.planned import Planned
from mmcop.exporting.to_pypsa.branches import add_buses, add_lines, add_links, add_loads
from mmcop.exporting.to_pypsa.components import Components
from mmcop.exporting.to_pypsa.generators import add_generators
from mmcop.exporting.to_pypsa.stores import add_stores


def write_pypsa(planned: Planned, path: Path) -> list[str]:
    components = Components(planned)
    for add in (add_buses, add_lines, add_links, add_loads, add_generators, add_stores):
        add(components)
    with quiet_pypsa() as pypsa:
        network = components.network(pypsa)
        (network.export_to_csv_folder if path.is_dir() else network.export_to_netcdf)(path)
    if path.is_dir() and any(map(_misread, components.rows.values())):
        planned.notes["PyPSA misreads names such as 01 and NA in CSV files, but not in .nc"] = 1
    return planned.remarks()


def _misread(rows: dict[str, dict[str, object]]) -> bool:
    text = pd.Series(list(rows), name="name", dtype=str).to_csv(index=False)
    return pd.read_csv(StringIO(text)).name.map(str).tolist() != list(rows)
