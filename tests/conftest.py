import os

import msgpack
import pytest
from hypothesis import HealthCheck, settings

import mmcop
from mmcop.cases.importers.pypsa_library import quiet_pypsa
from mmcop.cli import main

os.environ.setdefault("OMP_NUM_THREADS", "1")  # The tests fill the cores already.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def exact():
    """Solves a study centrally to optimality; every solve also passes `verify`."""

    def solve(study, *areas):
        return mmcop.solve(mmcop.Case(study, areas), method="central", gap=1e-7)

    return solve


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and gives its status and all that it printed."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def read_log():
    def read(result_folder):
        with (result_folder / "messages.msgpack").open("rb") as file:
            return list(msgpack.Unpacker(file))

    return read


@pytest.fixture
def pypsa():
    with quiet_pypsa() as library:
        yield library
