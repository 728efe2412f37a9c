"""A case's own variables and constraints, from text to linear terms."""
