"""The span of a run, and its output times."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from lagwave.mistakes import invalid
from lagwave.model.evaluation import Floats
from lagwave.study.grid import Spaced

DEFAULT_POINTS = 301
SHORTEST_SPAN, LONGEST_SPAN = 1e-30, 1e30
UNUSED_SPAN = 1.0  # for an analysis that solves nothing


def checked_end(end: float | None, at: Sequence[float] | None, default: float | None) -> float:
    end = end or (max(at) if at else None) or default
    if end is None:
        message = 'a model of your own needs a time span, such as "time": {"end": 30}.'
        raise invalid("missing_field", ("time", "end"), message)
    if at:
        _check_listed(at, end)
    if not SHORTEST_SPAN <= end <= LONGEST_SPAN:
        raise invalid("out_of_range", ("time",), f"the end must be from {SHORTEST_SPAN} to {LONGEST_SPAN}.")
    return end


def output_times(end: float, at: Sequence[float] | None, points: int = DEFAULT_POINTS) -> Floats:
    return np.array(at) if at else Spaced(0.0, end, points)[np.arange(points)]


def _check_listed(at: Sequence[float], end: float) -> None:
    if at[0] < 0:
        raise invalid("out_of_range", ("time", "at", 0), f"time starts at 0, so {at[0]:g} is too early.")
    for index, (earlier, later) in enumerate(pairwise(at), start=1):
        if later <= earlier:
            message = f"times must increase, but {later:g} follows {earlier:g}."
            raise invalid("invalid_value", ("time", "at", index), message)
    if at[-1] > end:
        raise invalid("out_of_range", ("time", "at", len(at) - 1), f"{at[-1]:g} is past time.end = {end:g}.")
