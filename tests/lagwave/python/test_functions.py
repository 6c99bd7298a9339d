import signal
import threading

import numpy as np
import pytest

import lagwave
from tests.harness import wait_for
from tests.scenarios import ENDLESS, scalar, solve, sweep


def test_a_delay_equation_matches_its_closed_form():
    result = lagwave.simulate(scalar("-y(t - 1)", nonnegative=False), times=np.arange(3))
    assert isinstance(result["t"], np.ndarray)
    np.testing.assert_allclose(result["series"]["y"], [1, 0, -0.5], atol=1e-9)


def test_every_option_means_what_it_does_in_a_scenario():
    shared = {
        "preset": "endemic",
        "parameters": {"mu": 0.3},
        "initial": {"H": "2*mu"},
        "interventions": [{"from": 1, "scale": {"beta1": 0.5}}],
        "solver": {"method": "taylor-wavelet", "M": 9, "rtol": 1e-7},
    }
    np.testing.assert_equal(lagwave.simulate("phtq", end=3, **shared), solve("phtq", time={"end": 3}, **shared))


def test_a_sweep_takes_arrays_and_gives_a_row_for_each_point():
    rates = np.linspace(0.5, 2, 4, dtype=np.float32)
    model = scalar("-a*y", parameters={"a": np.int64(1)})
    result = lagwave.sweep(model, {"a": rates}, ["final(y)"], trajectories=True, times=(1, 2))
    np.testing.assert_allclose(result["series"]["y"], np.exp(-np.outer([0.5, 1, 1.5, 2], [1, 2])), rtol=1e-8)
    np.testing.assert_equal(lagwave.sweep("sdtr", {"tau": range(3)}), solve("sdtr", analysis=sweep({"tau": [0, 1, 2]})))


def test_r0_needs_no_time_span():
    sis = {
        "equations": {"S": "g*I - b*S*I", "I": "b*S*I - g*I"},
        "parameters": {"b": 3, "g": 2},
        "initial": {"S": 0.9, "I": 0.1},
        "new_infections": {"I": "b*S*I"},
    }
    assert lagwave.stability(sis, parameters={"g": 1})["r0"] == pytest.approx(3)
    assert lagwave.sweep(sis, {"b": [1, 4]}, ["R0"])["metrics"]["R0"] == pytest.approx([0.5, 2])


def test_warnings_and_failures_are_pythons_own():
    with pytest.warns(lagwave.ResultWarning, match="negative_state") as caught:
        lagwave.simulate(scalar("-1"), end=2)
    assert caught[0].filename == __file__
    with pytest.raises(lagwave.SolveFailed, match="without bound"):
        lagwave.simulate(scalar("y^2"), end=2)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("sdt", {}, "Did you mean 'sdtr'"),
        ("sdtr", {"paramters": {}}, "Did you mean 'parameters'"),
        ("sdtr", {"parameters": {"tau": "2"}}, "parameters.tau: this must be a finite number, not the text '2'"),
        ("sdtr", {"parameters": {"tau": np.nan}}, "finite number"),
        ("sdtr", {"parameters": {"tau": -1}}, "at least 0"),
        ("sdtr", {"times": [2, 1]}, "must increase"),
        ("sdtr", {"times": [[1, 2]]}, "a list or an array"),
        ("sdtr", {"times": np.array([1, np.inf])}, "times.1"),
        ("sdtr", {"solver": {"k": 2.5}}, "a whole number from 1 to 20"),
        ("sdtr", {"solver": {"method": "rk45"}}, "unknown choice"),
        ("saq", {"solver": {"method": "radau"}}, "cannot honour caputo"),
        ("sdtr", {"interventions": [{"at": 1}]}, "at and add"),
        (scalar("-y"), {}, "Pass end or times"),
        (scalar("-k*y"), {"end": 1}, "column 2: unknown name 'k'"),
        ({}, {}, "equations: this field is required"),
        (3, {}, "must be a dict"),
    ],
)
def test_mistakes_are_named(model, options, message):
    with pytest.raises(lagwave.InvalidInput, match=message):
        lagwave.simulate(model, **options)


def test_ctrl_c_ends_a_long_solve():
    lagwave.simulate("sdtr")
    before, main = set(threading.enumerate()), threading.main_thread().ident
    threading.Timer(0.5, signal.pthread_kill, (main, signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        lagwave.simulate(ENDLESS["model"], times=ENDLESS["time"]["at"], solver=ENDLESS["solver"])
    assert wait_for(lambda: set(threading.enumerate()) <= before, 20)
