"""One solve of the experiment, as a process of its own. Its argument is the folder of the job."""

import logging
import pickle
import sys
from pathlib import Path

from mmcop.cases.faults import InputError
from mmcop.solving.options import SolveError

JOB, RESULT = "job.pickle", "result"


def main(folder: Path) -> str | None:
    """Gives the reason for a failure."""
    from mmcop.solving.solve import solve_into

    case, options = pickle.loads((folder / JOB).read_bytes())
    logging.getLogger("mmcop").setLevel(logging.ERROR)
    try:
        solve_into(folder / RESULT, case, options, None)
    except (InputError, SolveError) as error:
        return " ".join(str(error).split())
    return None


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
