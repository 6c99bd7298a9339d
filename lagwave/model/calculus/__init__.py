"""What is derived from a graph: slopes, rounding bounds, terms, and safer forms."""
