"""Thermal units and combined-cycle plants: the report's constraints (ii) and (iii)."""
