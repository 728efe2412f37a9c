"""The order of work: prices, plans and bounds, until the gap is closed."""
