"""The examples by name. Each is loaded only when it is asked for."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from mmcop.cases.faults import InputError

if TYPE_CHECKING:
    from mmcop.cases.case import Case

EXAMPLES = {
    "tiny": "two invented areas, solved in seconds",
    "rts-gmlc-region": "the demo: wind, solar, batteries and lines under a falling CO2 cap",
    "rts-gmlc": "the three areas of RTS-GMLC, with invented candidates",
    "rts-gmlc-build": "how much wind, solar and batteries it needs under a shared CO2 cap",
    "rts-gmlc-week": "seven days of its hourly commitment, with storage, hydro and reserves",
    "rts-gmlc-year": "rts-gmlc with all 8,784 hours, for mmcop aggregate and evaluate --hourly",
    "ieee-24": "new lines for IEEE 24, in four areas",
    "ieee-30": "the same for IEEE 30, in two",
    "ieee-118": "for IEEE 118, in three",
    "wecc-240": "for WECC 240, in three",
    "report-ieee-24": "the MMCOP report's ten-year robust study, with invented candidates",
    "report-wecc-240": "its five-year phase-out study, with N-1 and hourly operation",
    "terrain": "two corridors over real elevation, for mmcop route",
}


def build_example(name: str, years: int | None = None, states: int | None = None) -> "Case":
    """The example of that name in `EXAMPLES`; `years` and `states` size a planning study."""
    sizes = {key: size for key, size in (("years", years), ("states", states)) if size is not None}
    if name == "rts-gmlc":
        from mmcop.cases.examples.rts_gmlc import rts_gmlc

        return rts_gmlc(**sizes)
    if name == "rts-gmlc-year" and states is None:
        from mmcop.cases.examples.rts_gmlc import rts_gmlc

        return rts_gmlc(**sizes, states=None)
    if name.startswith(("ieee", "wecc")):
        from mmcop.cases.examples.pglib import pglib_example

        return pglib_example(name, **sizes)
    if name == "report-ieee-24":
        from mmcop.cases.examples.report_ieee_24 import report_ieee_24

        return report_ieee_24(**sizes)
    if name == "report-wecc-240" and states is None:
        from mmcop.cases.examples.report_wecc_240 import report_wecc_240

        return report_wecc_240(**sizes)
    if sizes:
        raise InputError(f"The example {name} takes no --{' or --'.join(sizes)}.")
    if name == "rts-gmlc-week":
        from mmcop.cases.examples.rts_gmlc_week import rts_gmlc_week

        return rts_gmlc_week()
    if name == "rts-gmlc-build":
        from mmcop.cases.examples.rts_gmlc_build import rts_gmlc_build

        return rts_gmlc_build()
    if name == "rts-gmlc-region":
        from mmcop.cases.examples.rts_gmlc_region import rts_gmlc_region

        return rts_gmlc_region()
    if name == "terrain":
        from mmcop.cases.examples.terrain import terrain

        return terrain()
    from mmcop.cases.examples.tiny import tiny

    return tiny()


def resolved(case: "Case | str | os.PathLike[str]") -> "Case | Path":
    """An example's case, or else the folder, workbook or archive of that name."""
    if not isinstance(case, str | os.PathLike):
        return case
    if str(case) in EXAMPLES and not Path(case, "study.toml").exists():
        return build_example(str(case))
    from mmcop.cases.io.tables.store import is_case

    if not is_case(Path(case)):
        raise InputError(f"{case} is neither a case folder nor an example ({', '.join(EXAMPLES)}).")
    return Path(case).resolve()
