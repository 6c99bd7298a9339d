import math

import numpy as np
import pytest

from tests.lagwave.solvers.test_accuracy import assert_promise, delayed_decay
from tests.scenarios import mistakes_in, scalar, solve, sweep, wavelet

METHODS = [{"method": "runge-kutta"}, {"method": "radau"}]
DECAY = scalar(
    "-k*y", parameters={"k": 0.1, "start": 2, "dose": 1}, definitions={"rate": "k", "earlier": "rate(t - 1)"}
)


@pytest.mark.parametrize("solver", [*METHODS, wavelet()])
def test_scales_multiply_on_top_of_a_set_from_its_start_until_just_before_its_end(solver):
    changes = [
        {"from": 2, "until": 6, "scale": {"k": 0.5}},
        {"from": 4, "until": 8, "scale": {"k": 5}},
        {"from": 5, "until": 9, "set": {"k": "2*k"}},
        {"from": 9, "set": {"k": 0}},
    ]
    rates = np.array([0.1, 0.1, 0.05, 0.05, 0.25, 0.5, 1, 1, 0.2, 0, 0])
    result = solve(DECAY, at=range(11), interventions=changes, solver=solver)
    assert_promise(
        result, {"y": np.exp(rates - np.cumsum(rates)), "rate": rates, "earlier": np.append(0.1, rates[:-1])}
    )


@pytest.mark.parametrize("solver", METHODS)
def test_the_value_at_a_pulse_includes_it_at_both_ends_too(solver):
    changes = [{"at": at, "add": {"y": amount}} for at, amount in [(3, 4), (0, 1), (1, -0.5), (1, 2), (3.5, 9)]]
    result = solve(scalar("0"), at=[0, 0.5, 1, 2, 3], interventions=changes, solver=solver)
    assert result["series"]["y"].tolist() == [2, 2, 3.5, 3.5, 7.5]
    assert result["peaks"]["y"] == {"value": 7.5, "time": 3}


@pytest.mark.parametrize("solver", METHODS)
@pytest.mark.parametrize("lag", [1, 0.1, 1e-4])
@pytest.mark.parametrize("at", [0, 0.3, 2])
def test_a_pulse_echoes_through_a_delay(solver, lag, at):
    times = [2.5, 3.7, 8]
    result = solve(
        scalar(f"-y(t - {lag})", nonnegative=False),
        at=times,
        interventions=[{"at": at, "add": {"y": 3}}],
        solver=solver,
    )
    assert_promise(result, {"y": [delayed_decay(t, lag) + 3 * delayed_decay(t - at, lag, jump=True) for t in times]})


def test_a_changed_lag_and_a_pulse_through_a_varying_one():
    model = {"equations": {"x": "0", "y": "x(t - tau)"}, "initial": {"x": 0, "y": 0}, "parameters": {"tau": 1}}
    result = solve(model, at=[9], interventions=[{"at": 1, "add": {"x": 1}}, {"from": 2.5, "set": {"tau": 4}}])
    assert_promise(result, {"y": [0.5 + 4]})


def test_times_and_sizes_can_be_swept_and_have_sensitivities():
    changes = [{"from": "start", "until": "start + 2", "scale": {"k": 3}}, {"at": "start", "add": {"y": "dose"}}]

    def final(start, dose):
        return (math.exp(-0.1 * start) + dose * (start <= 5)) * math.exp(
            -0.1 * (5 - start) - 0.2 * min(max(5 - start, 0), 2)
        )

    starts = [0, 1, 4, 5, 6]
    result = solve(DECAY, at=[5], interventions=changes, analysis=sweep({"start": starts}, ["y(5)"]))
    assert result["metrics"]["y(5)"] == pytest.approx([final(start, 1) for start in starts], rel=1e-8)
    indices = solve(DECAY, at=[5], interventions=changes, analysis={"kind": "sensitivity", "metrics": ["y(5)"]})[
        "indices"
    ]
    share = 1 / (1 + math.exp(-0.2))
    assert (indices["dose"]["y(5)"], indices["start"]["y(5)"]) == pytest.approx((share, 0.2 * share), abs=1e-6)


def test_a_sweep_fails_the_points_at_which_sets_overlap():
    changes = [{"from": 1, "until": 3, "set": {"k": 1}}, {"from": "start", "set": {"k": 2}}]
    result = solve(DECAY, at=[5], interventions=changes, analysis=sweep({"start": [2, 3, 4]}, ["y(5)"]))
    assert [(failure["index"], failure["code"]) for failure in result["failures"]] == [(0, "invalid_intervention")]


def test_a_thousand_daily_doses():
    changes = [{"at": day, "add": {"y": 1}} for day in range(1, 1001)]
    assert_promise(solve(scalar("-y"), at=[1000], interventions=changes), {"y": [1 / (1 - math.exp(-1))]})


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ([{"until": 3, "set": {"mu": 1}}, {"from": 2, "set": {"mu": 2}}], "/interventions/1/set/mu", "overlap"),
        ([{"from": 3, "until": 2, "scale": {"mu": 2}}], "/interventions/0/until", "before it begins"),
        ([{"at": -1, "add": {"S": 1}}], "/interventions/0/at", "before t = 0"),
        ([{"at": 1, "add": {"s": 1}}], "/interventions/0/add/s", "'S'"),
        ([{"scale": {"bta1": 1}}], "/interventions/0/scale/bta1", "'beta1'"),
        ([{"from": "D", "set": {"mu": 1}}], "/interventions/0/from", "parameters only"),
        ([{"at": 1, "add": {"S": "1/0"}}], "/interventions/0/add/S", "finite"),
        ([{"scale": {"mu": -1}}], "/interventions/0/scale/mu", "at least 0"),
    ],
)
def test_mistake(changes, pointer, words):
    (mistake,) = mistakes_in("sdtr", interventions=changes)
    assert (mistake.pointer, words in mistake.detail) == (pointer, True), mistake.detail


def test_a_change_that_could_have_no_effect_is_refused():
    assert "nothing would change" in mistakes_in(DECAY, interventions=[{"set": {"dose": 2}}])[0].detail
    assert "order" in mistakes_in("saq", interventions=[{"set": {"alpha": 0.5}}])[0].detail


def test_an_intervention_may_bring_parameters_of_its_own():
    named = solve("sdtr", parameters={"start": 2}, interventions=[{"from": "start", "scale": {"beta1": 0.5}}])
    plain = solve("sdtr", interventions=[{"from": 2, "scale": {"beta1": 0.5}}])
    assert named["series"]["D"] == pytest.approx(plain["series"]["D"], rel=1e-10)
    assert mistakes_in("sdtr", parameters={"start": 2})[0].pointer == "/parameters/start"


@pytest.mark.parametrize("method", ["runge-kutta", "radau"])
def test_an_output_includes_a_pulse_whose_time_differs_only_by_rounding(method):
    pulses = [{"at": f"{count}*0.1", "add": {"y": 1}} for count in range(1, 8)]
    result = solve(scalar("0", 0), time={"end": 0.7, "points": 8}, interventions=pulses, solver={"method": method})
    assert list(result["series"]["y"]) == pytest.approx(range(8))


@pytest.mark.parametrize("solver", METHODS)
def test_as_many_periods_as_are_allowed_in_any_order(solver):
    random = np.random.default_rng(0)
    starts, factors = random.uniform(0, 10, 2000), random.uniform(0.5, 1.8, 2000)
    stops = starts + random.exponential(0.01, 2000)
    periods = zip(starts.tolist(), stops.tolist(), factors.tolist(), strict=True)
    changes = [{"from": start, "until": stop, "scale": {"k": factor}} for start, stop, factor in periods]

    def rate(t):
        return 0.1 * factors[(starts <= t) & (t < stops)].prod()

    edges = np.union1d([0, 11], [starts, stops])
    decay = np.append(0, np.cumsum(np.diff(edges) * [rate(edge) for edge in edges[:-1]]))
    times = np.linspace(0, 11, 57)
    truth = {"y": np.exp(-np.interp(times, edges, decay)), "earlier": [rate(t - 1) for t in times]}
    assert_promise(solve(DECAY, at=times, interventions=changes, solver=solver), truth)


@pytest.mark.parametrize("solver", METHODS)
def test_each_point_has_its_own_order_of_many_periods(solver):
    """The swept period passes over thirty others, in which the rate is 0."""
    changes = [{"from": at, "until": at + 0.5, "set": {"k": 0}} for at in range(30)]
    changes.append({"from": "start", "until": "start + 2.25", "scale": {"k": "1 + dose"}})
    analysis = sweep({"start": np.arange(-3, 33, 0.75).tolist(), "dose": [1, 4]}, ["final(y)"])
    result = solve(DECAY, at=[30], interventions=changes, solver=solver, analysis=analysis)
    starts, doses = result["parameters"]["start"], result["parameters"]["dose"]
    on = np.interp([starts, starts + 2.25], np.arange(61) / 2, np.arange(61) // 2 / 2)
    truth = np.exp(-0.1 * (15 + (on[1] - on[0]) * doses))
    assert result["metrics"]["final(y)"] == pytest.approx(truth, rel=1e-8)


def test_a_period_is_seen_through_a_lag_that_varies():
    model = {**DECAY, "equations": {"y": "rate(t/2)"}}
    changes = [{"from": 20, "until": 20.001, "set": {"k": 1000.1}}]
    assert_promise(solve(model, at=[100], interventions=changes), {"y": [1 + 10 + 2]})
