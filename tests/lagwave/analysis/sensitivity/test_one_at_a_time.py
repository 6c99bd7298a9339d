import math

import numpy as np
import pytest

from lagwave.solvers.failure import SolveFailed
from tests.reference import method_of_steps, sdtr_slopes
from tests.scenarios import mistakes_in, scalar, solve, warning_codes, wavelet


def study(method, metrics=None, **rest):
    return {"kind": "sensitivity", "method": method, "metrics": metrics, **rest}


def reasons(result):
    return {(entry["parameter"], entry["metric"]): entry["code"] for entry in result["undefined"]}


@pytest.mark.parametrize("solver", [{}, {"rtol": 1e-2}, wavelet(), wavelet(7, 8)])
def test_local_indices_of_every_kind_of_metric(solver):
    """y = c t exp(-k t), which peaks at 1/k."""
    model = {
        "equations": {"x": "-k*x", "y": "x - k*y"},
        "initial": {"x": "c", "y": 0},
        "parameters": {"k": 0.5, "c": 3},
        "definitions": {"square": "y^2"},
    }
    by_k = {"y(3)": -1.5, "peak(y)": -1, "peak_time(y)": -1, "min(x)": -4, "final(square)": -8, "peak(square)": -2}
    by_k["integral(x)"] = 4 / (math.exp(4) - 1) - 1
    analysis = study("local", list(by_k), parameters=["k", "c", "initial.x"])
    result = solve(model, at=[8], solver=solver, analysis=analysis)
    assert result["indices"]["k"] == pytest.approx(by_k, abs=1e-6)
    for name in ("c", "initial.x"):
        assert list(result["indices"][name].values()) == pytest.approx([1, 1, 0, 1, 2, 2, 1], abs=1e-6)
    assert (result["warnings"], result["ranking"]["y(3)"][0]) == ([], "k")


def test_the_delay_over_time_also_on_its_kinks():
    """y' = -y(t - tau) has y = sum of (-(t - (n - 1) tau))^n / n!."""
    times = np.array([0, 0.5, 1 + 1e-7, 1.5, 2 - 1e-4, 2, 3, 4.2])
    model = scalar("-y(t - tau)/2", parameters={"tau": 1}, nonnegative=False)
    result = solve(model, at=times, analysis=study("local", [], over_time=True))
    spans = [np.maximum(times - (n - 1), 0) for n in range(8)]
    y = sum((-span / 2) ** n / math.factorial(n) for n, span in enumerate(spans))
    by_tau = sum((n - 1) / 2 * (-spans[n] / 2) ** (n - 1) / math.factorial(n - 1) for n in range(2, 8))
    assert result["series"]["tau"]["y"] == pytest.approx(by_tau / y, abs=1e-6)
    assert result["warnings"] == []


def test_sdtr_defaults_against_scipy_with_the_papers_reversal():
    secant, local = (solve("sdtr", analysis=study(method)) for method in ("secant", "local"))

    def late(tau):
        return method_of_steps(sdtr_slopes(tau), [200, 70, 20, 20], [tau], 30)(30)[1]

    assert local["indices"]["tau"]["D(30)"] == pytest.approx(
        (late(4.001) - late(3.999)) / 0.002 * 4 / late(4), abs=1e-6
    )
    assert secant["indices"]["beta1"]["D(5)"] == pytest.approx(0.9778183319772201, abs=1e-7)
    assert secant["indices"]["beta1"]["D(30)"] == pytest.approx(-0.8051211799520039, abs=1e-7)
    assert (len(secant["indices"]), len(local["indices"])) == (7, 13)
    assert secant["ranking"]["D(5)"][:3] == ["beta1", "alpha1", "alpha2"]
    for result in (secant, local):
        assert {"parameter": "beta1", "series": "D", "metrics": ["D(5)", "D(30)"]} in result["reversals"]
        assert ("beta1", "S") not in [(flag["parameter"], flag["series"]) for flag in result["reversals"]]
        assert result["warnings"] == []


def test_a_peak_counts_as_a_time_and_noise_is_no_reversal():
    result = solve("sdtr", analysis=study("local", ["final(D)", "peak(D)"], parameters=["beta1"]))
    assert [flag["metrics"] for flag in result["reversals"]] == [["peak(D)", "final(D)"]]
    model = {"equations": {"x": "sin(a*t)", "y": "-y"}, "initial": {"x": 1, "y": 1}, "parameters": {"a": 3}}
    assert solve(model, at=[9], analysis=study("local", [f"y({t})" for t in range(10)]))["reversals"] == []


def test_secant_defaults_for_a_model_of_ones_own():
    result = solve(scalar("-k*y", parameters={"k": 2, "unused": 0}), at=[1], analysis=study("secant"))
    assert result["indices"] == {"k": pytest.approx({"peak(y)": 0, "final(y)": -10 * math.sinh(0.2)})}


def test_chunks_do_not_change_the_result():
    analysis = study("local", over_time=True)
    whole, cut = (solve("sdtr", at=[5, 30], analysis=analysis, edges=edges) for edges in ([0, 13], [0, 1, 7, 13]))
    np.testing.assert_equal(cut, whole)


@pytest.mark.parametrize("method", ["local", "secant"])
def test_a_metric_of_zero_has_no_index(method):
    model = scalar("a*cos(t)", 0, parameters={"a": 1}, nonnegative=False)
    result = solve(model, at=[0, 4], analysis=study(method, ["y(0)", f"y({math.pi})", "y(1)"], over_time=True))
    assert list(result["indices"]["a"].values()) == pytest.approx([np.nan, np.nan, 1], nan_ok=True)
    assert result["series"]["a"]["y"] == pytest.approx([np.nan, 1], nan_ok=True)
    assert list(reasons(result).values()) == ["zero_metric"] * 2
    assert (warning_codes(result), result["ranking"]["y(0)"]) == (["undefined_index"], [])


def test_a_kink_has_no_derivative_but_an_edge_has():
    model = scalar("max(a, 1) + (1 - b)^2.5 + b + c", parameters={"a": 1, "b": 1, "c": 0})
    result = solve(model, at=[1], analysis=study("local", ["y(1)"]))
    assert reasons(result) == {("a", "y(1)"): "not_differentiable"}
    assert [result["indices"][name]["y(1)"] for name in "bc"] == pytest.approx([1 / 3, 0], abs=1e-6)


def test_a_feature_narrower_than_the_wide_rungs():
    model = scalar("exp(-((a - 1.0001)/0.0001)^2)", parameters={"a": 1})
    result = solve(model, at=[1], analysis=study("local", ["y(1)"]))
    assert result["indices"]["a"]["y(1)"] == pytest.approx(2e4 / (math.e + 1), rel=1e-6)


def test_failures():
    model = scalar("a*y^2", parameters={"a": 0.1})
    result = solve(model, at=[2], analysis=study("secant", ["y(2)"], ranges={"a": [0, 1], "initial.y": [1, 2]}))
    assert reasons(result) == {("a", "y(2)"): "failed_solve"}
    assert "a = 1 failed" in result["undefined"][0]["detail"]
    assert result["indices"]["initial.y"]["y(2)"] == pytest.approx((2 / 0.6 - 1.25) / 1.25)
    with pytest.raises(SolveFailed):
        solve(model, at=[20], analysis=study("local"))


@pytest.mark.parametrize("method", ["local", "secant"])
def test_a_coarse_grid_is_reported_with_its_true_error(method):
    true, coarse = (solve("sdtr", solver=solver, analysis=study(method, ["D(5)"])) for solver in ({}, wavelet(4, 8)))
    error = abs(true["indices"]["tau"]["D(5)"] - coarse["indices"]["tau"]["D(5)"])
    assert coarse["accuracy"]["estimated_error"]["tau"]["D(5)"] == pytest.approx(error, rel=0.01)
    assert warning_codes(coarse) == ["accuracy_not_reached"]


def test_chaos_is_reported():
    model = scalar("0.2*y(t - tau)/(1 + y(t - tau)^10) - 0.1*y", 0.5, parameters={"tau": 30})
    assert "accuracy_not_reached" in warning_codes(solve(model, at=[3000], analysis=study("local", ["final(y)"])))


@pytest.mark.parametrize(
    ("analysis", "pointer"),
    [
        (study("secant", ranges={"tau": [4, 4]}), "/analysis/ranges/tau"),
        (study("secant", ranges={"tau": [-1, 4]}), "/analysis/ranges/tau"),
        (study("secant", parameters=["tau"]), "/analysis/parameters"),
        (study("local", ranges={"tau": [1, 4]}), "/analysis/ranges"),
        (study("local", parameters=["tau", "tao"]), "/analysis/parameters/1"),
        (study("local", parameters=["tau", "tau"]), "/analysis/parameters/1"),
        (study("local", []), "/analysis/metrics"),
    ],
)
def test_mistake(analysis, pointer):
    assert [mistake.pointer for mistake in mistakes_in("sdtr", analysis=analysis)] == [pointer]
