"""The `sweep` analysis: metrics on a grid of values."""
