import math
import re
import signal
import sys
import threading

import numpy as np
import psutil
import pytest

import lagwave
from lagwave.analysis.kinds import KINDS
from lagwave.analysis.sweep.sweep import GridSweep
from lagwave.python import helpers
from tests.harness import wait_for
from tests.scenarios import ENDLESS, EVERY_KIND, delay_sweep, scalar, solve, sweep, timeless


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
    assert caught.pop(lagwave.ResultWarning).filename == __file__
    with pytest.raises(lagwave.SolveFailed, match="without bound"):
        lagwave.simulate(scalar("y^2"), end=2)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("sdt", {}, "Did you mean 'sdtr'"),
        ("sdtr", {"paramters": {}}, "Did you mean 'parameters'"),
        ("sdtr", {"parameters": {"tau": "2"}}, "parameters.tau: this must be a number, not the text '2'"),
        ("sdtr", {"parameters": {"tau": np.nan}}, "finite number"),
        ("sdtr", {"parameters": {"tau": -1}}, "at least 0"),
        ("sdtr", {"times": [2, 1]}, "^times.1: times must increase"),
        ("sdtr", {"times": [[1, 2]]}, "^times.0: this must be a number"),
        ("sdtr", {"times": np.array([1, np.inf])}, "times.1"),
        ("sdtr", {"solver": {"k": 2.5}}, "solver.k: this must be an integer"),
        ("sdtr", {"solver": {"method": "rk45"}}, "unknown choice"),
        ("saq", {"solver": {"method": "radau"}}, "does not support caputo"),
        ("sdtr", {"interventions": [{"at": 1}]}, "changes nothing"),
        (scalar("-y"), {}, "Pass end or times"),
        (scalar("-k*y"), {"end": 1}, "column 2: unknown name 'k'"),
        ({}, {}, "equations: this field is required"),
        ("sdtr", {"end": 1, "times": [2]}, "^times.0: 2 is past end = 1"),
        ("sdtr", {"end": -1}, "^end: this must be greater than 0"),
        ("sdtr", {"parameters": {"tau": object()}}, "^parameters.tau: the type object is no"),
        ("sdtr", {"parameters": {"tau": None}}, "^parameters.tau: this must be a number"),
        (3, {}, "model: this must be an object"),
    ],
)
def test_mistakes_are_named(model, options, message):
    with pytest.raises(lagwave.InvalidInput, match=message):
        lagwave.simulate(model, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lagwave.sweep("sdtr", {"tua": [1]}), "^vary.tua: .* Did you mean 'tau'"),
        (lambda: lagwave.sweep("sdtr", {"tau": [1]}, ["D(99)"]), "^metrics.0, column 3: .* to end = 30"),
        (lambda: lagwave.sweep("sdtr", {"tau": [1]}, trajectory=True), "Did you mean 'trajectories'"),
        (lambda: lagwave.sensitivity("sdtr", vary=["tua"]), "^vary.0: "),
        (lambda: lagwave.sensitivity("sdtr", parameters=["tua"]), "^parameters.0: "),
        (lambda: lagwave.fit("sdtr", {"t": [1], "X": [1]}, {"tau": [1, 2]}), "^data.X: "),
        (lambda: lagwave.compare("sdtr", [{"k": 2}]), "^solvers.0.k: "),
        (lambda: lagwave.run({"model": "sdtr", "analysis": {"kind": "sweep"}}), "^analysis.vary: "),
        (lambda: lagwave.run("missing.json"), "cannot read missing.json"),
        (lambda: lagwave.run({"model": "sdtr", "webhook": "http://127.0.0.1"}), "only a service"),
    ],
)
def test_errors_name_the_callers_own_arguments(call, message):
    with pytest.raises(lagwave.InvalidInput, match=message):
        call()


@pytest.mark.filterwarnings("ignore::lagwave.ResultWarning")
@pytest.mark.parametrize("name", EVERY_KIND)
def test_each_function_takes_its_analysiss_fields(name):
    fields = {**EVERY_KIND[name]["analysis"], "interventions": EVERY_KIND[name].get("interventions")}
    function = getattr(lagwave, fields.pop("kind"))
    result = function(EVERY_KIND[name]["model"], times=np.arange(0, 31, 10), **fields)
    np.testing.assert_equal(
        timeless(result), timeless(lagwave.run(EVERY_KIND[name] | {"time": {"at": [0, 10, 20, 30]}}))
    )


def test_the_short_forms():
    assert lagwave.bifurcation("sdtr", {"beta1": (0.005, 0.02)}).request["analysis"]["vary"]["beta1"]["to"] == 0.02
    result = lagwave.sensitivity(scalar("-a*y", parameters={"a": 1, "b": 1}), vary=["a"], parameters={"a": 2}, end=1)
    assert result["indices"] == {"a": pytest.approx({"peak(y)": 0, "final(y)": -2})}
    assert lagwave.simulate("sdtr", preset=None, solver={"rtol": None}).request == lagwave.run("sdtr").request


@pytest.mark.parametrize("kind", KINDS)
def test_help_describes_every_argument(kind):
    text = getattr(lagwave, kind).__doc__
    assert all(name in text for name in KINDS[kind].request.model_fields if name != "kind")
    assert not re.search(r"(?m)^ +\w+: None", text)


def test_long_work_is_shared_among_the_cores(monkeypatch):
    """Two chunks wait for each other, which one thread alone could not pass."""
    both, solve_chunk = threading.Barrier(2, timeout=60), GridSweep.solve_chunk

    def meeting(self, integrator, start, stop):
        if start == 0 or stop == self.points:
            both.wait()
        return solve_chunk(self, integrator, start, stop)

    expected = solve(**delay_sweep(20_000))
    monkeypatch.setattr(GridSweep, "solve_chunk", meeting)
    monkeypatch.setattr("lagwave.python.running.cores", lambda: 3)
    monkeypatch.setattr(helpers, "PROVING_SECONDS", math.inf)
    np.testing.assert_equal(lagwave.run(delay_sweep(20_000)), expected)


@pytest.mark.parametrize("command", [helpers.COMMAND, [sys.executable, "-c", "pass"], ["no such program"]])
def test_longer_work_goes_to_processes_that_end_with_it_and_may_fail(monkeypatch, command):
    expected, solve_chunk, here = solve(**delay_sweep(20_000)), GridSweep.solve_chunk, []

    def counting(self, integrator, start, stop):
        here.append(stop - start)
        return solve_chunk(self, integrator, start, stop)

    for name, value in {"PROVING_SECONDS": 0, "LONG_SECONDS": 0, "COMMAND": command}.items():
        monkeypatch.setattr(helpers, name, value)
    monkeypatch.setattr(GridSweep, "solve_chunk", counting)
    monkeypatch.setattr("lagwave.python.running.cores", lambda: 2)
    before = psutil.Process().children()
    np.testing.assert_equal(lagwave.run(delay_sweep(20_000)), expected)
    assert (sum(here) < 20_000, psutil.Process().children()) == (len(command) == 4, before)


def test_ctrl_c_ends_a_long_solve():
    lagwave.simulate("sdtr")
    before, main = set(threading.enumerate()), threading.main_thread().ident
    threading.Timer(0.5, signal.pthread_kill, (main, signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        lagwave.simulate(ENDLESS["model"], times=ENDLESS["time"]["at"], solver=ENDLESS["solver"])
    assert wait_for(lambda: set(threading.enumerate()) <= before, 20)
