import math

import numpy as np
import pytest
from scipy.integrate import quad

from lagwave.solvers.failure import SolveFailed
from tests.lagwave.solvers.test_accuracy import assert_promise
from tests.scenarios import scalar, solve, sweep

METHODS = [{"method": "runge-kutta"}, {"method": "radau"}]
WINDOW = 2 * math.acos(1 - 1e-6)


def around(shape, centre, width):
    return quad(shape, centre - width, centre + width, points=[centre], epsabs=0, epsrel=1e-12)[0]


PULSES = {
    "a periodic window": ("step(sin(t) - (1 - 1e-6))", 1000, 159 * WINDOW),
    "a periodic spike": (
        "exp(-(sin(t/10)/1e-3)^2)",
        100,
        3.5 * around(lambda t: math.exp(-((math.sin(t / 10) / 1e-3) ** 2)), 0, 0.2),
    ),
    "a high power": ("cos(t - 1)^100000", 3, around(lambda t: math.cos(t) ** 100000, 0, 0.1)),
    "a clipped top": ("max(cos(t - 1) - (1 - 1e-6), 0)", 3, 2 * math.sin(WINDOW / 2) - WINDOW * (1 - 1e-6)),
    "a window in a square": ("step(1e-6 - (t - 777)^2)", 1000, 2e-3),
    "a spike at a root": ("exp(-1e6*(t^2 - 2000)^2)", 100, math.sqrt(math.pi / 1e6 / 8000)),
    "a steep logistic": ("1/(1 + exp(1e9*((t - 7)^2 - 1e-4)))", 1000, 2e-2 * (1 - math.pi**2 / 24 * 1e-10)),
}


@pytest.mark.parametrize("solver", METHODS)
@pytest.mark.parametrize("name", PULSES)
def test_a_short_pulse_in_a_quiet_stretch(name, solver):
    """A sweep solves once, so it cannot lean on a second solve to come across the pulse."""
    forcing, end, area = PULSES[name]
    result = solve(scalar(forcing, 0), at=[end], solver=solver, analysis=sweep({"initial.y": [0]}, ["final(y)"]))
    assert result["metrics"]["final(y)"] == pytest.approx([area], rel=1e-7)


@pytest.mark.parametrize("solver", METHODS)
@pytest.mark.parametrize("rtol", [1e-10, 1e-11])
def test_a_state_that_only_just_passes_a_threshold(rtol, solver):
    model = {"equations": {"x": "v", "v": "-x", "y": "step(x - (1 - d))"}, "initial": {"x": 0, "v": 1, "y": 0}}
    depths = np.geomspace(1e-5, 1e-2, 50)
    result = solve(
        model | {"parameters": {"d": 0}},
        at=[3],
        solver=solver | {"rtol": rtol},
        analysis=sweep({"d": depths.tolist()}, ["y(3)"]),
    )
    assert result["metrics"]["y(3)"] == pytest.approx(2 * np.arccos(1 - depths), rel=1e-5)


@pytest.mark.parametrize("solver", METHODS)
@pytest.mark.parametrize("rtol", [1e-8, 1e-12])
@pytest.mark.parametrize(("slope", "switch"), [("s", "step(x - 1)"), ("-s", "step(1 - x)")])
def test_a_state_that_crosses_a_threshold_slowly(slope, switch, rtol, solver):
    """The steps that close in on the switch move x by less than its last digit."""
    model = {
        "equations": {"x": slope, "y": switch},
        "initial": {"x": f"1 - 1.3*({slope})", "y": 0},
        "parameters": {"s": 1},
        "nonnegative": False,
    }
    speeds = np.geomspace(1e-7, 1, 700).tolist()
    result = solve(model, at=[3], solver=solver | {"rtol": rtol}, analysis=sweep({"s": speeds}, ["y(3)"]))
    assert result["metrics"]["y(3)"] == pytest.approx(np.full(700, 1.7), rel=1e-8)


@pytest.mark.parametrize("solver", METHODS)
def test_a_relay_with_a_delay(solver):
    """y' = -sign y(t - 1) is a triangle wave of the period 4."""
    result = solve(
        scalar("1 - 2*step(y(t - 1))", 0.5, nonnegative=False), time={"end": 200, "points": 1601}, solver=solver
    )
    assert_promise(result, {"y": np.abs((result["t"] + 0.5) % 4 - 2) - 1})


@pytest.mark.parametrize("solver", METHODS)
@pytest.mark.parametrize("equation", ["max(1 - y, 0)", "abs(1 - y)", "(1 - y)*step(1 - y)", "min(1 - y, 2 - 2*y)"])
def test_coming_to_rest_on_a_switch(equation, solver):
    result = solve(scalar(equation, 0), at=[1, 30], solver=solver)
    assert_promise(result, {"y": 1 - np.exp(-result["t"])})
    assert result["solver"]["steps"] < 500


@pytest.mark.parametrize("solver", METHODS)
@pytest.mark.parametrize(
    ("equation", "code", "time"),
    [("1 - 2*step(y - 2)", "chatter", 1), ("y^2", "blow_up", 1), ("sqrt(1.5 - t)", "not_a_number", 1.5)],
)
def test_breakdown(equation, code, time, solver):
    with pytest.raises(SolveFailed) as error:
        solve(scalar(equation), at=[3], solver=solver)
    assert (error.value.failure.code, error.value.failure.time) == (code, pytest.approx(time, rel=1e-3))


@pytest.mark.parametrize("solver", METHODS)
def test_a_lockdown_that_holds_at_its_threshold_fails_soon_and_names_the_switch(solver):
    """SciPy has I reach the threshold at t = 12.598."""
    model = {
        "equations": {"S": "-beta*S*I", "I": "beta*S*I - 0.1*I"},
        "definitions": {"beta": "0.3 - 0.25*step(I - 0.1)"},
        "initial": {"S": 0.99, "I": 0.01},
    }
    with pytest.raises(SolveFailed, match=r"step\(I - 0.1\)") as error:
        solve(model, at=[100], solver=solver | {"max_steps": 5000})
    assert (error.value.failure.code, error.value.failure.time) == ("chatter", pytest.approx(12.598, abs=1e-3))


@pytest.mark.parametrize("solver", METHODS)
@pytest.mark.parametrize("rtol", [1e-6, 1e-10])
@pytest.mark.parametrize("equation", ["-c/y", "c/(2 - y)"])
def test_a_pole_that_pulls_from_both_sides_ends_the_run_there(equation, rtol, solver):
    """The square of the distance falls from 1 at the rate 2c."""
    for c in np.geomspace(0.5, 50, 12).tolist():
        with pytest.raises(SolveFailed) as error:
            solve(scalar(equation, parameters={"c": c}), at=[2], solver=solver | {"rtol": rtol})
        assert error.value.failure.code == "blow_up"
        assert error.value.failure.time == pytest.approx(0.5 / c, rel=1e-5)
