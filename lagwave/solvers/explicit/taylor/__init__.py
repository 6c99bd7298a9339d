"""Steps by the solution's own Taylor series, of order 15."""
