"""Reads and writes cases, as files and as DataFrames."""
