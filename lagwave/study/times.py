"""The span of a run, and its output times."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field

from lagwave import limits
from lagwave.fields import Count, Number, Numbers, Request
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


class Time(Request):
    """Time starts at 0. Give `points`, evenly spaced up to `end`, or the times themselves in `at`."""

    end: Annotated[Number, Field(gt=0)] | None = Field(
        default=None, description="Of the run, which starts at 0. Default: the last output time, or the catalogue's"
    )
    points: Annotated[Count, Field(ge=2, le=limits.OUTPUT_POINTS)] | None = None
    at: Annotated[Numbers, Field(max_length=limits.OUTPUT_POINTS)] | None = Field(
        default=None, description=f"The output times. Default: {DEFAULT_POINTS} evenly spaced ones"
    )

    def filled(self, default_end: float | None) -> "Time":
        if self.at and self.points:
            raise invalid("invalid_value", ("time", "points"), "give either points or at, not both.")
        end = checked_end(self.end, self.at, default_end)
        return self.model_copy(update={"end": end, "points": None if self.at else self.points or DEFAULT_POINTS})

    def times(self) -> Floats:
        return output_times(self.end or 0.0, self.at, self.points or 0)
