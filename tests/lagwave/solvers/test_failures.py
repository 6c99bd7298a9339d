import math

import pytest

from lagwave.solvers import engine
from lagwave.solvers.failure import SolveFailed
from tests.scenarios import scalar, solve, sweep


def failure_of(equation, end, **rest):
    """A healthy state stands on either side, so that the blame has to be placed."""
    model = {"equations": {"a": "-a", "y": equation, "z": "y - z"}, "initial": {"a": 1, "y": 1, "z": 1}}
    with pytest.raises(SolveFailed) as error:
        solve(model, at=[end], **rest)
    return error.value.failure


@pytest.mark.parametrize(
    ("equation", "code", "time"),
    [
        ("y^2", "blow_up", 1),
        ("y^3", "blow_up", 0.5),
        ("exp(y)", "blow_up", 1 / math.e),
        ("-1/y", "blow_up", 0.5),
        ("1 - 2*step(y)", "chatter", 1),
        ("1/(t - 1)", "blow_up", 1),
        ("tan(t)", "blow_up", math.pi / 2),
        ("sqrt(1.5 - t)", "not_a_number", 1.5),
        ("log(y - 2)", "not_a_number", 0),
        ("1/t", "not_a_number", 0),
        ("step(sqrt(-y))", "not_a_number", 0),
        ("max(1, sqrt(-y))", "not_a_number", 0),
    ],
)
def test_breakdown_names_the_time_and_the_state(equation, code, time):
    failure = failure_of(equation, 2)
    assert (failure.code, failure.variable) == (code, "y")
    assert failure.time == pytest.approx(time, abs=1e-6)


def test_overflow_is_a_blow_up():
    failure = failure_of("y", 1000)
    assert failure.code == "blow_up"
    assert 690 < failure.time < 710


def test_stiffness_exhausts_the_step_budget():
    failure = failure_of("-1e7*(y - cos(t))", 10, solver={"method": "runge-kutta", "max_steps": 5000})
    assert (failure.code, failure.variable) == ("step_budget", "y")
    assert 0 < failure.time < 0.01
    assert "solver.max_steps" in failure.detail


def test_history_is_kept_for_the_longest_lag_only(monkeypatch):
    monkeypatch.setattr(engine, "HISTORY_BYTES", 2**14)  # 128 steps
    model = scalar("cos(t) - y(t - lag)/1000", parameters={"lag": 2}, nonnegative=False)
    assert solve(model, at=[3000])["solver"]["steps"] > 5000
    with pytest.raises(SolveFailed) as error:
        solve(model, at=[3000], parameters={"lag": 500})
    assert error.value.failure.code == "history_full"


def test_points_whose_pasts_do_not_fit_side_by_side_take_turns(monkeypatch):
    model = scalar("cos(w*t) - y(t - 9)/99", parameters={"w": 1})
    scenario = {"at": [20], "analysis": sweep({"w": [30, 1, 40, 2, 50, 60, 3, 4, 35]}, ["final(y)"])}
    roomy = solve(model, **scenario)
    monkeypatch.setattr(engine, "HISTORY_BYTES", 2**20)
    tight = solve(model, **scenario)
    assert (tight["failures"], tight["metrics"]["final(y)"].tolist()) == ([], roomy["metrics"]["final(y)"].tolist())
