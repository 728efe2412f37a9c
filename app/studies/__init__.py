"""The work before and after a solve."""
