"""Opens PyPSA's files with PyPSA."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from mmcop.cases.faults import InputError

NAMES = re.compile(r"bus\d*|carrier|carrier_attribute|country")


@contextmanager
def quiet_pypsa() -> Iterator[Any]:
    """The library, kept from asking the internet for a newer version of itself."""
    try:
        import pypsa
    except ModuleNotFoundError:
        raise InputError("PyPSA's files need PyPSA: pip install 'mmcop[pypsa]'") from None
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with (
            pypsa.option_context("general.allow_network_requests", False),
            warnings.catch_warnings(action="ignore"),
        ):
            yield pypsa
    finally:
        logger.setLevel(level)


def open_network(path: Path) -> Any:
    with quiet_pypsa() as pypsa:
        try:
            network = _from_csv(pypsa, path) if path.is_dir() else pypsa.Network(path.resolve())
            network.calculate_dependent_values()
        except Exception as error:  # It lets the errors of every layer below it through.
            raise InputError(f"{path} is not a network that PyPSA can read: {error}") from None
    if network.buses.empty:
        raise InputError(f"{path} holds no bus.")
    return network


def _from_csv(pypsa: Any, folder: Path) -> Any:
    """PyPSA's own reader takes the name `01` for 1, and `NA` for a blank."""
    from pypsa.network.io import _ImporterCSV

    class Literal(_ImporterCSV):
        def get_static(self, list_name: str) -> pd.DataFrame | None:
            if (table := super().get_static(list_name)) is not None:
                file = folder / f"{list_name}.csv"
                text = pd.read_csv(file, dtype=str, keep_default_na=False)
                table.index = pd.Index(text.iloc[:, 0].tolist(), name=table.index.name)
                for column in filter(NAMES.fullmatch, table.columns):
                    table[column] = text[column].tolist()
            return table

    network = pypsa.Network()
    with Literal(folder.resolve(), encoding=None, quotechar='"') as importer:
        network._import_from_importer(importer, basename=folder.name)
    return network
