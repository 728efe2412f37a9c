"""The areas as Ray actors."""
