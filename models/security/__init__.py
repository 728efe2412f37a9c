"""Outages: flows after one, and the criterion that every contingency can be survived."""
