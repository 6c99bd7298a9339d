"""The `uncertainty` analysis: quantile bands of every series."""
