"""Result folders: reading them, and writing them all at once."""
