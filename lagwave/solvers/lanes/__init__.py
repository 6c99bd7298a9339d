"""The numba toolkit. Each array ends in an axis of lanes, and each lane solves one parameter set."""
