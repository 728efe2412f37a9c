"""Hands a whole case without uncertainty to HiGHS as one MILP, and prints the outcome as JSON."""

from pathlib import Path

import highspy
import numpy as np

import mmcop
from baselines import announce, arguments, configured
from mmcop.area_agent.eccg.master import Master
from mmcop.cases.schema.magnitudes import money_unit
from mmcop.coordinator.progress import Clock, Scoreboard
from mmcop.solving.central.whole import CentralProblem, compile_case


def main():
    options, clock = arguments(__doc__), Clock()
    case = mmcop.read_case(options.case)
    whole = CentralProblem(
        case, Master(compile_case(case)), Scoreboard(clock, options.gap, print), Path()
    ).program()
    highs, seconds = highspy.Highs(), max(options.time_limit - clock.seconds, 1)
    for name, value in configured(options.setting, options.gap, seconds).items():
        assert highs.setOptionValue(name, value) == highspy.HighsStatus.kOk, name
    count, rows = len(whole.cost), whole.matrix
    highs.addVars(count, whole.lower, whole.upper)
    highs.changeColsCost(count, np.arange(count), whole.cost)
    highs.changeColsIntegrality(count, np.arange(count), whole.integer.astype(np.uint8))
    entries = rows.nnz, rows.indptr[:-1], rows.indices, rows.data
    highs.addRows(rows.shape[0], whole.row_lower, whole.row_upper, *entries)
    highs.run()
    announce(highs, money_unit(case.study, case.areas))


if __name__ == "__main__":
    main()
