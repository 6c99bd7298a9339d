import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.stats import linregress, t

from lagwave.solvers.failure import SolveFailed
from tests.scenarios import mistakes_in, scalar, solve, warning_codes

DECAY = scalar("-k*y", 100, parameters={"k": 1, "a": 1, "unused": 1})
TIMES = np.linspace(0.5, 6, 12)
BOUNDS = {"k": [0.01, 5], "initial.y": [1, 1000]}


def fit(model, data, estimate, edges=None, **rest):
    columns = {name: np.asarray(column).tolist() for name, column in data.items()}
    return solve(model, edges=edges, analysis={"kind": "fit", "data": columns, "estimate": estimate, **rest})


def values(result):
    return {name: estimate["value"] for name, estimate in result["estimates"].items()}


def test_the_boarding_school():
    result = solve(**json.loads((Path(__file__).parents[4] / "examples/boarding-school.json").read_text()))
    assert values(result) == pytest.approx({"beta": 1.6692258, "gamma": 0.4434502}, rel=1e-6)
    assert (result["rss"], result["t"][-1], result["warnings"]) == (pytest.approx(4121.94, rel=1e-5), 14, [])


def test_a_straight_line_has_the_textbook_intervals():
    y = 3 + 2 * TIMES + np.random.default_rng(0).normal(size=12)
    result, line = (
        fit(scalar("a", parameters={"a": 1}), {"t": TIMES, "y": y}, {"a": [-9, 9], "initial.y": [-9, 9]}),
        linregress(TIMES, y),
    )
    assert result["estimates"]["a"]["value_interval"] == pytest.approx(
        line.slope + line.stderr * t.ppf([0.025, 0.975], 10)
    )
    assert result["correlations"]["a"]["initial.y"] == pytest.approx(-TIMES.mean() / np.sqrt(np.mean(TIMES**2)))
    assert result["residuals"]["y"] == pytest.approx(y - line.intercept - line.slope * TIMES, abs=1e-6)


@pytest.mark.parametrize("loss", ["least-squares", "log", "poisson", "weighted"])
@pytest.mark.slow
def test_intervals_cover_the_truth_at_their_rate(loss):
    random, truth, covered = np.random.default_rng(1), 100 * np.exp(-0.4 * TIMES), []
    for _ in range(100):
        noise = random.normal(size=12)
        y = {
            "least-squares": truth + 3 * noise,
            "log": truth * np.exp(noise / 5),
            "weighted": truth + TIMES * noise,
        }.get(loss, random.poisson(truth))
        options = {"weights": {"y": (TIMES**-2).tolist()}} if loss == "weighted" else {"loss": loss}
        estimates = fit(DECAY, {"t": TIMES, "y": y}, BOUNDS, starts=1, **options)["estimates"]
        covered += [
            np.prod(np.subtract(estimates[name]["value_interval"], true)) < 0
            for name, true in [("k", 0.4), ("initial.y", 100)]
        ]
    assert 0.9 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize(
    ("model", "observed", "truth", "bounds"),
    [
        ("sdtr", ["D", "N"], {"tau": 2.5, "beta1": 0.025}, {"tau": [0, 8], "beta1": [0, 1]}),
        ("saq", ["A"], {"alpha": 0.7, "gamma": 0.1}, {"alpha": [0.2, 1], "gamma": [0.01, 0.5]}),
        (scalar("a*y^2", parameters={"a": 9}), ["y"], {"a": 0.1}, {"a": [0, 10]}),
        (scalar("cos(a*t)", parameters={"a": 1}), ["y"], {"a": 4.3}, {"a": [0.1, 6]}),
    ],
    ids=["the delay, from a definition too", "the order", "most trials blow up", "many local minima"],
)
def test_exact_data_with_gaps_give_the_truth_back(model, observed, truth, bounds):
    series = solve(model, at=TIMES, parameters=truth)["series"]
    data = {name: [None, *series[name][1:]] for name in observed}
    result = fit(model, {"t": TIMES, **data}, bounds, starts=6)
    assert (values(result), result["warnings"]) == (pytest.approx(truth, rel=1e-5), [])


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize(
    ("rate", "more", "named"),
    [
        ("-k*a*y", {"a": [0.1, 5]}, ["a", "k"]),
        ("-k*y", {"unused": [0, 2]}, ["unused"]),
        ("-k^2*y", {"k": [-2, 2]}, ["k"]),
    ],
)
def test_what_the_data_do_not_fix_is_named(rate, more, named, noise):
    y = 100 * np.exp(-0.4 * TIMES) + noise * np.random.default_rng(0).normal(size=12)
    result = fit(DECAY | {"equations": {"y": rate}}, {"t": TIMES, "y": y}, BOUNDS | more, starts=20)
    assert [warning["parameters"] for warning in result["warnings"] if warning["code"] == "not_identifiable"] == [named]


def test_an_estimate_on_a_bound_and_counts_that_scatter_too_much():
    result = fit(DECAY, {"t": TIMES, "y": 100 * np.exp(-0.4 * TIMES)}, {"k": [0.7, 2]}, loss="poisson")
    assert (result["estimates"]["k"]["on_bound"], warning_codes(result)) == (
        "lower",
        ["on_bound", "overdispersed", "poor_fit"],
    )


def test_neither_the_order_of_rows_nor_the_chunks_matter():
    t, y = np.repeat(TIMES, 2), np.random.default_rng(0).poisson(np.repeat(100 * np.exp(-0.4 * TIMES), 2))
    np.testing.assert_equal(
        fit(DECAY, {"t": t[::-1], "y": y[::-1]}, BOUNDS, edges=[0, 5, 12]), fit(DECAY, {"t": t, "y": y}, BOUNDS)
    )


def test_a_model_that_fails_everywhere_fails_the_run():
    with pytest.raises(SolveFailed, match="without bound"):
        fit(scalar("a*y^2", parameters={"a": 1}), {"t": [5, 6], "y": [1, 1]}, {"a": [1, 2]})


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"data": {"t": [0, 1], "Y": [1, 1]}}, "data/Y"),
        ({"data": {"t": [0, 1], "y": [1]}}, "data/y"),
        ({"data": {"t": [None, 1], "y": [1, 1]}}, "data/t/0"),
        ({"data": {"y": [1]}}, "data"),
        ({"data": {"t": [1], "y": [None]}}, "data"),
        ({"loss": "log"}, "loss"),
        ({"weights": {"y": [1]}}, "weights/y"),
        ({"estimate": {"k": [1, 1]}}, "estimate/k"),
    ],
)
def test_mistake(changes, pointer):
    analysis = {"kind": "fit", "data": {"t": [0, 1], "y": [1, 0]}, "estimate": {"k": [0, 1]}, **changes}
    assert mistakes_in(DECAY, analysis=analysis)[0].pointer == f"/analysis/{pointer}"


@pytest.mark.parametrize("widest", [1e3, 1e12])
def test_the_width_of_the_bounds_changes_nothing(widest):
    data = {"t": range(1, 9), "y": [74.21, 54.75, 41.3, 30.22, 21.78, 16.89, 13.55, 10.02]}
    best, covariance = curve_fit(lambda t, y, k: y * np.exp(-k * t), data["t"], data["y"], [100, 0.3])
    result = fit(DECAY, data, {"k": [0, 2], "initial.y": [0, widest]})
    assert list(values(result).values()) == pytest.approx(best, rel=1e-6)
    errors = [estimate["standard_error"] for estimate in result["estimates"].values()]
    assert (errors, result["warnings"]) == (pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-4), [])


def test_a_tiny_rate_in_wide_bounds():
    def model(b, g):
        equations = {"S": "-b*S*I", "I": "b*S*I - g*I"}
        return {"equations": equations, "parameters": {"b": b, "g": g}, "initial": {"S": 1e9, "I": 50}}

    data = {"t": (times := range(10, 201, 10)), "I": solve(model(3e-10, 0.1), at=times)["series"]["I"]}
    result = fit(model(2.5e-10, 0.12), data, {"b": [0, 1], "g": [0, 1]}, loss="log", starts=3)
    assert (values(result), result["warnings"]) == (pytest.approx({"b": 3e-10, "g": 0.1}, rel=1e-6, abs=0), [])


def test_as_many_unknowns_as_observations():
    assert warning_codes(fit(DECAY, {"t": [1, 2], "y": [50, 25]}, BOUNDS)) == ["not_identifiable"]


def test_a_bound_that_the_model_cannot_take_is_the_one_to_blame():
    model = scalar("-y", parameters={"a": 0.9}, derivative={"kind": "caputo", "order": "a"})
    (mistake,) = mistakes_in(model, analysis={"kind": "fit", "data": {"t": [1], "y": [1]}, "estimate": {"a": [0, 1]}})
    assert (mistake.pointer, "the order is 0" in mistake.detail) == ("/analysis/estimate/a", True)
