"""Primal heuristics and quick bounds for integer programs."""
