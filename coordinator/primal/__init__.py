"""Turns prices into a plan that all areas hold exactly."""
