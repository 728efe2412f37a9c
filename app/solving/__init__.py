"""From a case to a verified result, by either method."""
