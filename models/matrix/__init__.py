"""An area's model as matrices, and ways to take them apart."""
