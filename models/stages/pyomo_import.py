"""Loads Pyomo without the parts of SciPy that it asks for and that no model here uses.

They would take a third of an area's start. Whoever needs them later imports them as usual.
"""

import sys
from types import ModuleType

UNUSED = ("scipy.stats", "scipy.integrate", "scipy.spatial")


def load_pyomo() -> None:
    absent = [name for name in UNUSED if name not in sys.modules]
    sys.modules.update({name: ModuleType(name) for name in absent})
    try:
        import pyomo.environ  # noqa: F401
        from pyomo.common.dependencies import scipy_available

        bool(scipy_available)  # Makes Pyomo finish its deferred import now.
    finally:
        for name in absent:
            del sys.modules[name]
