"""What is built, and the limits that all areas share."""
