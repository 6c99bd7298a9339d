"""What a result says of the search for equilibria, and of those that it may lack."""

from collections.abc import Iterator, Sequence

import numpy as np

from lagwave.mistakes import listed
from lagwave.model.model import Varied
from lagwave.solvers.steady.collection import Equilibrium
from lagwave.solvers.steady.criterion import modes_of
from lagwave.solvers.steady.equations import Equations, at_points
from lagwave.solvers.steady.equilibria import DECADES, Search
from lagwave.study.checks import accuracy
from lagwave.study.plan import Document

HISTORY = (
    "A conserved total includes those still in a delay at the start, so it depends on the history, which by default "
    "equals the initial values at all earlier times. Set history to what came before, such as 0 for the infected."
)


def search_report(equations: Equations, searches: Sequence[Search]) -> Document:
    names, starts = np.array(equations.model.system.states.declared), sum(search.starts for search in searches)
    low, high = DECADES
    return {
        "method": (
            f"Newton's method from {starts} starts: scattered between 1e{low} and 1e{high} times each state's initial "
            "size, where the states come to rest without delays, and among the equilibria found. "
            "No search proves that there are no others."
        ),
        "starts": starts,
        "sinks": names[~equations.live].tolist(),
        "conserved": [
            {name: round(weight, 12) for name, weight in zip(names.tolist(), row, strict=True) if weight}
            for row in equations.totals.weights.tolist()
        ],
        "left_out_negative": any(search.negative for search in searches),
    }


def search_warnings(equations: Equations, varied: Varied, searches: Sequence[Search]) -> Iterator[Document]:
    """With a search for each point of `varied`."""
    if not all(search.finished for search in searches):
        detail = (
            "The search was still finding new equilibria when it stopped, or could not verify some candidates. More "
            "may exist. To search elsewhere, change the initial values."
        )
        yield accuracy.warning("not_converged", detail)
    none_left = not any(search.equilibria for search in searches)
    for index, search in enumerate(searches if equations.only_seem_populations or none_left else ()):
        for at in search.negative:
            if none_left or _matters(equations, at_points(varied, np.array([index])), at):
                names = np.array(equations.model.system.states.declared)[equations.live]
                example = listed(f"{name} = {value:.6g}" for name, value in zip(names, at.x, strict=True) if value < 0)
                advice = f"Set nonnegative to false to keep them{'' if none_left else ', or to true for populations'}."
                advice = HISTORY if none_left and equations.totals.in_transit else advice
                detail = f"Equilibria with a negative state were left out, such as one with {example}. {advice}"
                yield accuracy.warning("negative_equilibria", detail)
                return


def _matters(equations: Equations, point: Varied, at: Equilibrium) -> bool:
    """Nearly every model of populations has a negative saddle that no solution can reach."""
    sizes = np.maximum(equations.sizes, np.abs(at.x))
    return equations.can_turn_negative(point, sizes) or modes_of(equations, point, at, 1, False).stable is not False


BLURRED = "fast rates nearly cancel there, so rounding hides the slow ones, or two equilibria are about to merge."
NO_CRITERION = (
    "lagwave has no criterion for a mutaz-saadaoui derivative with a delay, so stability is null. The one for ordinary "
    "derivatives does not carry over. Simulate from near an equilibrium, or set the order to 1 or the lags to 0."
)
