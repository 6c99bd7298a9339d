import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest

from lagwave.model.catalogue import catalogue
from lagwave.solvers.collocation.fractional import exponential_sum
from lagwave.solvers.engine import Engine
from lagwave.solvers.failure import SolveFailed
from tests.lagwave.solvers.test_accuracy import assert_promise
from tests.reference import method_of_steps
from tests.scenarios import analysis_of, mistakes_in, scalar, solve, spaced, sweep, warning_codes, wavelet

ORDERS = [0.02, 0.2, 0.35, 0.5, 0.8, 0.99, 1]


def caputo(equation, order, initial=1, **rest):
    parameters = {"q": order, **rest.pop("parameters", {})}
    return scalar(equation, initial, derivative={"kind": "caputo", "order": "q"}, parameters=parameters, **rest)


def local(equation, order, initial=1, **rest):
    return caputo(equation, order, initial, **rest) | {"derivative": {"kind": "mutaz-saadaoui", "order": "q"}}


def mittag_leffler(order, rate, times):
    """E(rate t^order), from its Laplace transform."""
    with mpmath.workdps(30):
        order = mpmath.mpf(order)
        values = (mpmath.invertlaplace(lambda s: s ** (order - 1) / (s**order - rate), t) for t in times)
        return np.array(list(map(float, values)))


@pytest.mark.parametrize("rtol", [None, 1e-10])
@pytest.mark.parametrize("rate", [-1, -1e6, 0.3])
@pytest.mark.parametrize("order", ORDERS)
def test_mittag_leffler(order, rate, rtol):
    """The middle rate is stiff."""
    times = [1e-7, 1e-3, 0.3, 2, 10]
    result = solve(caputo(f"{rate}*y", order), at=times, solver={"rtol": rtol})
    assert_promise(result, {"y": mittag_leffler(order, rate, times)}, rtol or 1e-6)
    assert (result["solver"]["method"], result["warnings"]) == ("product-integration", [])


@pytest.mark.parametrize("order", [0.3, 0.6, 0.9])
def test_order_of_convergence(order):
    """With 7 nodes and a smooth slope, the error between them falls with the power 7 + order."""
    model = caputo("gamma(9 + q)/gamma(9)*t^8 + t^(8 + q) - y", order, 0)
    problem = analysis_of({"model": model, "time": {"end": 1, "points": 2001}, "solver": {"rtol": 1e-13}}).problem

    def error(intervals):
        solver = replace(problem.solver, breakpoints=tuple(np.linspace(0, 1, intervals + 1)))
        return np.abs(
            Engine().solve(replace(problem, solver=solver), {}).samples[0, :, 0] - problem.times ** (8 + order)
        ).max()

    assert 7 + order - 0.25 < math.log2(error(4) / error(8)) < 8.25


@pytest.mark.parametrize("order", [1e-3, 0.2, 0.7, 1 - 1e-9])
@pytest.mark.parametrize("tolerance", [1e-6, 1e-13])
def test_the_sum_of_exponentials(order, tolerance):
    rates, weights = exponential_sum(order, 1e-20, 50, tolerance)
    t = np.geomspace(1e-20, 50, 500)
    assert np.exp(-np.outer(t, rates)) @ weights == pytest.approx(
        t ** (order - 1) / math.gamma(order), rel=3 * tolerance
    )


@pytest.mark.parametrize("jump", [False, True])
@pytest.mark.parametrize("lag", [1, 0.37, 0.003])
@pytest.mark.parametrize("order", [0.2, 0.6, 1])
def test_caputo_with_a_lag(order, lag, jump):
    """D y = -y(t - lag)/2 is solved step by step, as a sum of shifted powers."""
    times = np.array([0.5, 1, 1.001, 2.5, 4])
    spans = [np.maximum(times - (k - (not jump)) * lag, 0) for k in range(1, 150)]
    truth = 1 + sum((-(span**order) / 2) ** k / math.gamma(k * order + 1) for k, span in enumerate(spans, 1))
    result = solve(caputo(f"-y(t - {lag})/2", order, history={"y": 0} if jump else {}), at=times)
    assert_promise(result, {"y": truth}, 1e-6)


CAPUTO_FORMS = {
    "Diethelm's nonlinear problem": (
        caputo(
            "40320/gamma(9 - q)*t^(8 - q) - 3*gamma(5 + q/2)/gamma(5 - q/2)*t^(4 - q/2) + 9/4*gamma(q + 1)"
            " + (3/2*t^(q/2) - t^4)^3 - y^(3/2)",
            0.25,
            0,
        ),
        [0.25, 0.5, 1],
        lambda t: t**8 - 3 * t**4.125 + 2.25 * t**0.25,
    ),
    "two lags and a history": (
        caputo(
            "2*t^1.5/gamma(2.5) + y(t - 0.3) - y(t - 2^0.5) - (t - 0.3)^2 + (t - 2^0.5)^2", 0.5, 0, history={"y": "t^2"}
        ),
        [1, 5],
        lambda t: t**2,
    ),
    "a switch": (caputo("step(t - 1.3)", 0.3, 0), [1.3, 1.31, 9], lambda t: (t - 1.3) ** 0.3 / math.gamma(1.3)),
    "a switch in the state": (
        caputo("1 + step(y - 1/gamma(1.5))", 0.5, 0),
        [3],
        lambda t: (t**0.5 + (t - 1) ** 0.5) / math.gamma(1.5),
    ),
    "a lag of 0": (caputo("-y(t - lag)", 0.5, parameters={"lag": 0}), [3], lambda t: mittag_leffler(0.5, -1, t)),
    "a long run": (caputo("-y", 0.7), [1e9], lambda t: mittag_leffler(0.7, -1, t)),
}


@pytest.mark.parametrize("name", CAPUTO_FORMS)
def test_caputo_closed_form(name):
    model, times, exact = CAPUTO_FORMS[name]
    assert_promise(solve(model, at=times), {"y": exact(np.array(times, dtype=float))}, 1e-6)


@pytest.mark.parametrize("order", [0.5, 0.9, 0.999])
def test_a_tolerance_near_rounding_does_not_stall_the_steps(order):
    model = catalogue()["sdtr"].model.model_dump() | {"derivative": {"kind": "caputo", "order": order}}
    result = solve(model, at=[30], solver={"rtol": 1e-11, "max_steps": 5000})
    assert result["warnings"] == []


def test_caputo_metrics_come_from_the_continuous_solution():
    """y = t^q - t, which peaks at q^(1/(1 - q))."""
    q = np.array([0.2, 0.5, 0.9])
    model = caputo("gamma(q + 1) - t^(1 - q)/gamma(2 - q)", 0.5, 0, definitions={"twice": "2*y"})
    metrics = solve(model, at=[1], analysis=sweep({"q": q.tolist()}, ["peak(y)", "peak_time(y)", "integral(twice)"]))[
        "metrics"
    ]
    when = q ** (1 / (1 - q))
    assert np.array(list(metrics.values())) == pytest.approx(
        np.array([when**q - when, when, 2 / (q + 1) - 1]), abs=1e-6
    )


@pytest.mark.parametrize(
    ("model", "code"),
    [
        (caputo("y^2", 0.5), "blow_up"),
        (caputo("sqrt(2 - t)", 0.5), "not_a_number"),
        (local("y^2", 0.5), "blow_up"),
        (caputo("exp(y)", 0.5), "blow_up"),
        (caputo("1 - 2*step(y - 1.5)", 0.4), "chatter"),
    ],
)
def test_breakdown(model, code):
    with pytest.raises(SolveFailed) as failure:
        solve(model, at=[3])
    assert (failure.value.failure.code, failure.value.failure.variable) == (code, "y")


@pytest.mark.parametrize("solver", [{}, {"rtol": 1e-11}, wavelet(method="euler-wavelet")])
@pytest.mark.parametrize("order", [0.001, *ORDERS])
def test_mutaz_saadaoui_is_ordinary_in_a_power_of_time(order, solver):
    times = np.array([1e-12, 1e-3, 0.5, 20])
    s = times**order
    assert_promise(solve(local("y*(1 - y)", order, 0.1), at=times, solver=solver), {"y": 1 / (1 + 9 * np.exp(-s))})
    if order > 0.01:
        assert_promise(solve(local("2*t^q", order, 0), at=times, solver=solver), {"y": s**2})


@pytest.mark.parametrize("order", [0.1, 0.5, 0.85])
def test_mutaz_saadaoui_with_a_lag(order):
    """D y = y(t - 1) has y = 1 + t^q up to t = 1, and an integral of that after it."""
    later = mpmath.quad(lambda t: order * t ** (order - 1) * (1 + (t - 1) ** order), [1, 1.9])
    assert_promise(solve(local("y(t - 1)", order), at=[0.5, 1.9]), {"y": [1 + 0.5**order, 2 + float(later)]})


@pytest.mark.parametrize("kind", ["caputo", "mutaz-saadaoui"])
def test_a_sweep_of_the_order_ends_on_the_ordinary_solution(kind):
    model = scalar("y*(1 - y(t - 1.2))", 0.2, parameters={"q": 1}, derivative={"kind": kind, "order": "q"})
    result = solve(model, at=[20], solver={"rtol": 1e-8}, analysis=sweep({"q": spaced(0.2, 1, 9)}, ["y(20)"]))
    ordinary = method_of_steps(lambda t, y, past: y * (1 - past[0]), [0.2], [1.2], 20)(20)[0]
    assert (result["metrics"]["y(20)"][-1], result["warnings"]) == (pytest.approx(ordinary, rel=1e-8), [])
    alone = solve(model, at=[20], solver={"rtol": 1e-8}, analysis=sweep({"q": [1]}, ["y(20)"]))
    assert alone["metrics"]["y(20)"][0] == result["metrics"]["y(20)"][-1]


@pytest.mark.parametrize("order", [0.6, 1])
def test_sensitivity_to_the_order(order):
    analysis = {"kind": "sensitivity", "method": "local", "metrics": ["y(3)"]}
    for model, slope in [
        (local("1", order, 0), math.log(3)),
        (caputo("1", order, 0), math.log(3) - mpmath.digamma(order + 1)),
    ]:
        result = solve(model, at=[3], analysis=analysis)
        assert (result["indices"]["q"]["y(3)"], result["warnings"]) == (
            pytest.approx(float(order * slope), abs=1e-6),
            [],
        )


def test_euler_wavelets_are_the_same_polynomials_in_their_own_basis():
    euler, taylor = (solve("fractional-si", solver=wavelet(5, 6, f"{name}-wavelet")) for name in ("euler", "taylor"))
    assert (euler["series"]["I"] == taylor["series"]["I"]).all()
    assert warning_codes(euler) == ["accuracy_not_reached"]
    for t, value in zip(euler["t"][:-1:7], euler["series"]["I"][:-1:7], strict=True):
        n, u = divmod(t / 60 * 16, 1)
        terms = (c * 4 * mpmath.eulerpoly(m, u) for m, c in enumerate(euler["wavelet"]["coefficients"]["I"][int(n)]))
        assert float(sum(terms)) == pytest.approx(value, rel=1e-10)


def test_the_residual_is_that_of_the_fractional_equation():
    """No polynomial starts like t^q, so at t = 0 its derivative is 0 and the whole rate is left over."""
    assert solve(local("3", 0.5), at=[1], solver=wavelet(3, 4, "euler-wavelet"))["accuracy"]["max_residual"][
        "y"
    ] == pytest.approx(3)


def test_generalized_euler_is_the_recurrence_and_says_how_wrong_that_is():
    gain = 0.4**0.7 / math.gamma(1.7)
    values = [1.0]
    for n in range(5):
        values.append(values[-1] + gain * (0.4 * n - np.interp(0.4 * n - 0.5, 0.4 * np.arange(n + 1), values)))
    model, times = caputo("t - y(t - 0.5)", 0.7), [0.4, 1, 1.6, 1.9]
    result = solve(model, at=times, solver={"method": "generalized-euler", "h": 0.4})
    assert result["series"]["y"] == pytest.approx(np.interp(times, 0.4 * np.arange(6), values), rel=1e-12)
    distance = np.abs(result["series"]["y"] - solve(model, at=times)["series"]["y"]).max()
    assert result["accuracy"]["estimated_error"]["y"] == pytest.approx(distance, rel=1e-5)
    assert warning_codes(result) == ["inconsistent_method", "accuracy_not_reached"]


@pytest.mark.parametrize("analysis", [sweep({"alpha": [1]}), {"kind": "sensitivity", "parameters": ["mu"]}])
def test_generalized_euler_always_warns(analysis):
    result = solve("saq", solver={"method": "generalized-euler", "rtol": 0.1}, analysis=analysis)
    assert warning_codes(result)[0] == "inconsistent_method"


@pytest.mark.parametrize(
    ("model", "rest", "pointer", "words"),
    [
        (caputo("-y", 0), {}, "/model/derivative/order", "at most 1"),
        (local("-y", 1.5), {}, "/model/derivative/order", "at most 1"),
        (caputo("-y", 1), {"analysis": sweep({"q": spaced(0.5, 1.1, 4)})}, "/model/derivative/order", "at most 1"),
        (scalar("-y", derivative={"kind": "caputo"}), {}, "/model/derivative/order", "(0, 1]"),
        (scalar("-y", derivative={"order": 0.5}), {}, "/model/derivative/order", "caputo"),
        (scalar("-y", derivative={"kind": "caputo", "order": "y"}), {}, "/model/derivative/order", "parameters only"),
        ("saq", {"solver": {"method": "runge-kutta"}}, "/solver/method", "product-integration, generalized-euler"),
        ("saq", {"solver": wavelet(method="euler-wavelet")}, "/solver/method", "product-integration"),
        ("fractional-si", {"solver": {"method": "product-integration"}}, "/solver/method", "runge-kutta"),
        ("sdtr", {"solver": {"method": "generalized-euler"}}, "/solver/method", "euler-wavelet"),
        ("saq", {"solver": {"h": 1}}, "/solver/h", "generalized-euler"),
        ("saq", {"solver": {"method": "generalized-euler", "h": 1e-300}}, "/solver/h", "limit"),
        ("fractional-si", {"time": {"at": [1e-20, 1]}}, "/time", "1e-15"),
    ],
)
def test_mistake(model, rest, pointer, words):
    (mistake,) = mistakes_in(model, **rest)
    assert (mistake.pointer, words in mistake.detail) == (pointer, True), mistake.detail


def test_an_order_that_two_axes_push_out_of_range_fails_that_point():
    model = scalar("-y", parameters={"a": 0.5, "b": 0.5}, derivative={"kind": "caputo", "order": "a + b"})
    result = solve(model, at=[1], analysis=sweep({"a": [0.2, 0.6], "b": [0.6]}))
    assert [(failure["index"], failure["code"]) for failure in result["failures"]] == [(1, "invalid_order")]
