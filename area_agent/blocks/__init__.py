"""A small master for what is built, over blocks of operation."""
