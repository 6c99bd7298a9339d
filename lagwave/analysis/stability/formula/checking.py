"""The first formula whose text, read as any expression is, gives the R0 that was computed."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from lagwave.analysis.stability.formula.budget import Budget, OutOfTime
from lagwave.mistakes import InvalidInput, Source
from lagwave.model.evaluation import Floats, Tape, table
from lagwave.model.model import Input, Model
from lagwave.solvers.steady.field import Checkpoint
from lagwave.solvers.steady.reproduction import reproduction
from lagwave.study.plan import Document

SECONDS = 3.0
NEARBY, REACH, AGREES = 4, 1e-3, 1e-9  # further sets of parameters, how far they are, and the error that is allowed


def r0_formula(model: Model, rebuilt: Callable[..., Model], free: Floats, checkpoint: Checkpoint) -> Document | None:
    from lagwave.analysis.stability.formula.deriving import formulas  # SymPy takes long to import

    budget = Budget(SECONDS)
    with np.errstate(all="ignore"), suppress(OutOfTime):
        for zeros in (False, True)[: 1 + (0 in model.parameters)]:
            found = formulas(model, free, zeros)
            while formula := budget.spent_on(partial(next, found, None)):
                if _holds(model, rebuilt, formula.text, zeros, checkpoint):
                    return dict(formula._asdict())
    return None


def _holds(model: Model, rebuilt: Callable[..., Model], text: str, zeros: bool, checkpoint: Checkpoint) -> bool:
    """At the model's values, and nearby wherever R0 exists. With `zeros`, a parameter that is 0 stays so."""
    try:
        root = rebuilt(observed=[Source(("analysis", "kind"), text, "R0")]).system.definitions[-1]
    except InvalidInput:  # it is too long
        return False
    values = np.array(model.parameters)[:, None]
    shifts = REACH * np.random.default_rng(0).random((len(values), 1 + NEARBY)) * (np.arange(1 + NEARBY) > 0)
    moved = values * (1 - shifts) + shifts * (values == 0) * (not zeros)
    varied = {Input(False, index): row for index, row in enumerate(moved)}
    found = reproduction(model, varied, checkpoint)
    own = table(Tape([root])(*model.values(varied), states=found.free_states.T), len(found.numbers))[:, 0]
    return bool((np.isclose(own, found.numbers, rtol=AGREES, atol=0) | np.isnan(found.numbers)).all())
