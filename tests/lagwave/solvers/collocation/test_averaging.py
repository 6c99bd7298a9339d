"""Distributed lags, beside closed forms, Laplace inversion and the product trapezoid rule."""

import itertools

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad

from lagwave.solvers.failure import SolveFailed
from tests.memories import by_product_trapezoids, frozen, gamma, inverted, log_normal, uniform
from tests.scenarios import agrees, scalar, solve, spaced, sweep

LAGS = [gamma(1, 2.5), gamma(1.5, 0.6), gamma(2, 3), gamma(1, 180.5), uniform(0.5, 1.5), log_normal(1, 0.4)]
EXTREME = [gamma(1, 0.05), gamma(3, 1e7), gamma(1e-4, 1.5), gamma(500, 1.2), uniform(0, 2), uniform(2, 2.001)]
EXTREME += [log_normal(1, 5), log_normal(2, 0.001)]


def lagged(rate, lag, initial=1, **rest):
    return scalar(rate, initial, lags={"L": lag}, nonnegative=False, **rest)


def mean_of(function, lag, breaks=()):
    """In the share of the mass, where no density is singular."""
    own = frozen(lag)
    edges = np.unique([0, 1e-9, 1e-4, 0.5, 1 - 1e-4, 1 - 1e-9, 1, *own.cdf(breaks)])
    parts = itertools.pairwise(edges)
    return sum(
        quad(lambda share: function(min(own.ppf(share), 1e9)), *part, epsabs=1e-13, full_output=1)[0] for part in parts
    )


@pytest.mark.parametrize("shape", [0.2, 0.5, 1, 1.5, 2.5, 4, 9.3])
@pytest.mark.parametrize("history", [1, 0])
def test_a_gamma_lag_of_any_shape_matches_laplace_inversion(shape, history):
    def transform(s):
        kernel = (1 + (s + 0.3) * 2 / shape) ** -shape
        return (1 - history * (mpmath.mpf(1 + 0.6 / shape) ** -shape - kernel) / s) / (s + 0.1 + kernel)

    model = lagged("-0.1*y - average(exp(-0.3*L)*y(t - L))", gamma(2, shape), history={"y": history})
    times = [0.01, 0.5, 2, 6]
    agrees(solve(model, at=times, solver={"rtol": 1e-10}), inverted(transform, times), 1e-10)


@pytest.mark.parametrize("lag", LAGS + EXTREME, ids=str)
def test_a_step_comes_through_as_the_distribution_function(lag):
    model = lagged("0", lag, history={"y": 0}, definitions={"arrived": "average(y(t - L))"})
    times = frozen(lag).ppf([0.2, 0.5, 0.9, 0.999])
    agrees(solve(model, at=times, solver={"rtol": 1e-8}), [0.2, 0.5, 0.9, 0.999], 1e-8, "arrived")


@pytest.mark.parametrize("lag", LAGS + EXTREME[:3], ids=str)
def test_an_exponential_history_goes_on_at_its_characteristic_root(lag):
    gain = 0.4 / mean_of(lambda length: np.exp(-0.4 * length), lag)
    model = lagged(f"{gain}*average(y(t - L))", lag, history={"y": "exp(0.4*t)"})
    agrees(solve(model, at=[1, 8], solver={"rtol": 1e-9}), np.exp([0.4, 3.2]), 1e-9)


@pytest.mark.parametrize("lag", [gamma(1, 2.5), gamma(1, 2), uniform(0.5, 1.5), log_normal(1, 0.4)], ids=str)
@pytest.mark.parametrize(
    ("text", "integrand"),
    [
        ("y(t - L)/(1 + y(t - L)^4)", lambda t, y, past, L: past[0] / (1 + past[0] ** 4)),
        ("y*y(t - L)/(1 + y + y(t - L))", lambda t, y, past, L: y[0] * past[0] / (1 + y[0] + past[0])),
        ("sin(y(t - L) - y) + 1", lambda t, y, past, L: np.sin(past[0] - y[0]) + 1),
        ("exp(-L*y)*y(t - L)", lambda t, y, past, L: np.exp(-L * y[0]) * past[0]),
        ("L^2*y(t - L)/(1 + L)", lambda t, y, past, L: L**2 * past[0] / (1 + L)),
        ("cos(t - L)*y(t - L)*0.8^L*y", lambda t, y, past, L: np.cos(t - L) * past[0] * 0.8**L * y[0]),
    ],
)
def test_any_integrand_matches_product_trapezoids(lag, text, integrand):
    model = lagged(f"2*average({text}) - y - 0.3*y^2", lag, 0.5, history={"y": "1 + 0.5*sin(t)"})
    expected = by_product_trapezoids(
        lambda t, y, mean: 2 * mean - y - 0.3 * y**2, integrand, lag, [0.5], [1, 4], lambda t: [1 + 0.5 * np.sin(t)]
    )
    agrees(solve(model, at=[1, 4], solver={"rtol": 1e-7}), expected[:, 0], 1e-7)


@pytest.mark.parametrize("lag", [gamma(2, 2.5), gamma(2, 2), uniform(1, 3), log_normal(2, 1)], ids=str)
@pytest.mark.parametrize(
    ("text", "function", "breaks"),
    [
        ("(L > 2)*(L < 2.01)*y(t - L)", lambda t, L: (2 < L < 2.01) * np.cos(t - L), lambda t: [2, 2.01]),
        ("w(L)*y(t - L)", lambda t, L: np.interp(L, [1, 1.7, 4], [0, 3, 1]) * np.cos(t - L), lambda t: [1, 1.7, 4]),
        ("w(t - L + 3)", lambda t, L: np.interp(t - L + 3, [1, 1.7, 4], [0, 3, 1]), lambda t: t + np.r_[2, 1.3, -1]),
        ("y(t - L - 1)*y(t - L)", lambda t, L: np.cos(t - L - 1) * np.cos(t - L), lambda t: []),
        ("y(t - 1.5*L - 0.5)", lambda t, L: np.cos(t - 1.5 * L - 0.5), lambda t: []),
        (
            "y(t - 0.1)/(2 + y(t - 0.1) * y(t - L))",
            lambda t, L: 1 / (2 / np.cos(t - 0.1) + np.cos(t - L)),
            lambda t: [],
        ),
        ("(t - L > -1.5)*(t - L < -1.49)", lambda t, L: -1.5 < t - L < -1.49, lambda t: [t + 1.5, t + 1.49]),
        ("y(t - L) > 0.5", lambda t, L: np.cos(t - L) > 0.5, lambda t: t + np.pi / 3 * np.arange(-9, 60)),
    ],
)
def test_jumps_kinks_and_further_lags_inside_an_average(lag, text, function, breaks):
    model = lagged("-sin(t)", lag, history={"y": "cos(t)"}, tables={"w": {"t": [1, 1.7, 4], "values": [0, 3, 1]}})
    model["definitions"], times = {"mean": f"average({text})"}, [0, 0.7, 3.1, 5]
    expected = [mean_of(lambda length, t=t: function(t, length), lag, breaks(t)) for t in times]
    agrees(solve(model, at=times, solver={"rtol": 1e-7}), expected, 1e-7, "mean")


@pytest.mark.parametrize("lag", [gamma(2, 2.5), gamma(2, 3), log_normal(2, 1)], ids=str)
def test_events_periods_and_a_start_reach_an_average(lag):
    model = lagged("0", lag, 0, parameters={"b": 1}, definitions={"flow": "b*y", "mean": "average(flow(t - L))"})
    model["definitions"]["later"] = "mean(t - 1)"
    changes = [
        {"at": 2021, "add": {"y": 1}},
        {"from": 2023, "scale": {"b": 3}},
        {"when": "mean > 0.5", "add": {"y": 0}},
    ]
    times, own = np.array([2022, 2024.5, 2027]), frozen(lag)
    result = solve(model, time={"start": 2020, "at": times.tolist()}, interventions=changes)
    agrees(result, own.cdf(times - 2021) + 2 * own.cdf(times - 2023), name="mean")
    agrees(result, own.cdf(times - 2022) + 2 * own.cdf(times - 2024), name="later")
    assert result["events"][1]["time"] == pytest.approx(2021 + own.median(), abs=1e-6)


@pytest.mark.parametrize("lag", [gamma(2, 0.1), gamma(2, 2.5), log_normal(2, 2), log_normal(2, 10)], ids=str)
@pytest.mark.slow
def test_a_long_tail_remembers_every_pulse_of_a_long_run(lag):
    """y is 1 on [0, 1), [7, 8) and so on until t = 200, while x keeps the steps short."""
    model = lagged("0", lag, 0, history={"y": "t > -50 and t < -20"}, definitions={"mean": "average(y(t - L))"})
    model |= {"equations": {"x": "sin(t)", "y": "0"}, "initial": {"x": 0, "y": 0}}
    pulses = [{"at": at, "every": 7, "until": 200, "set": {"y": 1 - at}} for at in (0, 1)]
    times, own, starts = np.array([100.5, 199, 215, 600, 3000]), frozen(lag), np.arange(0, 200, 7)
    expected = (own.sf(times[:, None] - starts - 1) - own.sf(times[:, None] - starts)).sum(axis=1)
    expected += own.sf(times + 20) - own.sf(times + 50)
    found = solve(model, at=times, interventions=pulses)["series"]["mean"]
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-90)


def test_a_state_keeps_its_digits_as_it_dies_away():
    gain = 0.5 / (1 - 1.5 * 0.4) ** -2.5
    model = lagged(f"{gain}*average(y(t - L)) - 2*y", gamma(1, 2.5), history={"y": "exp(-1.5*t)"})
    assert solve(model, at=[60])["series"]["y"][0] == pytest.approx(np.exp(-90), rel=1e-6, abs=0)


def test_long_steps_span_a_short_lag_in_a_stiff_model():
    model = lagged("1e4*(cos(t) - average(y(t - L)))", gamma(2e-5, 2.5))
    response = 1e4 / (1j + 1e4 * (1 + 2e-5j / 2.5) ** -2.5)
    result = solve(model, at=[20])
    agrees(result, [(response * np.exp(20j)).real])
    assert result["solver"]["steps"] < 500


@pytest.mark.parametrize("kind", ["caputo", "atangana-baleanu", "caputo-fabrizio"])
def test_a_fractional_derivative_can_have_a_distributed_lag(kind):
    def transform(s):
        integral = {"caputo": s**-0.8, "atangana-baleanu": 0.2 + 0.8 * s**-0.8, "caputo-fabrizio": 0.2 + 0.8 / s}[kind]
        return 1 / s - integral / s / (1 + integral * (1 + s / 2) ** -2)

    model = lagged("-average(y(t - L))", gamma(1, 2), derivative={"kind": kind, "order": 0.8})
    agrees(solve(model, at=[0.5, 5]), inverted(transform, [0.5, 5]))


def test_a_given_grid_converges_at_the_order_of_its_polynomials():
    model = lagged("-average(y(t - L))", gamma(1, 4.5))
    truth = inverted(lambda s: 1 / s - 1 / s / (s + (1 + s / 4.5) ** -4.5), [4])
    solves = (solve(model, at=[4], solver={"method": "taylor-wavelet", "k": k, "M": 4, "rtol": 1e-11}) for k in (6, 7))
    coarse, fine = (abs(result["series"]["y"][0] - truth[0]) for result in solves)
    assert np.log2(coarse / fine) == pytest.approx(3, abs=0.25)


def test_the_error_follows_the_tolerance_in_a_sweep_and_is_within_its_estimate():
    shapes = [0.4, 1.5, 2.5, 7.5]
    truth = [inverted(lambda s, k=k: 1 / s - 1 / s / (s + (1 + s / k) ** -k), [6])[0] for k in shapes]
    for rtol in (1e-3, 1e-6, 1e-9):
        model, analysis = (
            lagged("-average(y(t - L))", gamma(1, "k"), parameters={"k": 2}),
            sweep({"k": shapes}, ["y(6)"]),
        )
        result = solve(model, at=[6], analysis=analysis, solver={"rtol": rtol})
        error = np.abs(result["metrics"]["y(6)"] - np.array(truth)).max()
        assert error <= result["accuracy"]["estimated_error"]["y(6)"] < rtol


@pytest.mark.parametrize(
    "lag", [gamma("1 + s", "1/(s + 1e-30)"), uniform("1 - s", "1 + s"), log_normal(1, "s")], ids=str
)
def test_a_lag_without_a_spread_is_a_fixed_one(lag):
    model = lagged("-average(y(t - L))", lag, parameters={"s": 0})
    result = solve(model, at=[3], analysis=sweep({"s": [0, 1e-9, 1e-8]}, ["y(3)"]))
    assert result["metrics"]["y(3)"] == pytest.approx([-1 / 6] * 3, rel=1e-6)


@pytest.mark.parametrize("shape", [2, 2.5])
def test_a_mean_of_0_is_no_lag_and_a_negative_one_fails_its_point(shape):
    model = lagged("-average(y(t - L))", gamma("a - b", shape), parameters={"a": 1, "b": 1})
    result = solve(model, at=[2], analysis=sweep({"a": [1, 0.5], "b": [1]}, ["y(2)"]))
    assert result["metrics"]["y(2)"][0] == pytest.approx(np.exp(-2), rel=1e-6)
    assert "invalid_lag" in str(result["failures"])


@pytest.mark.parametrize("history", ["0", "2 + sin(t)"])
def test_a_whole_shape_is_a_chain_that_agrees_with_quadrature(history):
    definitions = {"mean": "average((1 - exp(-0.2*L))*y(t - L - 0.5)^2)"}
    model = lagged("1 - y*mean", gamma(2, "k"), parameters={"k": 3}, history={"y": history}, definitions=definitions)
    chain, summed = (solve(model, at=[1, 9], parameters={"k": k}, solver={"rtol": 1e-8}) for k in (3, 3 + 1e-13))
    assert (chain["solver"]["method"], summed["solver"]["method"]) == ("runge-kutta", "radau")
    for name in ("y", "mean"):
        agrees(chain, summed["series"][name], 1e-8, name)
        assert chain["peaks"][name] == pytest.approx(summed["peaks"][name])
    assert list(chain["series"]) == ["y", "mean"]


def test_a_chain_is_swept_by_taylor_series_and_no_point_depends_on_the_others():
    for shape, method in ((2, "taylor-series"), (2.5, "radau")):
        model = lagged("-average(y(t - L))", gamma("m", shape), parameters={"m": 1})
        many, one = (solve(model, at=[5], analysis=sweep({"m": m}, ["y(5)"])) for m in (spaced(0.5, 1, 20), [1]))
        assert (many["solver"]["points"][method], many["metrics"]["y(5)"][-1]) == (20, one["metrics"]["y(5)"][0])


def test_a_failure_in_a_chain_names_a_state_of_the_model():
    model = lagged("-1 + 0*average(log(y(t - L)))", gamma(1, 2))
    with pytest.raises(SolveFailed, match="change of y "):
        solve(model, at=[3])


@pytest.mark.parametrize("shape", [2, 2.11])
def test_a_history_that_outgrows_the_density_has_no_average(shape):
    with pytest.raises(SolveFailed):
        solve(lagged("-average(y(t - L))", gamma(1, shape), history={"y": "exp(-2.1*t)"}), at=[1])


def test_a_weight_that_is_singular_at_0_has_an_average_only_if_that_converges():
    model = lagged("average(y(t - L)/L^p)", gamma(1, 1), parameters={"p": 0.5}, definitions={"c": "average(L^-p)"})
    series = solve(model, at=[1e-9])["series"]
    assert (series["y"][0] - 1, series["c"][0]) == pytest.approx((1e-9 * np.pi**0.5, np.pi**0.5), rel=1e-5)
    with pytest.raises(SolveFailed):
        solve(model, at=[1], parameters={"p": 1})


@pytest.mark.parametrize("shape", [2, 2.5])
def test_a_switch_at_an_average_that_pulls_from_both_sides_is_named(shape):
    with pytest.raises(SolveFailed, match="flips back and forth"):
        solve(lagged("-sign(y - average(y(t - L)))", gamma(1, shape), history={"y": 0}), at=[3])


def test_a_lag_can_read_an_average():
    model = lagged("-y(t - 1 - 0.1*average(y(t - L)))", gamma(1, "k"), parameters={"k": 2})
    chain, summed = (solve(model, at=[1, 6], parameters={"k": k}) for k in (2, 2 + 1e-13))
    agrees(chain, [0, summed["series"]["y"][1]])


def test_the_mean_and_the_shape_are_fitted():
    times = [1, 2, 3, 4, 6]
    data = inverted(lambda s: 1 / s - 1 / s / (s + (1 + s * 1.2 / 3.4) ** -3.4), times)
    fit = {
        "kind": "fit",
        "data": {"t": times, "y": data.tolist()},
        "estimate": {"m": [0.5, 2], "k": [1, 8]},
        "starts": 2,
    }
    result = solve(lagged("-average(y(t - L))", gamma("m", "k"), parameters={"m": 1, "k": 2}), analysis=fit)
    assert [result["estimates"][name]["value"] for name in "mk"] == pytest.approx([1.2, 3.4], rel=1e-4)
