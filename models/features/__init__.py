"""The model's features. Each adds its part to the plan, to a year's operation, or both."""
