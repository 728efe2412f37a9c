"""DC lines of two terminals. A RAW file gives them no rating, so each keeps to its schedule."""

import math

from mmcop.cases.importers.psse.network import Network
from mmcop.cases.importers.psse.raw_file import RawLine
from mmcop.cases.schema.assets.network import Link

BLOCKED, POWER, CURRENT = 0, 1, 2  # MDC: what a line-commutated line controls.
OUT, HOLDS_VOLTAGE, HOLDS_POWER = 0, 1, 2  # TYPE: what a voltage source converter controls.


def add_dc_lines(network: Network) -> None:
    for line, *converters in network.raw.records["two-terminal DC"]:
        ends = [network.bus(converter, "IP") for converter in converters]
        mode = line.choice("MDC", BLOCKED, BLOCKED, POWER, CURRENT)
        if network.serves("DC lines", mode != BLOCKED, *ends):
            _add_link(network, line, ends, *_commutated_mw(line, mode))
    for line, *converters in network.raw.records["VSC DC line"]:
        roles = [each.choice("TYPE", OUT, OUT, HOLDS_VOLTAGE, HOLDS_POWER) for each in converters]
        ends = [network.bus(converter, "IBUS") for converter in converters]
        if network.serves("DC lines", line.whole("MDC", 1) != 0 and OUT not in roles, *ends):
            if roles[0] == roles[1]:
                raise line.fault("both converters have one TYPE", "Give one 1, and the other 2")
            _add_vsc(network, line, *converters[:: 1 if roles[0] == HOLDS_VOLTAGE else -1])


def _commutated_mw(line: RawLine, mode: int) -> tuple[float, float]:
    """What the rectifier takes, and what is lost.

    With the current I in kA, the inverter's voltage is VSCHD − I · RCOMP, and the rectifier's is
    I · RDC more. A power below 0 is set at the inverter.
    """
    ohm, setting, kv = line.number("RDC"), line.number("SETVL"), line.positive("VSCHD", None)
    compounding = line.number("RCOMP")
    if mode == CURRENT:
        ka = abs(setting) / 1000
    else:
        square = kv * kv + 4 * ((ohm if setting > 0 else 0) - compounding) * abs(setting)
        if square < 0:
            raise line.fault("no current gives the power SETVL", "Check VSCHD and RCOMP")
        ka = 2 * abs(setting) / (kv + math.sqrt(square))
    return ka * (kv + ka * (ohm - compounding)), ka * ka * ohm


def _add_vsc(network: Network, line: RawLine, voltage: RawLine, power: RawLine) -> None:
    """The losses are those of the current that the set power has at the set voltage."""
    given_mw = power.number("DCSET")
    ka = abs(given_mw) / voltage.positive("DCSET", None)
    lost_mw = ka * ka * line.number("RDC") + sum(
        max(end.number("ALOSS") + 1000 * ka * end.number("BLOSS"), end.number("MINLOSS")) / 1000
        for end in (voltage, power)
    )
    ends = [network.bus(converter, "IBUS") for converter in (voltage, power)]
    if given_mw >= 0:
        _add_link(network, line, ends, given_mw + lost_mw, lost_mw)
    else:
        _add_link(network, line, ends[::-1], -given_mw, lost_mw)


def _add_link(network: Network, line: RawLine, ends: list[str], mw: float, lost_mw: float) -> None:
    if ends[0] == ends[1]:
        raise line.fault(f"both converters are at bus {ends[0]}", "Correct one of them")
    link = Link(
        name=network.name("dc_", line.text("NAME", "line")),
        from_bus=ends[0],
        to_bus=ends[1],
        p_min_mw=round(mw, 9),
        p_max_mw=round(mw, 9),
        loss_share=round(lost_mw / mw, 9) if mw else 0.0,
    )
    network.draft.tables["links"].append(link)
    network.draft.remarks["DC lines keep to their schedules, unless you widen links.csv"] += 1
    network.draft.remarks["Not carried over: the reactive power of DC lines"] += 1
