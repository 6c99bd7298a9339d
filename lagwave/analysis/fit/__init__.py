"""The `fit` analysis: estimates from observations."""
