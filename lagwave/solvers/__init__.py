"""Numerical methods. Only `engine` and what it imports load numba and llvmlite."""
