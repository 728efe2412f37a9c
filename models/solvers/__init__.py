"""Solves matrices: the interface, its adapters, and problems that grow."""
