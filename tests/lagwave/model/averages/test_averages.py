"""Distributed lags and orders by state as they are written: their forms, and the mistakes in them."""

import json
from pathlib import Path

import numpy as np
import pytest

import lagwave
from lagwave.analysis.checked import exported
from lagwave.mistakes import InvalidInput
from lagwave.model.notation.reading import Notation
from lagwave.model.notation.writing import as_text
from lagwave.model.text import InlineModel, TextModel
from tests.memories import frozen, gamma, log_normal, uniform
from tests.scenarios import mistakes_in, scalar, solve, sweep

ROOT = Path(__file__).parents[4]
RATE = ("model", "equations", "y")


def lagged(rate, lag=None, **rest):
    return scalar(rate, lags={"L": lag or gamma(1, 2), "M": uniform(1, 2)}, parameters={"p": 1}, **rest)


@pytest.mark.parametrize(
    ("model", "path", "words"),
    [
        (lagged("-y(t - L)"), RATE, "L is a distributed lag, so it needs average"),
        (lagged("exp(-L)*average(y(t - L))"), RATE, "column 6: L is a distributed lag"),
        (lagged("0", definitions={"alive": "exp(-L)"}), ("model", "definitions", "alive"), "needs average"),
        (lagged("average(y)"), RATE, "one distributed lag in it"),
        (lagged("average(y(t - p))"), RATE, "Declare the lag under lags"),
        (lagged("average(y(t - L), L)"), RATE, "takes one expression"),
        (lagged("average(y(t - L - M))"), RATE, "This has L, M"),
        (lagged("average(z*M)", definitions={"z": "average(y(t - L))"}), RATE, "must be read one lag ago"),
        (
            lagged("average(z(t - M))", definitions={"z": "average(y(t - L))"}, history={"y": "exp(t)"}),
            ("model", "history"),
            "must stay the same before the start",
        ),
        (lagged("average(y(t - L*y))"), RATE, "t less a multiple of the lag"),
        (lagged("average(y(t - L^2))"), RATE, "t less a multiple of the lag"),
        (lagged("z(t/2)", definitions={"z": "average(y(t - L))"}), RATE, "z holds an average"),
        (lagged("average(y(t + L))"), RATE, "must be 0 or more"),
        (lagged("average(y(t - L + 1))"), RATE, "the lag is -1"),
        (lagged("L(t - 1)"), RATE, "cannot be called"),
        (lagged("0", history={"y": "average(exp(t - L))"}), ("model", "history", "y"), "cannot be used here"),
        (lagged("0", gamma(-1, 2)), ("model", "lags", "L"), "the mean must be 0 or more"),
        (lagged("0", gamma(1, 0)), ("model", "lags", "L"), "the shape must be"),
        (lagged("0", gamma("1/(p - 1)", 2)), ("model", "lags", "L", "mean"), "not a finite number"),
        (lagged("0", uniform(3, "p")), ("model", "lags", "L"), "to must not be less than from"),
        (lagged("0", log_normal(1, -1)), ("model", "lags", "L"), "sd must be 0 or more"),
        (lagged("0", gamma("y", 2)), ("model", "lags", "L", "mean"), "parameters only"),
        (lagged("0", gamma("q", 2)), ("model", "lags", "L", "mean"), "unknown name 'q'"),
        (lagged("0", gamma("average(L)", 2)), ("model", "lags", "L"), "needs itself"),
        (lagged("0", definitions={"L": "1"}), ("model", "lags", "L"), "already a name"),
        (
            lagged("average(y(t - L))", gamma("p", 2), events=[{"from": 0.5, "set": {"p": 2}}]),
            ("model", "lags", "L", "mean"),
            "none that an intervention changes",
        ),
        (lagged("0", derivative={"kind": "caputo", "order": {"x": 1}}), ("model", "derivative", "order", "x"), "'x'"),
        (lagged("0", derivative={"kind": "caputo", "order": {"y": 2}}), ("model", "derivative", "order", "y"), "is 2"),
        (
            lagged("0", derivative={"kind": "mutaz-saadaoui", "order": {}}),
            ("model", "derivative", "order"),
            "one order",
        ),
        (
            lagged("0", derivative={"kind": "caputo", "order": 1, "normalization": 1}),
            ("model", "derivative", "normalization"),
            "only caputo-fabrizio and atangana-baleanu",
        ),
        (
            lagged("0", derivative={"kind": "caputo-fabrizio", "order": 0.5, "normalization": "p - 1"}),
            ("model", "derivative", "normalization"),
            "more than 0",
        ),
    ],
)
def test_mistake(model, path, words):
    mistake = mistakes_in(model)[0]
    assert (mistake.path, words in mistake.detail) == (path, True), mistake.detail


@pytest.mark.parametrize(
    ("lag", "words"),
    [
        ({"distribution": "gamma", "mean": 1, "sd": 1}, r"takes mean and shape.*\(mean/sd\)\^2"),
        ({"distribution": "gamma", "shape": 1, "scale": 1}, r"The mean is shape\*scale"),
        ({"distribution": "log-normal", "meanlog": 1, "sdlog": 1}, "not of its logarithm"),
        ({"distribution": "exponential", "mean": 1}, "a gamma lag, with the shape 1"),
    ],
)
def test_a_lag_in_other_terms_is_told_how_to_convert_them(lag, words):
    with pytest.raises(InvalidInput, match=words):
        lagwave.simulate(lagged("0", lag), end=1)


def test_a_model_keeps_its_own_name_average():
    model = scalar("-average(t - 1)", definitions={"average": "y"})
    assert solve(model, at=[1])["series"]["y"][0] == pytest.approx(0, abs=1e-12)


def test_sbml_cannot_hold_one():
    with pytest.raises(InvalidInput, match="SBML has fixed lags only"):
        exported(lagged("-average(y(t - L))"))


@pytest.mark.parametrize(
    "lag", [gamma(3, 0.3), gamma(3, 2.5), gamma(3, 1e13), uniform(1, 4), log_normal(3, 6)], ids=str
)
@pytest.mark.parametrize(
    ("text", "exact"),
    [("L", "mean"), ("L^2", "second"), ("L < 3.5", "share"), ("max(L - 1e9, 0) + 1", "one"), ("2^(-L/1e6)", "near")],
)
def test_an_average_of_parameters_is_a_constant(lag, text, exact):
    own = frozen(lag)
    near = 1 - np.log(2) * own.mean() / 1e6 + np.log(2) ** 2 * own.moment(2) / 2e12
    wanted = {"mean": own.mean(), "second": own.moment(2), "share": own.cdf(3.5), "one": 1, "near": near}[exact]
    result = solve(scalar("0", f"average({text})", lags={"L": lag}), at=[1])
    assert result["series"]["y"][0] == pytest.approx(wanted, rel=1e-9)


def test_each_member_of_a_group_has_its_own_lag_and_a_scenario_brings_its_numbers():
    model = {
        "indices": {"i": ["young", "old"]},
        "equations": {"y[i]": "0"},
        "definitions": {"arrived[i]": "average(y[i](t - L[i]))"},
        "lags": {"L[i]": gamma("m[i]", "k")},
        "parameters": {"m": [1, 4]},
        "initial": {"y": 1},
        "history": {"y": 0},
    }
    series = solve(model, at=[2], parameters={"k": 1.5})["series"]
    expected = [frozen(gamma(mean, 1.5)).cdf(2) for mean in (1, 4)]
    assert [series["arrived[young]"][0], series["arrived[old]"][0]] == pytest.approx(expected)


def test_the_notation_holds_lags_orders_and_a_normalization():
    text = """y' = -average(y(t - L)); z' = average(y(t - M))
        option normalization = 1 + a
        lag L = gamma(mean = max(a, 2), shape = 5/2)
        lag M = log-normal(mean = 3, sd = 1), lag U = uniform(from = 0, to = a)
        derivative atangana-baleanu = y: a, z: 0.5
        y(0) = 1; z(0) = 0; a = 0.9; lag = 2"""
    model = Notation(TextModel(text=text)).model
    assert model.model_dump(include={"lags", "derivative"}, exclude_none=True) == {
        "lags": {"L": gamma("max(a, 2)", 2.5), "M": log_normal(3, 1), "U": uniform(0, "a")},
        "derivative": {"kind": "atangana-baleanu", "order": {"y": "a", "z": 0.5}, "normalization": "1 + a"},
    }
    assert Notation(TextModel(text=as_text(model))).model == InlineModel(**model.model_dump())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("lag L = 3", "looks like lag L = gamma"),
        ("lag L = gamma(3, 2)", "looks like lag L = gamma"),
        ("lag L = weibull(mean = 3)", "gamma"),
        ("lag L = gamma(mean = 3, shap = 2)", "shape"),
        ("lag L = gamma(mean = q, shape = 2)", "column 22: unknown name 'q'"),
        ("derivative caputo = y: 0.5, 0.7", "orders by state look like"),
    ],
)
def test_a_mistake_in_the_notation_has_its_line(line, words):
    (mistake, *_) = mistakes_in({"text": f"y' = -y; y(0) = 1\n{line}"})
    assert (mistake.line, words in mistake.detail) == (2, True), mistake.detail


@pytest.mark.parametrize("given", [gamma(2, 3), log_normal(2, 1), gamma(2, 3) | {"from": 1, "to": 2.5}], ids=str)
def test_a_range_can_have_the_same_distributions(given):
    analysis = {"kind": "uncertainty", "ranges": {"p": given}, "samples": 4096, "quantiles": [0.1, 0.5, 0.9]}
    bands, own = solve(scalar("p", 0, parameters={"p": 1}), at=[1], analysis=analysis)["quantiles"]["y"], frozen(given)
    low, high = own.cdf([given.get("from", 0), given.get("to", np.inf)])
    expected = own.ppf(low + (high - low) * np.array([0.1, 0.5, 0.9]))
    assert np.ravel(list(bands.values())) == pytest.approx(expected, rel=2e-3)


def test_the_example_tends_to_the_fixed_delay_with_the_square_of_the_spread():
    scenario = json.loads((ROOT / "examples" / "sdtr-latency-spread.json").read_text(encoding="utf-8"))
    result, metrics = solve(**scenario), ["D(30)", "R0"]
    fixed = solve("sdtr", analysis=sweep({"tau": [4]}, metrics))["metrics"]
    for metric in metrics:
        gaps = np.array(result["metrics"][metric][:3]) / fixed[metric][0] - 1
        assert (gaps[0], gaps[2] / gaps[1]) == (pytest.approx(0, abs=1e-6), pytest.approx(4, abs=0.1))
    assert result["warnings"] == []
