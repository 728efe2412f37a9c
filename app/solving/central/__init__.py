"""The central method: all areas in one master problem."""
