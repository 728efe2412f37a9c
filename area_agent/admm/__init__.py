"""An area's answers to the coordinator."""
