"""Periodic orbits, by collocation, and the branches that they form."""
