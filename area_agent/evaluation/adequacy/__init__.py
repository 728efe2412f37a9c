"""An area as one bus, through many sampled years at once."""
