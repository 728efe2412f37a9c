"""The ADMM loop, with its step rules and penalty rules."""
