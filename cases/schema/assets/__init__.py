"""The things that exist or may be built."""
