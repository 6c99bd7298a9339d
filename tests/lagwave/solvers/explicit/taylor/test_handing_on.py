"""Where `auto` does without Taylor series, or gives them up."""

import numpy as np
import pytest

from lagwave.solvers.explicit.taylor import method
from tests.scenarios import scalar, solve, sweep


def swept(rate, values, end, initial=1, **rest):
    analysis = sweep({"a": values}, ["final(y)"], extrema=False)
    return solve(scalar(rate, initial, parameters={"a": 1}), time={"end": end}, analysis=analysis, **rest)


@pytest.fixture
def attempts(monkeypatch):
    found, kernel = [], method.expand_batch

    def noting(work, series, batch, todo, settings, outcome, interrupted):
        kernel(work, series, batch, todo, settings, outcome, interrupted)
        found.append(outcome.attempts[todo].max())

    monkeypatch.setattr(method, "expand_batch", noting)
    return found


@pytest.mark.parametrize(
    ("rate", "values", "end", "initial", "other"),
    [
        ("-y(t - a)", [1, 0], 5, 1, "runge-kutta"),
        ("-y(t - a)/20", [2, 0.01], 50, 1, "runge-kutta"),
        ("1 + (y + a)^1.5", [1, 0], 0.5, 0, "runge-kutta"),
        ("a*(cos(t) - y)", [1, 1e5], 20, 1, "radau"),
    ],
    ids=["no lag", "a short lag", "no series", "stiff"],
)
def test_only_the_point_that_needs_it_is_handed_on_and_soon(attempts, rate, values, end, initial, other):
    result, truth = (swept(rate, values, end, initial, solver={"method": name}) for name in ("auto", "radau"))
    assert result["solver"]["points"] == {"taylor-series": 1, other: 1}
    assert result["metrics"]["final(y)"] == pytest.approx(truth["metrics"]["final(y)"], rel=0, abs=1e-8)
    assert max(attempts) < 300


@pytest.mark.parametrize("rtol", [1e-2, 1e-5, 1e-8, 1e-13])
def test_stiffness_is_noticed_at_every_tolerance(attempts, rtol):
    result = swept("cos(t) - a*(y - 2 - sin(t))", [1e4, 1e8], 20, 2, solver={"rtol": rtol})
    assert result["metrics"]["final(y)"] == pytest.approx(2 + np.sin(20), rel=0, abs=3 * rtol)
    assert max(attempts) < 150


@pytest.mark.parametrize("name", ["auto", "taylor-series"])
def test_a_failure_has_its_cause(name):
    result = swept("a*y^2", [-1, 1], 2, solver={"method": name})
    (failure,) = result["failures"]
    assert (failure["index"], failure["code"], failure["time"]) == (1, "blow_up", pytest.approx(1, rel=1e-6))
    assert result["solver"]["points"] == {"taylor-series": 1, "runge-kutta": 1}


def test_by_name_it_stays_as_long_as_there_is_a_series():
    solver = {"method": "taylor-series"}
    assert swept("-y(t - a)/20", [0.01], 50, solver=solver)["solver"]["method"] == "taylor-series"
    assert swept("-y(t - a)/20", [1e-6], 50, solver=solver)["solver"]["method"] == "runge-kutta"
    assert solve(scalar("-y"), at=[1], solver=solver)["solver"]["method"] == "taylor-series"
    assert solve(scalar("1 + sqrt(y)", 0), at=[1], solver=solver)["solver"]["method"] == "runge-kutta"


MANY_LAGS = "-a*(" + " + ".join(f"y(t - {2 ** (k / 3):.3f})" for k in range(6)) + ")/9"
MANY_PRODUCTS = "-a*" + "*".join(f"(1 + y/{k})" for k in range(20, 50)) + "/9"


@pytest.mark.parametrize("rate", ["-a*min(y, 0.5)", MANY_LAGS, MANY_PRODUCTS], ids=["a switch", "lags", "products"])
def test_a_model_that_would_not_repay_them_never_begins_with_series(attempts, rate):
    assert swept(rate, [0.5, 1], 3)["solver"]["points"] == {"runge-kutta": 2}
    assert not attempts


def test_nor_does_a_simulation(attempts):
    assert solve(scalar("-y"), at=[1])["solver"]["method"] == "runge-kutta"
    assert not attempts
