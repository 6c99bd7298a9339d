"""Finds a time among those of a table, in a step or two however many there are.

The finder is one array: a header, the edges of the rows, and for each of many equal buckets the first row in it.
Row 0 lies before the first time. Row r lasts from edge r until edge r + 1.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

ORIGIN, SCALE, LAST_BUCKET, FIRST_STRIDE, BUCKETS, EDGES = range(6)


def finder(times: NDArray[np.float64]) -> NDArray[np.float64]:
    last = 2 * len(times)
    with np.errstate(all="ignore"):
        scale = np.nan_to_num(last / (times[-1] - times[0]), posinf=0.0)
    counts = np.bincount(np.minimum((times - times[0]) * scale, last).astype(np.int64), minlength=last + 1)
    stride = 1 << int(counts.max()).bit_length() - 1  # a bisection from there covers the fullest bucket
    edges = np.concatenate([[-np.inf], times, np.full(2 * stride, np.inf)])
    return np.concatenate([[times[0], scale, last, stride, EDGES + len(edges)], edges, counts.cumsum() - counts])


def times_of(found_by: NDArray[np.float64]) -> NDArray[np.float64]:
    return found_by[EDGES + 1 : EDGES + 1 + int(found_by[LAST_BUCKET]) // 2]


def row(time: Any, found_by: NDArray[np.float64]) -> Any:
    return np.searchsorted(times_of(found_by), time, side="right").astype(float)


def cell(rows: Any, column: NDArray[np.float64]) -> Any:
    return column[np.asarray(rows).astype(np.int64)]
