"""Carries messages between the coordinator and the areas."""
