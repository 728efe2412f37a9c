"""A module for each kind of resource."""
