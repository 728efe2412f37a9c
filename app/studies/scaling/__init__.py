"""The scaling experiment: measured solves, and a simulation of more areas than a machine holds."""
