"""The buses of a RAW file, and the rules by which all else is hung on them."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

from mmcop.cases.faults import InputError
from mmcop.cases.importers.grid import Draft
from mmcop.cases.importers.psse.raw_file import RawFile, RawLine
from mmcop.cases.importers.snapshot import reactance_pu
from mmcop.cases.schema.assets.network import Bus, Line

ISOLATED = 4
RATINGS = {"rating_mw": "RATE1", "emergency_rating_mw": "RATE2", "rating_c_mw": "RATE3"}


class Network:
    """A bus is named by its number. `shunts` holds the MW drawn and the Mvar given at each."""

    def __init__(self, raw: RawFile) -> None:
        self.raw, self.draft = raw, Draft()
        self.buses: dict[str, Bus] = {}
        self.area_of: dict[str, str] = {}
        self.shunts: dict[str, complex] = defaultdict(complex)
        self._isolated: set[str] = set()
        self._names: Counter[str] = Counter()
        for line in raw.lines("bus"):
            self._add_bus(line)
        if not self.buses:
            raise InputError(f"{raw.path} has no bus in service.")

    def _add_bus(self, line: RawLine) -> None:
        if (name := str(line.whole("I", None))) in self.buses or name in self._isolated:
            raise line.fault(f"bus {name} is there twice", "Remove one of the two")
        if line.choice("IDE", 1, 1, 2, -2, 3, ISOLATED) == ISOLATED:
            self._isolated.add(name)
            self.draft.remarks["Left out, with all that is on them: isolated buses"] += 1
            return
        self.area_of[name] = f"area{line.whole('AREA', 1)}"
        self.buses[name] = Bus(
            name=name,
            note=line.text("NAME"),
            base_kv=line.number("BASKV") or None,
            v_min_pu=line.number("NVLO") or None,
            v_max_pu=line.number("NVHI") or None,
        )

    def bus(self, line: RawLine, field: str) -> str:
        """A minus sign only marks the metered end."""
        name = str(abs(line.whole(field, None)))
        if name not in self.buses and name not in self._isolated:
            raise line.fault(f"{field} is {name}, and there is no such bus", "Correct the number")
        return name

    def serves(self, kinds: str, switched_on: bool, *buses: str) -> bool:
        """Whether an element is in service. Those that are not are counted."""
        if switched_on and self._isolated.isdisjoint(buses):
            return True
        self.draft.remarks[f"Left out, being out of service: {kinds}"] += 1
        return False

    def name(self, kind: str, *parts: str) -> str:
        """Such as `line101_102_1`. A name that is taken gets a count."""
        name = kind + "_".join(re.sub(r"\s+", "_", part) for part in parts)
        self._names[name] += 1
        if self._names[name] == 1:
            return name
        self.draft.remarks["An identifier that was used twice has a count added to its name"] += 1
        return f"{name}~{self._names[name]}"

    def add_line(self, rated: RawLine, impedance: complex, **columns: Any) -> None:
        """`rated` is the line of the file that holds its ratings."""
        if columns["from_bus"] == columns["to_bus"]:
            raise rated.fault(f"both ends are bus {columns['to_bus']}", "Correct one of them")
        for column, field in RATINGS.items():
            if (mva := rated.number(field)) < 0:
                raise rated.fault(f"{field} is {mva:g}", "Give a rating, or 0 for no limit")
            columns[column] = mva or None
        if any(rated.number(f"RATE{k}") for k in range(4, 13)):
            self.draft.remarks["Not carried over: ratings after the third"] += 1
        x_pu = reactance_pu(self.draft, impedance.imag)
        self.draft.tables["lines"].append(Line(**columns, r_pu=impedance.real, x_pu=x_pu))

    def buses_with_shunts(self) -> list[Bus]:
        return [
            replace(bus, shunt_mw=self.shunts[name].real, shunt_mvar=self.shunts[name].imag)
            for name, bus in self.buses.items()
        ]
