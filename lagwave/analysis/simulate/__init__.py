"""The `simulate` analysis: one solution, with its error."""
