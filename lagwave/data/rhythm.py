"""Doubts about how long each count took, from the spacing of the rows and of their values."""

from collections.abc import Iterator

import numpy as np

from lagwave.data.timeline import ALIKE, Pace, commonest_spacing
from lagwave.model.evaluation import Floats

FEWEST_REPORTS = 4
BATCH = 5  # the median of counts between which a 0 is no chance


def about_the_rhythm(times: Floats, counts: Floats, pace: Pace) -> Iterator[str]:
    """`counts` is [row, series], of new cases."""
    rows = np.unique(times[~np.isnan(times)])
    shares = np.diff(rows) / (rows - pace.since(rows))[1:]
    is_usual = np.abs(shares - 1) <= 2 * ALIKE
    if pace.interval is None and ((shares < 1 - 2 * ALIKE).any() or is_usual.sum() < 0.9 * len(shares)):
        yield (
            f"The rows are unevenly spaced. Each count was taken to cover the {pace.spacing:.6g} units of time before "
            f"its row, including the one at t = {rows[1:][~is_usual][0]:.10g}. If that is right, set data.interval to "
            "confirm it. If each covers all the time since the previous row, add them up to a running total, and use "
            "total(…)."
        )
    for column in counts.T:
        if every := _rarer(times[~np.isnan(column)], pace):
            if pace.interval is None:
                yield (
                    f"A column has a count only every {every:.6g} units of time, but each was taken to cover just the "
                    f"{pace.spacing:.6g} before it. Set data.interval to the length of time that a count covers."
                )
        elif (every := _rarer(times[column > 0], pace)) and np.median(column[column > 0]) >= BATCH:
            yield (
                f"A column has cases only every {every:.6g}, with 0 between. If they were reported in batches, leave "
                f"those cells empty, and set data.interval to {every:.6g}."
            )


def _rarer(times: Floats, pace: Pace) -> float:
    """The usual spacing of these times if it is a multiple of the rows', and else 0."""
    steps, every = np.diff(np.unique(times)), commonest_spacing(times, 0.0)
    is_regular = len(steps) >= FEWEST_REPORTS - 1 and (np.abs(steps - every) <= ALIKE * every).mean() > 0.5
    return every if is_regular and every > 1.5 * pace.spacing else 0.0
