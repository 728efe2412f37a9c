"""An area's result tables."""
