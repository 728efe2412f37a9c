"""Blocks with a worst case."""
