"""What an area's messages give away: the log, what can be read from it, and the truth beside it."""
