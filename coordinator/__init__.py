"""The coordinator: messages, ADMM, agreement on a plan, and bounds. It reads public data only."""
