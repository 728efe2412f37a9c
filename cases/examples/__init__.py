"""Ready-made studies."""

from typing import TYPE_CHECKING

from mmcop.cases.faults import InputError

if TYPE_CHECKING:
    from mmcop.cases.case import Case

EXAMPLES = {
    "tiny": "two invented areas, solved in seconds",
    "rts-gmlc": "the three areas of RTS-GMLC, with invented candidates",
    "rts-gmlc-week": "seven days of its hourly commitment, with storage, hydro and reserves",
}


def build_example(name: str, years: int | None = None, states: int | None = None) -> "Case":
    """The example of that name in `EXAMPLES`; `years` and `states` size `rts-gmlc`."""
    sizes = {key: size for key, size in (("years", years), ("states", states)) if size is not None}
    if name == "rts-gmlc":
        from mmcop.cases.examples.rts_gmlc import rts_gmlc

        return rts_gmlc(**sizes)
    if sizes:
        raise InputError(f"The example {name} has one size; --years and --states are for rts-gmlc.")
    if name == "rts-gmlc-week":
        from mmcop.cases.examples.rts_gmlc_week import rts_gmlc_week

        return rts_gmlc_week()
    from mmcop.cases.examples.tiny import tiny

    return tiny()
