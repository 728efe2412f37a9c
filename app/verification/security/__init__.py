"""Worst cases and contingencies."""
