"""Where a column of values turns by more than its noise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagwave.model.evaluation import Floats


class Turn(NamedTuple):
    sign: int  # 1 for a maximum
    before: int  # the nearest points on either side that are clearly not as extreme
    at: int
    after: int


def turns(values: Floats, noise: float) -> Iterator[Turn]:
    """Where the values rise and then fall, or the reverse, by more than `noise`, with no gap in between."""
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2)[np.diff(edges)[::2] > 2].tolist():
        marks = _alternating_extremes(values[start:stop], noise)
        for earlier, at, later in zip(marks, marks[1:], marks[2:], strict=False):
            around = values[start + earlier : start + later + 1]
            sign, place = (1 if around[at - earlier] > around[0] else -1), at - earlier
            clear = np.flatnonzero(sign * (around[place] - around) > noise)
            split = np.searchsorted(clear, place)
            yield Turn(sign, start + earlier + int(clear[split - 1]), start + at, start + earlier + int(clear[split]))


def _alternating_extremes(values: Floats, noise: float) -> list[int]:
    """Highs and lows in turn, each more than `noise` from the last. The first and the last are not interior."""
    moves = np.flatnonzero(np.diff(values))
    rising = np.diff(values)[moves] > 0
    corners = np.concatenate([[0], moves[1:][rising[1:] != rising[:-1]], [len(values) - 1]])
    marks: list[int] = []
    low = high = direction = 0
    heights = values[corners].tolist()
    for index, height in enumerate(heights):
        low, high = (index if height < heights[low] else low), (index if height > heights[high] else high)
        if direction <= 0 and height - heights[low] > noise:
            marks.append(low)
            direction, high = 1, index
        elif direction >= 0 and heights[high] - height > noise:
            marks.append(high)
            direction, low = -1, index
    return [int(corners[mark]) for mark in (*marks, high if direction > 0 else low)]
