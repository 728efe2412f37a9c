"""Opens PyPSA's files with PyPSA, and keeps track of which of their values have been read."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mmcop.cases.faults import InputError

# These have no bearing on an optimal plan, or reach us through values that PyPSA derives.
HARMLESS = {
    "name",
    "carrier",
    "control",
    "type",
    "x",
    "y",
    "r",
    "b",
    "length",
    "num_parallel",
    "unit",
    "location",
    "model",
    "v_mag_pu_set",
    "sub_network",
    "generator",
}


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
            network = pypsa.Network(path.resolve())
            network.calculate_dependent_values()
        except Exception as error:  # It lets the errors of every layer below it through.
            raise InputError(f"{path} is not a network that PyPSA can read: {error}") from None
    if network.buses.empty:
        raise InputError(f"{path} holds no bus.")
    return network


class _Row:
    def __init__(self, values: dict[str, Any], read: set[str]) -> None:
        self._values, self._read = values, read

    def __getitem__(self, column: str) -> Any:
        self._read.add(column)
        return self._values[column]


class Component:
    """One kind of component. `unread` lists the inputs that were set, and that nobody asked for."""

    def __init__(self, network: Any, name: str) -> None:
        self._own, self._periods = network.components[name], len(network.snapshots)
        self.name, self.title, self.static = name, self._own.list_name, self._own.static
        self._read: dict[str, set[str]] = {}
        self._read_series: set[tuple[str, str]] = set()

    def rows(self) -> Iterator[tuple[str, _Row]]:
        """The active ones."""
        for name, values in self.static.to_dict("index").items():
            if values.get("active", True):
                yield str(name), _Row(values, self._read.setdefault(name, set(HARMLESS)))

    def varies(self, name: str, column: str) -> bool:
        return name in self._own.dynamic[column]

    def series(self, name: str, column: str) -> tuple[float, ...]:
        self._read_series.add((name, column))
        self._read[name].add(column)
        if self.varies(name, column):
            return tuple(self._own.dynamic[column][name].tolist())
        return (float(self.static.at[name, column]),) * self._periods

    def unread(self) -> Iterator[str]:
        defaults = self._own.defaults
        for column, default in defaults.default[defaults.status.str.startswith("Input")].items():
            if column in self.static:
                values = self.static[column]
                for name in values.index[(values != default) & values.notna()]:
                    if name in self._read and column not in self._read[name]:
                        yield f"{column} of {self.title}"
            for name in self._own.dynamic.get(column, ()):
                if name in self._read and (name, column) not in self._read_series:
                    yield f"the time series {column} of {self.title}"
