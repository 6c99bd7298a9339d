"""The span of a run, and its output times."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field

from lagwave import limits
from lagwave.data.observations import too_early
from lagwave.fields import Count, Number, Numbers, Request
from lagwave.mistakes import invalid
from lagwave.model.evaluation import Floats
from lagwave.study.grid import Spaced

DEFAULT_POINTS = 301
SHORTEST_SPAN, LONGEST_SPAN = 1e-30, 1e30
UNUSED_SPAN = 1.0  # for an analysis that solves nothing


class Time(Request):
    """Give `points`, evenly spaced from `start` to `end`, or the times themselves in `at`."""

    start: Annotated[Number, Field(ge=-LONGEST_SPAN, le=LONGEST_SPAN)] | None = Field(
        default=None, description="Of the run: the initial values hold there, and the history ends. Default: 0"
    )
    end: Number | None = Field(
        default=None, description="Of the run. Default: the last output time, or after the catalogue's span"
    )
    points: Annotated[Count, Field(ge=2, le=limits.OUTPUT_POINTS)] | None = None
    at: Annotated[Numbers, Field(max_length=limits.OUTPUT_POINTS)] | None = Field(
        default=None, description=f"The output times. Default: {DEFAULT_POINTS} evenly spaced ones"
    )

    @property
    def origin(self) -> float:
        return self.start or 0.0

    def filled(self, usual_span: float | None) -> "Time":
        if self.at and self.points:
            raise invalid("invalid_value", ("time", "points"), "give either points or at, not both.")
        start, end = self.origin, self._end(usual_span)
        if self.at:
            _check_listed(self.at, start, end)
        if not SHORTEST_SPAN <= end - start <= LONGEST_SPAN:
            message = f"the end must be from {SHORTEST_SPAN} to {LONGEST_SPAN} after the start."
            raise invalid("out_of_range", ("time",), message)
        return self.model_copy(update={"end": end, "points": None if self.at else self.points or DEFAULT_POINTS})

    def times(self) -> Floats:
        """Once it is filled."""
        points = self.points or 0
        return np.array(self.at) if self.at else Spaced(self.origin, self.end or 0.0, points)[np.arange(points)]

    def _end(self, usual_span: float | None) -> float:
        if self.end is not None and self.end <= self.origin:
            raise invalid("out_of_range", ("time", "end"), f"this must be greater than {self.origin:.10g}, the start.")
        if self.end is not None:
            return self.end
        if self.at and max(self.at) != self.origin:
            return max(self.at)
        if usual_span is None:
            message = 'a model of your own needs a time span, such as "time": {"end": 30}.'
            raise invalid("missing_field", ("time", "end"), message)
        return max(self.origin + usual_span, math.nextafter(self.origin, math.inf))


def _check_listed(at: Sequence[float], start: float, end: float) -> None:
    if at[0] < start:
        raise invalid("out_of_range", ("time", "at", 0), too_early(at[0], start))
    for index, (earlier, later) in enumerate(pairwise(at), start=1):
        if later <= earlier:
            message = f"times must increase, but {later:.10g} follows {earlier:.10g}."
            raise invalid("invalid_value", ("time", "at", index), message)
    if at[-1] > end:
        raise invalid("out_of_range", ("time", "at", len(at) - 1), f"{at[-1]:.10g} is past time.end = {end:.10g}.")
