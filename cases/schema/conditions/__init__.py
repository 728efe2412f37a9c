"""The times, series and rules under which assets are planned and run."""
