"""ECCG's subproblem: the dearest realisation of a plan."""
