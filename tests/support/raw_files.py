"""An invented grid as a PSS/E RAW file of any version, with its transformers in any code.

Bus 1 (400 kV) has the cheap plant. It reaches the load at bus 2 (220 kV) by a transformer of two
windings, and by one of three whose third feeds bus 3 (20 kV). Bus 4 is fed by a line from bus 2
and a DC line from bus 1.
"""

import math

KV = {1: 400, 2: 220, 3: 20, 4: 220}
COSTS = "bus,id,variable_cost,technology\n1,,10,coal\n4,G2,50,gas\n"
# By bus: a winding's voltage in kV as it is set, its nominal voltage, and its phase shift.
TWO_WINDINGS = {1: (420, 380, 2), 2: (209, 231, 0)}
THREE_WINDINGS = {1: (408, 410, 0), 2: (220, 0, -1), 3: (21, 22, 30)}
# Resistance and reactance on 100 MVA, and the MVA of the nameplate.
TWO_IMPEDANCES = [(0.003, 0.1, 250)]
THREE_IMPEDANCES = [(0.002, 0.2, 300), (0.004, 0.3, 50), (0.005, 0.4, 60)]


def raw_text(version=33, cw=1, cz=1, **more):
    """`more` gives further lines by section."""

    def since(first, text):
        return text if version >= first else ""

    rates = "200, 250, 300" + since(34, ", 0" * 9)
    unit = f"0, 0, 90, -40, 1.02, 0, {since(35, '0, ')}100, 0, 1, 0, 0, 1"
    sections = {
        "bus": [
            f"{n}, 'O'HARE/{n}, A ', {kv}, 1, {1 + n // 4}, 1, 1, 1, 0" for n, kv in KV.items()
        ],
        "load": [
            "2, '1 ', 1, 1, 1, 100, 20, 15, 3, 5, -2",
            "3 '1 ' 1 1 1 3.0D1 / blanks part these",
            "4, '1 ', 1,,, 70",
            "4, '2 ', 0, 1, 1, 999",
        ],
        "fixed_shunt": ["2, '1 ', 1, 4, 25"],
        "generator": [
            f"1, '1 ', {unit}, 1, 100, 500, 0",
            f"4, 'G2', {unit}, 1, 100, 80, 10",
            f"4, 'G3', {unit}, 0, 100, 80, 10",
        ],
        "branch": [f"2, -4, '1 ', .01, .05, .02, {since(34, chr(39) * 2 + ', ')}{rates}, 0, .03"],
        **({"system_switching_device": []} if version >= 34 else {}),
        "transformer": [
            *_transformer(TWO_WINDINGS, TWO_IMPEDANCES, cw, cz, rates, since(35, "0, ")),
            *_transformer(THREE_WINDINGS, THREE_IMPEDANCES, cw, cz, rates, since(35, "0, ")),
        ],
        "area": ["1, 1, 0, 10, 'WEST'"],
        "two_terminal_dc": ["'POLE 1', 1, 10, -40, 200", "1, 2, 90, 5", "4, 2, 90, 15"],
        **{name: [] for name in ("vsc_dc_line", "impedance_correction", "multi_terminal_dc")},
        **{name: [] for name in ("multi_section_line", "zone", "inter_area_transfer", "owner")},
        "facts_device": [],
        "switched_shunt": [
            "2, " + since(35, "'1', ") + f"0, 0, 1, 1.1, .9, 0, {since(35, '0, ')}100, '', -10"
        ],
        "gne_device": [],
    }
    lines = [
        since(34, "@!IC,SBASE,REV\n") + f"0, 100.0, {version}, 0, 1, 50 / Invented",
        "It's",
        "",
    ]
    lines += ["GENERAL, THRSHZ=0.0001", 'RATING, 1, "A", "B"', "0 / END"] * (version >= 34)
    for name, own in sections.items():
        lines += [*own, *more.pop(name, ()), f"0 / END OF {name.upper()}"]
    assert not more
    return "\n".join([*lines, "Q", ""])


def _transformer(windings, impedances, cw, cz, rates, node):
    buses = ", ".join(map(str, [*windings, 0][:3]))
    yield f"{buses}, '1 ', {cw}, {cz}, 1, 0, 0, 2, 'T', 1"
    forms = (
        {
            1: (r, x, mva),
            2: (r * mva / 100, x * mva / 100, mva),
            3: (1e6 * r * mva**2 / 100, math.hypot(r, x) * mva / 100, mva),
        }[cz]
        for r, x, mva in impedances
    )
    yield ", ".join(f"{value:.12g}" for form in forms for value in form)
    for bus, (kv, nominal, shift) in windings.items():
        setting = {1: kv / KV[bus], 2: kv, 3: kv / (nominal or KV[bus])}[cw]
        last_of_two = len(windings) == 2 and bus == 2
        rest = f", {shift}, {rates}, 0, 0, {node}1.1, .9, 1.1, .9, 33, 0" * (not last_of_two)
        yield f"{setting:.12g}, {nominal}{rest}"
