"""What a tie, a line or a group of them is worth, and who should pay for it."""
