"""Rasters and zones, laid on one grid."""
