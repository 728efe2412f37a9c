"""How things stand before a block that does not wrap around, and levels set within one."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from mmcop.cases.schema.fields import Objection, Record, declare

FOR_GENERATORS = ("on", "configuration", "for_h", "output_mw")
FOR_STORES = ("energy_mwh", "final_energy_mwh")


@dataclass(frozen=True, kw_only=True)
class InitialState(Record):
    """A unit or store in the hour before a block. A block with any such row does not wrap."""

    KEY = ("name", "kind", "block")

    name: str = declare("a thermal unit, a storage unit or a hydro plant")
    kind: Literal["generator", "storage", "hydro"] = declare("its table", "generator")
    block: str = declare("the block; blank is every block that has no row for it", "")
    on: bool = declare("generator: whether it is on", False)
    configuration: str = declare("generator: for a plant that is on, in which", "")
    for_h: float | None = declare(
        "generator: how long it has been so; blank is long enough for anything", None, above=0
    )
    output_mw: float | None = declare(
        "generator, if on: blank is its minimum or, under `wrap = false`, not known",
        None,
        minimum=0,
    )
    energy_mwh: float = declare("store: what it holds", 0.0, minimum=0)
    final_energy_mwh: float | None = declare(
        "store: the least it holds at the block's end; blank is `energy_mwh`, and 0 asks nothing",
        None,
        minimum=0,
    )

    def objections(self) -> Iterator[Objection]:
        if self.kind != "generator":
            yield from self.unwanted(FOR_GENERATORS, "generators", "or change the kind")
            return
        yield from self.unwanted(FOR_STORES, "storage and hydro", "or give the kind")
        if not self.on and (self.output_mw or self.configuration):
            yield Objection("on", "it is off, but has an output or a configuration", "Write true")


@dataclass(frozen=True, kw_only=True)
class SetLevel(Record):
    """What a store must hold at the end of a period, in every model year."""

    KEY = ("name", "period")

    name: str = declare("a storage unit", refers="storage")
    period: str = declare("the period", refers="periods")
    energy_mwh: float = declare("its level then")
