"""Steps back from a polished schedule towards the one that the areas committed for.

ADMM that is forced to agree can leave an area a fraction of a MW short, which at the value of lost
load outweighs all that the polish has gained. With integers held, the cost between two schedules
is convex.
"""

import numpy as np

from mmcop.coordinator.bounds import find_bound
from mmcop.coordinator.consensus import Consensus, Vector
from mmcop.coordinator.session import Session

STEPS = (0.05, 0.3, 1.0)


def backtrack(session: Session, settled: Consensus, committed: Vector) -> bool:
    """Move the firm targets of `settled`, a year at a time, where that saves. False if nowhere."""
    layout, trial, polished = session.layout, settled.fork(), settled.target.copy()
    worthwhile = session.board.tolerance / 100

    def cost(target: Vector) -> float:
        trial.target = target
        return find_bound(session, trial, "held")

    least = cost(polished)
    if cost(polished + STEPS[0] * (committed - polished)) > least - worthwhile:
        return False
    year_of = np.array([quantity.year for quantity in layout.quantities])
    for year in layout.study.years:
        for step in STEPS if (polished != committed)[year_of == year].any() else ():
            back = polished + step * (committed - polished)
            target = np.where(year_of == year, back, settled.target)
            if session.board.clock.expired() or (found := cost(target)) >= least:
                break
            least, settled.target = found, target
    return True
