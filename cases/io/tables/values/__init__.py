"""What one cell means: its unit, a stand-in for a blank, or a name that became a date."""
