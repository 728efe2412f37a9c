"""Runs a finished plan through samples, or through a year of hours."""
