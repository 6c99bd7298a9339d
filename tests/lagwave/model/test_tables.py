"""Tables, against NumPy's and SciPy's interpolation."""

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from lagwave.analysis.scenario import Scenario
from lagwave.solvers.compiler import program
from tests.scenarios import analysis_of, mistakes_in, scalar, solve, sweep

RANDOM = np.random.default_rng(3)
TIMES = np.sort(np.concatenate([RANDOM.uniform(1, 9, 20), 5 + RANDOM.uniform(0, 1e-3, 30)]))
VALUES = RANDOM.uniform(0, 5, len(TIMES))
PAIR = {"q": {"t": [0, 1, 2], "values": [1, 3, 2]}}


def curve(between, at):
    inside = np.clip(at, TIMES[0], TIMES[-1])
    if between == "constant":
        return VALUES[np.searchsorted(TIMES, inside, side="right") - 1]
    return np.interp(at, TIMES, VALUES) if between == "linear" else PchipInterpolator(TIMES, VALUES)(inside)


def integral(between, end):
    """Gauss's rule is exact on each row."""
    edges = np.concatenate([[0], TIMES, [end]])
    middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    return sum(halves @ curve(between, middles + side * halves / np.sqrt(3)) for side in (-1, 1))


@pytest.mark.parametrize("calls", [1, program.INTERPRETED_CALLS])
@pytest.mark.parametrize("method", ["runge-kutta", "radau", "taylor-wavelet"])
@pytest.mark.parametrize("between", ["linear", "constant", "smooth"])
def test_values_and_integrals(between, method, calls, monkeypatch):
    monkeypatch.setattr(program, "INTERPRETED_CALLS", calls)
    table = {"t": list(TIMES), "values": list(VALUES), "between": between}
    model = scalar("q", calls, tables={"q": table}, definitions={"now": "q", "then": "q(t - 0.5)", f"n{calls}": "1"})
    at = np.union1d(TIMES, np.linspace(0, 10, 101))
    result = solve(model, at, solver={"method": method})
    assert result["series"]["now"] == pytest.approx(curve(between, at), abs=1e-9)
    assert result["series"]["then"] == pytest.approx(curve(between, at - 0.5), abs=1e-9)
    assert result["series"]["y"][-1] - calls == pytest.approx(integral(between, 10), rel=1e-9)
    assert result["peaks"]["now"]["value"] == pytest.approx(VALUES.max())


def test_a_hundred_thousand_rows_take_a_step_each_and_no_more_code_than_three():
    times = np.arange(100_000.0)
    values = np.where(times == 77_777, 1.0, 0.0)
    large = scalar(
        "a*q(t - lag)", 0, parameters={"a": 1, "lag": 0}, tables={"q": {"t": list(times), "values": list(values)}}
    )
    result = solve(large, [1e5], analysis=sweep({"a": [2], "lag": [0, 0.3]}, ["final(y)"]))
    assert list(result["metrics"]["final(y)"]) == pytest.approx([2, 2], rel=1e-9)
    assert result["solver"]["steps"] < 2 * 100_100

    def registers(model):
        system = analysis_of({"model": model, "time": {"end": 1}}).problem.model.system
        return program.Program(system, 1).room

    assert registers(large) == registers({**large, "tables": PAIR})


@pytest.mark.parametrize(
    ("rate", "expected"),
    [("q(mod(t, 2))", 5 * 4.5), ("q(2 - t)", 4.5 + 8), ("q(t + 1)", 2.5 + 18), ("q(t^2/50)", None), ("q(1)", 30)],
)
def test_it_is_read_at_any_time(rate, expected):
    expected = expected or np.trapezoid(
        np.interp(np.linspace(0, 10, 10**6) ** 2 / 50, [0, 1, 2], [1, 3, 2]), dx=10 / (10**6 - 1)
    )
    assert solve(scalar(rate, 0, tables=PAIR), [10])["series"]["y"][0] == pytest.approx(expected, rel=1e-9)


def test_it_is_read_at_a_state():
    """y' = 1 + 2y up to y = 1, and then 4 - y."""
    assert solve(scalar("q(y)", 0, tables=PAIR), [np.log(3) / 2 + np.log(1.5)])["series"]["y"][0] == pytest.approx(2)


def test_it_serves_initial_values_histories_events_and_fractional_models():
    model = scalar("y(t - 1)", "q(0.5)", history={"y": "q(t + 1)"}, tables=PAIR)
    result = solve(model, [1], interventions=[{"when": "q >= 2.5", "add": {"y": "q"}}])
    assert (result["series"]["y"][0], result["events"][0]["time"]) == pytest.approx((2 + 2 + 2.5, 0.75))
    steps = {"q": {"t": [0, 1], "values": [0, 1], "between": "constant"}}
    model = scalar("q", 0, tables=steps, derivative={"kind": "caputo", "order": 0.5})
    assert solve(model, [5])["series"]["y"][0] == pytest.approx(4 / np.sqrt(np.pi), rel=1e-6)


def test_a_filled_request_gives_the_same_again():
    request = Scenario.model_validate({"model": scalar("q", tables=PAIR), "time": {"end": 3}}).resolve().request
    assert Scenario.model_validate(request).resolve().request == request


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"tables": {"q": {"t": [0, 2, 2], "values": [1, 2, 3]}}}, "/model/tables/q/t/2", "must increase"),
        ({"tables": {"q": {"t": [0, 1], "values": [1]}}}, "/model/tables/q/values", "1 values for 2 times"),
        ({"parameters": {"q": 1}}, "/model/tables/q", "already a name in parameters"),
        ({"initial": {"y": "q"}}, "/model/initial/y", "write q(0)"),
        ({"equations": {"y": "q(1 - y)"}}, "/model/equations/y", "Write '*' to multiply"),
    ],
)
def test_mistakes(changes, pointer, words):
    (mistake,) = mistakes_in(scalar("q", tables=PAIR) | changes)
    assert (mistake.pointer, words in mistake.detail) == (pointer, True)
