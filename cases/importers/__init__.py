"""Turns other tools' files into cases."""
