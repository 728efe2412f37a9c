"""Typed, immutable case data: declarations, readers, checks and examples."""
