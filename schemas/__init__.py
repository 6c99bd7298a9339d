"""What only the wire has: runs, refusals, the catalogue, and the shape of each result."""
