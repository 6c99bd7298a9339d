"""The arrays that the Taylor kernel has beside the workspace. Comments give the axes."""

from typing import NamedTuple

from lagwave.model.evaluation import Floats
from lagwave.solvers.problem import Ints


class Series(NamedTuple):
    """A place counts the vectors from the first of `terms`. That of a series holds its term 0."""

    first_terms: int  # addresses of generated functions: see Recurrences
    next_terms: int
    terms: Floats  # [row, STRIDE, lane]: of (s - t)/H, where H is the step that error control expects
    products: Ints  # [product, 3]: the places of two series, and that of the inner sum of their product
    ahead: Floats  # [product, lane]: a part of the next inner sum
    margins: Ints  # [margin, 3]: the places of a series and of its weights; see Margin
    rows: Ints  # [state + expression, 2]: the place of its series, and its row among the observer's polynomials
    powers: Floats  # [term, lane]: of the step over H
    ends: Floats  # [state + expression, 3, lane]: at the step's end
    reading: Floats  # [4, lane]: of the pieces that one lag reads
    pieces: Ints  # [lane, lag]: the last that was read
    places: Ints  # [lane]: of the pieces that one lag reads, in the ring
    recalled: Ints  # those of the `rows` that the slopes read at a lag
    behind: Floats  # [recalled, 2, lane]: what the step before had at its start and its middle
    last_width: Floats  # [1, lane]: of that step


# Rows of the terms: those of the time, of k and of 1/k, and from then on the results of the generated functions.
TIME_ROW, COUNT_ROW, SHARE_ROW, FIRST_RESULT = range(4)
# Of the ends: a state's slope by θ or an expression's value as its polynomial has it, how far that is off, and the
# error allowed.
TOLD, MISS, ALLOWED = range(3)
