"""Each resource's rules, and the policies on their sums."""
