"""Functions are interpreted, and compiled only where that pays."""

from itertools import count

import numpy as np
import pytest

from lagwave.solvers.compiler import program
from tests.large_models import lockdowns
from tests.scenarios import ROBERTSON, delay_sweep, solve, spaced, sweep

UNSEEN = count()
EVERY_OPERATION = {
    "equations": {
        "x": "a*sin(y) - x/(1 + y^2) + min(d(t - 0.7), 0.3) - max(x, 0.1)*tanh(x)",
        "y": "cos(x) - abs(y)^1.3 + step(x - 0.5)/9 - tan(y/9) + sqrt(1 + x^2)/gamma(2 + y^2) - log(2 + y^2)",
    },
    "definitions": {"d": "-a*exp(-x)*y"},
    "history": {"y": "exp(t)*sin(t)"},
    "initial": {"x": 1, "y": 0.2},
    "parameters": {"a": 0.9},
}
SMOOTH = {**EVERY_OPERATION, "equations": {"x": "a*sin(y) - x/(1 + y^2) + d(t - 0.7)", "y": "cos(x) - (1 + y^2)^0.3"}}


def unseen(model, **rest):
    return solve({**model, "parameters": {**model.get("parameters", {}), f"new{next(UNSEEN)}": 0}}, **rest)


@pytest.fixture
def compilations(monkeypatch):
    found, compiled = [], program.compiled

    def noting(*args):
        found.append(compiled(*args))
        return found[-1]

    monkeypatch.setattr(program, "compiled", noting)
    return found


@pytest.mark.parametrize("method", ["runge-kutta", "radau", "taylor-series"])
@pytest.mark.parametrize("periods", [2, 40])
def test_machine_code_gives_the_interpreter_s_bits_whenever_it_takes_over(monkeypatch, compilations, method, periods):
    changes = [{"from": at / 8, "until": at / 8 + 0.1, "scale": {"a": 0.5}} for at in range(periods)]
    model, results = SMOOTH if method == "taylor-series" else EVERY_OPERATION, []
    for calls in (10**9, 1, 333):
        monkeypatch.setattr(program, "INTERPRETED_CALLS", calls)
        results.append(unseen(model, time={"end": 6}, interventions=changes, solver={"method": method}))
        assert bool(compilations) == (calls < 10**9)
    np.testing.assert_equal(results[1:], results[:1] * 2)


def test_a_simulation_compiles_nothing_though_it_changes_its_method_and_checks_itself(compilations):
    assert unseen(ROBERTSON, at=[1e11])["solver"]["method"] == "radau"
    assert compilations == []


def test_a_long_sweep_compiles_each_function_once(compilations):
    model = {"equations": {"y": "-y(t - tau)"}, "parameters": {"tau": 1}, "initial": {"y": 1}}
    unseen(model, at=[30], analysis={**delay_sweep(40_000)["analysis"], "metrics": ["final(y)"]})
    assert len(compilations) == 3  # the first terms, the next ones, and the slopes with their rounding bounds


@pytest.mark.parametrize(("method", "functions"), [("runge-kutta", 2), ("auto", 3)])
def test_other_interventions_run_on_the_same_machine_code(monkeypatch, compilations, method, functions):
    monkeypatch.setattr(program, "INTERPRETED_CALLS", 1)
    analysis = sweep({"nu": spaced(0.1, 0.2, 3)}, ["integral(R)"], extrema=False)
    for periods in (3, 700):
        unseen(**lockdowns(periods), analysis=analysis, solver={"method": method})
    assert len(compilations) == 2 * functions
    assert compilations[:functions] == compilations[functions:]
