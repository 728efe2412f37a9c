"""The Pyomo formulation, its compilation to matrices, and the solver adapter."""

from mmcop.models.stages.pyomo_import import load_pyomo

load_pyomo()
