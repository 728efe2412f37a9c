"""What a report reads from a result and its case."""
