import ctypes

import numpy as np
import pytest

from lagwave.solvers.compiler.machine_code import operation
from lagwave.solvers.layout import LANES

RANDOM = np.random.default_rng(0)
EDGES = [0.0, -0.0, 1, -1, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 1.7e308, 709.78, 709.79, -745.1, -745.2, -1e300, 2]
ARGUMENTS = np.concatenate(
    [EDGES, RANDOM.uniform(-750, 712, 8000), RANDOM.uniform(-2, 2, 8000), np.exp(RANDOM.uniform(-744, 709, 8000))]
)


@pytest.mark.parametrize("name", ["exp", "log"])
def test_within_two_roundings_of_numpy_over_the_whole_range(name):
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(operation(name))
    found = np.empty_like(ARGUMENTS)
    for first in range(0, len(found), LANES):
        function(ARGUMENTS[first:].ctypes.data, None, None, None, found[first:].ctypes.data)
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(ARGUMENTS)
    finite = np.isfinite(expected)
    np.testing.assert_equal(found[~finite], expected[~finite])
    np.testing.assert_array_max_ulp(found[finite], expected[finite], 2)
