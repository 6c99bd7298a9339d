import math

import numpy as np
import pytest

from lagwave.solvers.engine import Engine
from tests.scenarios import analysis_of, delay_sweep, mistakes_in, scalar, solve, spaced, sweep, warning_codes

DECAY = scalar("-k*y", "2*c", parameters={"k": 1, "c": 0.5}, definitions={"square": "y^2", "low": "step(0.5 - y)"})


def test_every_metric_against_its_closed_form():
    k = np.array([0.5, 1, 3])
    expected = {
        "y(0)": 1 + 0 * k,
        "y(1.5)": np.exp(-1.5 * k),
        "final(y)": np.exp(-2 * k),
        "min(y)": np.exp(-2 * k),
        "peak(y)": 1 + 0 * k,
        "integral(y)": (1 - np.exp(-2 * k)) / k,
        "square(1)": np.exp(-2 * k),
        "integral(square)": (1 - np.exp(-4 * k)) / (2 * k),
        "integral(low)": 2 - math.log(2) / k,
        "peak_time(low)": math.log(2) / k,
    }
    result = solve(DECAY, at=[2], analysis=sweep({"k": k.tolist()}, list(expected)))
    for metric, values in expected.items():
        assert result["metrics"][metric] == pytest.approx(values, rel=1e-8), metric
    assert (result["warnings"], result["failures"], result["accuracy"]["checked"]) == ([], [], 3)


def test_grid_is_in_order_of_name_with_the_last_fastest():
    vary = {"k": spaced(0.01, 1, 3, scale="log"), "initial.y": [5, 7]}
    result = solve(DECAY, at=[1], analysis=sweep(vary, ["final(y)"]))
    assert result["parameters"]["initial.y"].tolist() == [5, 5, 5, 7, 7, 7]
    assert result["parameters"]["k"].tolist() == [0.01, 0.1, 1] * 2
    assert result["metrics"]["final(y)"] == pytest.approx(np.outer([5, 7], np.exp([-0.01, -0.1, -1])).ravel())


def test_initial_expressions_and_default_metrics_follow_the_sweep():
    metrics = solve(DECAY, at=[1], analysis=sweep({"c": [1, 4]}))["metrics"]
    assert list(metrics) == ["peak(y)", "peak_time(y)", "final(y)"]
    assert metrics["peak(y)"].tolist() == [2, 8]


def test_trajectories_keep_to_the_output_times():
    result = solve(DECAY, at=[0, 1, 2], analysis=sweep({"k": [1, 2]}, ["y(0.5)"], trajectories=True))
    assert result["t"].tolist() == [0, 1, 2]
    assert result["series"]["square"] == pytest.approx(np.exp(-2 * np.outer([1, 2], [0, 1, 2])), rel=1e-8)
    assert set(result["accuracy"]["estimated_error"]) == {"y(0.5)", "y", "square", "low"}


def test_a_point_is_the_same_whatever_its_neighbours_and_chunks():
    """The points differ in every way that makes lanes part: lags of 0 and nearly 0, stiffness, blow-up, NaN."""
    model = scalar(
        "-k*y + a*y^2 - b^1.5*exp(-lag)*y(t - lag)",
        parameters={"k": 1, "a": 0, "b": 1, "lag": 1},
        history={"y": "cos(t)"},
        definitions={"d": "y*y(t - 0.4)"},
    )
    vary = {"a": [0, 9], "b": [-1, 0.5], "k": [0.3, 400], "lag": [0, 1e-5, 0.07, 2]}
    metrics = ["y(1)", "peak(y)", "min(y)", "peak_time(d)", "integral(d)", "final(d)"]
    whole = solve(model, at=[5], analysis=sweep(vary, metrics), edges=[0, 32])
    assert {failure["code"] for failure in whole["failures"]} == {"blow_up", "not_a_number"}
    np.testing.assert_equal(solve(model, at=[5], analysis=sweep(vary, metrics), edges=[0, 1, 12, 29, 32]), whole)
    for index in range(32):
        point = {name: [values[index]] for name, values in whole["parameters"].items()}
        alone = solve(model, at=[5], analysis=sweep(point, metrics))["metrics"]
        np.testing.assert_equal(alone, {name: values[[index]] for name, values in whole["metrics"].items()})


def test_failed_points_are_null_with_a_reason():
    model = scalar("y(t - (a - b))", "log(a + b)", parameters={"a": 1, "b": 1})
    result = solve(model, at=[0.5], analysis=sweep({"a": [1, 3], "b": [-2, 2]}, ["final(y)"]))
    assert result["metrics"]["final(y)"] == pytest.approx([np.nan, np.nan, 0, 1.5 * math.log(5)], nan_ok=True)
    assert [(f["index"], f["code"]) for f in result["failures"]] == [(0, "invalid_initial"), (1, "invalid_lag")]


def test_a_sweep_in_which_every_point_fails_claims_no_accuracy():
    result = solve(scalar("a*y^2", parameters={"a": 1}), at=[2], analysis=sweep({"a": spaced(1, 2, 20)}, ["y(2)"]))
    assert len(result["failures"]) == 20
    np.testing.assert_equal(result["accuracy"], {"estimated_error": {"y(2)": np.nan}, "checked": 0})


def test_estimated_error_covers_the_unchecked_points_too():
    model = {"equations": {"x": "w*v", "v": "-w*x"}, "parameters": {"w": 1}, "initial": {"x": -1, "v": 0}}
    result = solve(model, at=[20], solver={"rtol": 1e-6}, analysis=sweep({"w": spaced(1, 3, 5000)}, ["final(x)"]))
    error = np.abs(result["metrics"]["final(x)"] + np.cos(20 * result["parameters"]["w"])).max()
    assert error <= result["accuracy"]["estimated_error"]["final(x)"] <= 10 * error <= 1e-5
    assert (result["accuracy"]["checked"], result["warnings"]) == (256, [])


@pytest.mark.parametrize(
    "lags", [[*np.linspace(5, 10, 999), 30], [30, *np.linspace(5, 10, 999)]], ids=["last", "first"]
)
def test_a_chaotic_end_of_the_sweep_is_reported(lags):
    model = scalar("0.2*y(t - tau)/(1 + y(t - tau)^10) - 0.1*y", 0.5, parameters={"tau": 1})
    result = solve(model, at=[3000], analysis=sweep({"tau": lags}, ["final(y)"], extrema=False))
    assert warning_codes(result) == ["accuracy_not_reached"]
    assert "(tau = 30)" in result["warnings"][0]["detail"]


@pytest.mark.parametrize("model", ["sdtr", "awareness", "awareness-reduced"])
def test_catalogue_sweeps_keep_the_promise(model):
    result = solve(model, analysis=sweep({"tau": spaced(0, 8 if model == "sdtr" else 100, 101)}))
    assert "accuracy_not_reached" not in warning_codes(result)


def test_negative_and_undefined_values_are_counted_across_chunks():
    model = scalar("-k", parameters={"k": 1}, definitions={"root": "sqrt(y)"})
    result = solve(model, at=[1], analysis=sweep({"k": [0, 2, 0.5, 3]}, ["final(root)"]), edges=[0, 1, 3, 4])
    assert warning_codes(result) == ["negative_state", "undefined_value"]
    assert "2 of 4 points, first at point 1 (k = 2)" in result["warnings"][0]["detail"]


def test_chunks_follow_the_cost():
    cheap, dear = (analysis_of(delay_sweep(10**6, time={"end": end})).plan(Engine()) for end in (30, 30_000))
    assert analysis_of(delay_sweep(8)).plan(Engine()) == [0, 8]
    assert (cheap[0], cheap[-1]) == (0, 10**6)
    assert len(cheap) < len(dear)


@pytest.mark.parametrize(
    ("analysis", "pointer", "words"),
    [
        (sweep({"tao": [1]}), "/analysis/vary/tao", "'tau'"),
        (sweep({"D": [1]}), "/analysis/vary/D", "'initial.D'"),
        (sweep({"tau": spaced(-1, 1, 3)}), "/analysis/vary/tau", "at least 0"),
        (sweep({"initial.S": [1, -1]}), "/analysis/vary/initial.S", "at least 0"),
        (sweep({"tau": [1]}, ["peak(D)", "max(D)"]), "/analysis/metrics/1", "'peak(D)'"),
        (sweep({"tau": [1]}, ["peak(d)"]), "/analysis/metrics/0", "'D'"),
        (sweep({"tau": [1]}, ["D(2)"]), "/analysis/metrics/0", "outside the run"),
        (sweep({"tau": [1]}, ["D"]), "/analysis/metrics/0", "not a metric"),
        (sweep({"tau": [1]}, []), "/analysis/metrics", "at least one"),
        (sweep({name: spaced(1, 2, 10**7) for name in ("K", "mu", "tau")}), "/analysis/vary", "limit"),
        (sweep({"tau": spaced(1, 2, 10**6)}, trajectories=True), "/analysis", "limit"),
    ],
)
def test_mistake_in_a_sweep(analysis, pointer, words):
    (mistake,) = mistakes_in("sdtr", analysis=analysis)
    assert mistake.pointer == pointer
    assert words in mistake.detail


def test_an_axis_that_makes_a_lag_negative_is_refused():
    (mistake,) = mistakes_in(scalar("y(t - a)", parameters={"a": 1}), analysis=sweep({"a": [1, -2]}))
    assert (mistake.code, mistake.pointer) == ("invalid_lag", "/model/equations/y")


def test_rows_go_together_and_may_have_more_columns_than_a_grid_has_axes():
    draws = np.random.default_rng(0).uniform(0, 0.1, (30, 500))
    vary = {f"k{index}": list(column) for index, column in enumerate(draws)}
    model = scalar(f"-({' + '.join(vary)})*y", parameters=dict.fromkeys(vary, 0))
    result = solve(model, [1], analysis=sweep(vary, ["y(1)"], grid=False), edges=[0, 7, 500])
    assert result["metrics"]["y(1)"] == pytest.approx(np.exp(-draws.sum(axis=0)), rel=1e-8)
    assert list(result["parameters"]["k11"]) == vary["k11"]
    assert "row by row" in mistakes_in(model, analysis=sweep(vary))[0].detail
    (mistake,) = mistakes_in(model, analysis=sweep({"k0": [1, 2], "k1": [1]}, grid=False))
    assert mistake.pointer == "/analysis/vary/k1"
