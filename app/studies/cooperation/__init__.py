"""What cooperation is worth to each area."""
