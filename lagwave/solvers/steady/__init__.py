"""Steady states and their surroundings, from the equations alone. All of it is NumPy, on batches of points."""
