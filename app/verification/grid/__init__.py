"""Balances, ratings and the voltage law."""
