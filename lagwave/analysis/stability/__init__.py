"""The `stability` analysis: equilibria, their roots, and R0."""
