import math

import numpy as np
import pytest

from lagwave.solvers.failure import SolveFailed
from tests.lagwave.solvers.test_accuracy import CLOSED_FORMS, assert_promise, delayed_decay
from tests.reference import method_of_steps, sdtr_slopes, wavelet_system
from tests.scenarios import mistakes_in, scalar, solve, sweep, warning_codes, wavelet


def evaluate(result, state, times, derivative=0):
    """As docs/features.md tells a client to."""
    edges, coefficients = result["wavelet"]["breakpoints"], result["wavelet"]["coefficients"][state]
    values = []
    for t in times:
        n = min(np.searchsorted(edges, t, side="right") - 1, len(edges) - 2)
        width = edges[n + 1] - edges[n]
        scaled = [c * math.sqrt(edges[-1] / width * (2 * m + 1)) for m, c in enumerate(coefficients[n])]
        values.append(np.polynomial.Polynomial(scaled).deriv(derivative)((t - edges[n]) / width) / width**derivative)
    return np.array(values)


@pytest.mark.parametrize(
    ("tau", "end", "k", "M"),
    [(4, 1, 4, 8), (4, 30, 4, 8), (0.3, 8, 3, 6), (1e-3, 4, 3, 5), (0, 4, 2, 10), (1, 4, 4, 2), (0.2, 1, 1, 8)],
)
def test_equals_the_papers_one_large_system(tau, end, k, M):
    result = solve("sdtr", parameters={"tau": tau}, time={"end": end}, solver=wavelet(k, M))
    expected = wavelet_system(sdtr_slopes(tau), [200, 70, 20, 20], [tau], end, k, M)
    found = np.array(list(result["wavelet"]["coefficients"].values()))
    assert found == pytest.approx(expected, abs=1e-8 * np.abs(expected).max())


def test_equals_the_large_system_with_a_history_and_two_lags():
    model = scalar("-y(t - 0.15)*y + sin(t) - y(t - 1.3)", history={"y": "cos(3*t)"})
    result = solve(model, time={"end": 4}, solver=wavelet(3, 7))
    expected = wavelet_system(
        lambda t, y, past: -past[0] * y + np.sin(t) - past[1], [1], [0.15, 1.3], 4, 3, 7, lambda t: np.cos(3 * t)
    )
    assert result["wavelet"]["coefficients"]["y"] == pytest.approx(expected[0], abs=1e-9)


@pytest.mark.parametrize("solver", [wavelet(4, 8), wavelet(5, 12), wavelet(breakpoints=[1, 4, 4.5, 8, 19]), wavelet()])
def test_a_client_can_evaluate_the_polynomial_and_its_residual(solver):
    result = solve("sdtr", solver=solver)
    for state in "SDTR":
        assert evaluate(result, state, result["t"]) == pytest.approx(result["series"][state], rel=1e-9)
    edges = result["wavelet"]["breakpoints"]
    dense = (edges[:-1, None] + np.outer(np.diff(edges), np.linspace(0, 0.999, 60))).ravel()
    y, past, slopes = (
        np.array([evaluate(result, state, times, order) for state in "SDTR"])
        for times, order in [(dense, 0), (np.maximum(dense - 4, 0), 0), (dense, 1)]
    )
    residuals = np.abs(slopes - sdtr_slopes(4)(dense, y, [past])).max(axis=1)
    assert list(result["accuracy"]["max_residual"].values()) == pytest.approx(residuals, rel=0.05)
    fine = np.linspace(0, 30, 3001)
    assert 0 <= result["peaks"]["D"]["value"] - evaluate(result, "D", fine).max() < 0.01


@pytest.mark.parametrize("M", [2, 3, 4, 5, 6])
def test_order_of_convergence_in_k(M):
    """M - 1 nodes with no special spacing give the order M - 1."""
    model = scalar("-y(t - pi/2)", 0, history={"y": "sin(t)"}, nonnegative=False)
    results = [solve(model, time={"end": 5, "points": 1001}, solver=wavelet(k, M)) for k in (6, 7)]
    coarse, fine = (np.abs(result["series"]["y"] - np.sin(result["t"])).max() for result in results)
    assert math.log2(coarse / fine) == pytest.approx(M - 1, abs=0.25)


@pytest.mark.parametrize(("k", "M"), [(1, 4), (2, 3), (3, 6), (4, 8), (5, 4)])
def test_interpolation_in_the_basis_obeys_theorem_2(k, M):
    """The interpolant of sin(3t), posted piece by piece as a model's solution, comes back in the basis."""
    end, count = 4, 2 ** (k - 1)
    h, pieces = end / count, []
    for start in np.arange(count) * h:
        nodes = np.linspace(0, h, M)
        slope = np.polynomial.Polynomial.fit(nodes, np.sin(3 * (start + nodes)), M - 1).convert().deriv()
        terms = " + ".join(f"{c}*(t - {start})^{m}" for m, c in enumerate(slope.coef))
        pieces.append(f"step(t - {start})*(1 - step(t - {start + h}))*({terms})")
    result = solve(scalar(" + ".join(pieces), 0), time={"end": end}, solver=wavelet(k, M))
    t = (np.arange(2000) + 0.5) * end / 2000
    error = math.sqrt(end * np.mean((evaluate(result, "y", t) - np.sin(3 * t)) ** 2))
    bound = math.sqrt(end) * h**M / (4 * M * (M - 1) ** M) * 3**M
    assert bound / 1e4 < error <= bound


def test_a_coarse_grid_says_so_and_names_the_kinks():
    result = solve("sdtr", solver=wavelet(4, 8))
    truth = method_of_steps(sdtr_slopes(4), [200, 70, 20, 20], [4], 30)
    error = np.abs(result["series"]["D"] - [truth(t)[1] for t in result["t"]]).max()
    assert result["accuracy"]["estimated_error"]["D"] == pytest.approx(error, rel=1e-6)
    assert warning_codes(result) == ["accuracy_not_reached"]
    assert "k = 4 and M = 8 are too coarse" in result["warnings"][0]["detail"]
    assert "kink inside an interval, at t = 4, 8" in result["warnings"][0]["detail"]
    (on_kinks,) = solve("sdtr", time={"end": 32}, solver=wavelet(4, 8))["warnings"]
    assert "kink" not in on_kinks["detail"]


@pytest.mark.parametrize("rtol", [1e-3, 1e-8, 1e-11])
def test_chosen_breakpoints_are_on_the_kinks_meet_rtol_and_can_be_posted(rtol):
    result = solve("sdtr", parameters={"tau": 2.7}, solver=wavelet(rtol=rtol))
    truth = method_of_steps(sdtr_slopes(2.7), [200, 70, 20, 20], [2.7], 30, max_step=0.03)
    assert_promise(result, dict(zip("SDTR", np.array([truth(t) for t in result["t"]]).T, strict=True)), rtol)
    breakpoints = result["wavelet"]["breakpoints"]
    assert np.abs(breakpoints - 2.7 * np.arange(1, 8)[:, None]).min(axis=1).max() < 1e-13
    solver = wavelet(M=result["wavelet"]["M"], breakpoints=breakpoints.tolist(), rtol=rtol)
    again = solve("sdtr", parameters={"tau": 2.7}, solver=solver)
    assert (again["series"]["D"], again["warnings"]) == (pytest.approx(result["series"]["D"], rel=1e-12), [])


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_form_on_chosen_breakpoints(name):
    model, times, exact = CLOSED_FORMS[name]
    assert_promise(solve(model, at=times, solver=wavelet()), {"y": exact(np.array(times, dtype=float))})


@pytest.mark.parametrize("jump", [False, True])
@pytest.mark.parametrize("lag", [1, 0.1, 1e-3, 1e-13])
def test_short_lags_and_a_jump_on_chosen_breakpoints(lag, jump):
    result = solve(scalar(f"-y(t - {lag})", history={"y": 0} if jump else {}), at=[1.5, 10], solver=wavelet())
    assert_promise(result, {"y": [delayed_decay(t, lag, jump) for t in (1.5, 10)]})


def test_a_lag_that_spans_more_intervals_than_the_first_ring():
    result = solve(scalar("-y(t - 2)"), at=[8], solver=wavelet(13, 6), analysis=sweep({"initial.y": [1]}, ["y(8)"]))
    assert result["metrics"]["y(8)"] == pytest.approx([delayed_decay(8, 2)], rel=1e-12)


def test_a_long_chain_needs_pivots_and_stays_exact():
    equations = {"x0": "-x0"} | {f"x{i}": f"50*(x{i - 1} - x{i})" for i in range(1, 200)}
    model = {"equations": equations, "initial": {name: (50 / 49) ** i for i, name in enumerate(equations)}}
    result = solve(model, at=[2], solver=wavelet(8, 8))
    assert result["series"]["x199"] == pytest.approx([(50 / 49) ** 199 * math.exp(-2)], rel=1e-9)


def test_newton_that_fails_names_the_interval_and_a_remedy():
    with pytest.raises(SolveFailed, match=r"Interval 2 of 4, \[0.2, 0.4\]: Newton.*raise solver.k") as failure:
        solve(scalar("y^2"), at=[0.8], solver=wavelet(3, 2))  # z = 0.2 (1.38 + z)^2 has no root
    assert vars(failure.value.failure) | {"detail": ""} == {
        "code": "newton_failed",
        "detail": "",
        "time": 0.2,
        "variable": "y",
    }


@pytest.mark.parametrize("solver", [wavelet(), wavelet(1, 3), wavelet(2, 8), wavelet(6, 8)])
def test_nothing_is_returned_past_a_pole(solver):
    with pytest.raises(SolveFailed) as failure:
        solve(scalar("y^2"), at=[3], solver=solver)
    assert failure.value.failure.code in ("blow_up", "newton_failed")


@pytest.mark.parametrize("solver", [wavelet(), wavelet(9, 8), wavelet(9, 13)])
def test_sweeps_agree_with_the_default_method(solver):
    metrics = ["peak(D)", "peak_time(D)", "min(T)", "integral(D)", "D(5)", "peak(incidence)", "integral(N)", "N(7)"]
    analysis = sweep({"tau": [0, 0.125, 2, 4]}, metrics)
    expected, result = (solve("sdtr", time={"end": 8}, solver=options, analysis=analysis) for options in ({}, solver))
    for metric in metrics:
        assert result["metrics"][metric] == pytest.approx(expected["metrics"][metric], rel=1e-7), metric
    assert (result["warnings"], result["solver"]["method"]) == ([], "taylor-wavelet")


def test_a_sweep_on_a_coarse_grid_gives_its_own_values_and_their_error():
    result = solve("sdtr", solver=wavelet(4, 8), analysis=sweep({"tau": [2, 4]}, ["D(5)"]))
    assert result["metrics"]["D(5)"][1] == solve("sdtr", time={"at": [5, 30]}, solver=wavelet(4, 8))["series"]["D"][0]
    assert "k = 4 and M = 8 are too coarse" in result["warnings"][0]["detail"]


@pytest.mark.parametrize(
    ("solver", "pointer"),
    [
        ({"k": 4}, "/solver/k"),
        ({"method": "runge-kutta", "M": 4}, "/solver/M"),
        (wavelet(2, breakpoints=[0.5]), "/solver/breakpoints"),
        (wavelet(breakpoints=[0.5, 0.5]), "/solver/breakpoints/1"),
        (wavelet(breakpoints=[0, 2]), "/solver/breakpoints/1"),
        (wavelet(20, 20), "/solver"),
    ],
)
def test_mistake_in_the_options(solver, pointer):
    assert [mistake.pointer for mistake in mistakes_in("sdtr", solver=solver)] == [pointer]
