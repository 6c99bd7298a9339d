"""The `sensitivity` analysis: which parameters matter, and when."""
