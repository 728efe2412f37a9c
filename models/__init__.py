"""The Pyomo formulation, its compilation to matrices, and the solver adapter."""
