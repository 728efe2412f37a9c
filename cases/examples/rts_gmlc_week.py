"""A summer week of RTS-GMLC's hourly commitment, from Monday to Sunday."""

from dataclasses import replace
from datetime import date

from mmcop.cases.case import Case
from mmcop.cases.importers.rts import import_rts
from mmcop.cases.importers.rts_source import RtsSource


def rts_gmlc_week() -> Case:
    case = import_rts(RtsSource(), start=date(2020, 7, 6), days=7)
    return replace(case, study=replace(case.study, name="rts-gmlc-week", tie_coupling="flow"))
