"""The master problem of extended column-and-constraint generation."""
