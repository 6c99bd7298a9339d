"""Orders by state, the derivatives whose solutions jump, and events under a memory."""

import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve

from lagwave.solvers.engine import Engine
from lagwave.solvers.failure import SolveFailed
from lagwave.solvers.stepping.events import PAST_THE_END
from tests.lagwave.solvers.collocation.test_fractional import mittag_leffler
from tests.memories import inverted
from tests.scenarios import agrees, analysis_of, mistakes_in, scalar, solve, spaced, sweep, warning_codes

CF, AB = "caputo-fabrizio", "atangana-baleanu"


def fractional(rate, kind, order, initial=1, normalization=None, **rest):
    derivative = {"kind": kind, "order": order, "normalization": normalization}
    return scalar(rate, initial, derivative=derivative, nonnegative=False, **rest)


def integral(kind, order, s):
    """The transform of the map from a rate to its state."""
    return {"caputo": s**-order, AB: 1 - order + order * s**-order, CF: 1 - order + order / s}[kind]


def relaxed(order, times, rate=1):
    """From 1 at the time 0, and 0 before it."""
    values = [mittag_leffler(order, -rate, [t])[0] if t > 0 else float(t == 0) for t in np.ravel(times).tolist()]
    return np.reshape(values, np.shape(times))[()]


@pytest.mark.parametrize("kind", ["caputo", CF, AB])
@pytest.mark.parametrize("orders", [(0.9, 0.7, 1), (0.3, 1, 0.95), (0.6, 0.6, 0.5)])
@pytest.mark.parametrize("fast", [2, 1e5])
def test_coupled_states_of_different_orders_match_laplace_inversion(kind, orders, fast):
    def transform(s, state):
        gains = mpmath.diag([integral(kind, mpmath.mpf(order), s) for order in orders])
        rates = mpmath.matrix([[-1, 0.5, 0], [1, -fast, 0.3], [0, fast, -0.3]])
        return mpmath.lu_solve(mpmath.eye(3) - gains * rates, mpmath.matrix([1, 2, 0]) / s)[state]

    model = {
        "equations": {"x": "0.5*y - x", "y": f"x - {fast}*y + 0.3*z", "z": f"{fast}*y - 0.3*z"},
        "initial": {"x": 1, "y": 2, "z": 0},
        "derivative": {"kind": kind, "order": {name: a for name, a in zip("xyz", orders, strict=True) if a < 1}},
    }
    result = solve(model, at=[0.1, 7], solver={"rtol": 1e-8})
    for state, name in enumerate("xyz"):
        agrees(result, inverted(lambda s, state=state: transform(s, state), [0.1, 7]), 1e-8, name)


@pytest.mark.parametrize(("kind", "power", "expected"), [("caputo", 0.6, 7.6), (AB, 0.6, 7.6), (CF, 1, 8)])
def test_order_of_convergence(kind, power, expected):
    """y is what the rate t^8 makes of it, and z, of another order, follows y. Terms that vanish couple them."""
    share, gain = (0, 1) if kind == "caputo" else (0.4, 0.6)
    factor = gain * math.gamma(9) / math.gamma(9 + power)
    exact = f"({share}*t^8 + {factor!r}*t^{8 + power})"
    model = {
        "equations": {"y": f"t^8 + {exact} - y + z - t^9/9", "z": f"t^8 + y - {exact}"},
        "initial": {"y": 0, "z": 0},
    }
    model["derivative"] = {"kind": kind, "order": {"y": 0.6}}
    problem = analysis_of({"model": model, "time": {"end": 1, "points": 2001}, "solver": {"rtol": 1e-13}}).problem

    def error(intervals):
        solver, t = (
            replace(problem.solver, breakpoints=tuple(np.linspace(0, PAST_THE_END if share else 1, intervals + 1))),
            problem.times,
        )
        found = Engine().solve(replace(problem, solver=solver), {}).samples[0, :, 0]
        return np.abs(found - share * t**8 - factor * t ** (8 + power)).max()

    assert expected - 0.25 < math.log2(error(4) / error(8)) < 8.25


def test_an_order_by_state_is_swept_and_given_by_group():
    model = {
        "indices": {"i": 3},
        "equations": {"y[i]": "-y[i]"},
        "initial": {"y": 1},
        "parameters": {"a": [0.5, 0.7, 1]},
    }
    model["derivative"] = {"kind": "caputo", "order": {"y[i]": "a[i]"}}
    result = solve(model, at=[2], analysis=sweep({"a[2]": [0.3, 0.5, 1]}, ["y[1](2)", "y[2](2)", "y[3](2)"]))
    expected = [[relaxed(order, 2.0) for order in orders] for orders in ([0.5] * 3, [0.3, 0.5, 1], [1] * 3)]
    np.testing.assert_allclose(list(result["metrics"].values()), expected, rtol=1e-6)


def test_generalized_euler_gives_each_state_its_own_step():
    model = {"equations": {"x": "-x", "y": "-y"}, "initial": {"x": 1, "y": 1}}
    model["derivative"] = {"kind": "caputo", "order": {"x": 0.5}}
    series = solve(model, at=[0.25], solver={"method": "generalized-euler", "h": 0.25})["series"]
    assert (series["x"][0], series["y"][0]) == pytest.approx((1 - 0.5 / math.gamma(1.5), 0.75))


@pytest.mark.parametrize("order", [0.1, 0.5, 0.9, 0.999, 1])
@pytest.mark.parametrize("kind", [CF, AB])
def test_decay_has_its_closed_form_from_the_jump_on(kind, order):
    b, times = 1 - order + order / math.gamma(order), np.array([0, 1e-3, 1, 30])
    rate = 3 * order / (b + 3 * (1 - order))
    shape = np.exp(-rate * times) if kind == CF else relaxed(order, times, rate)
    model = fractional("-3*y", kind, "a", normalization="1 - a + a/gamma(a)", parameters={"a": order})
    result = solve(model, at=times)
    agrees(result, b / (b + 3 * (1 - order)) * shape)
    assert ("initial_jump" in warning_codes(result)) == (order < 1)


@pytest.mark.parametrize("kind", [CF, AB])
@pytest.mark.parametrize(("order", "lag"), [(0.9, 1), (0.4, 0.1)])
def test_a_lag_brings_the_jump_back_for_ever(kind, order, lag):
    def exact(t):
        """Each power of exp(-sτ) in the transform is a polynomial in s^-β."""
        beta, a, total = mpmath.mpf(order if kind == AB else 1), mpmath.mpf(order), 1
        for n in range(int(t / lag + 1e-9) + 1):
            since = mpmath.mpf(t - n * lag if t - n * lag > 1e-9 else 0)
            powers = (since ** (beta * j) / mpmath.gamma(beta * j + 1) for j in range(n + 2))
            terms = (math.comb(n + 1, j) * (1 - a) ** (n + 1 - j) * a**j * power for j, power in enumerate(powers))
            total += (-1) ** (n + 1) * sum(terms)
        return float(total)

    times = [round(lag * count, 9) for count in (0, 0.5, 1, 3, 7.3, 9, 12, 14.9, 15)]
    with mpmath.workdps(40):
        expected = list(map(exact, times))
    agrees(solve(fractional(f"-y(t - {lag})", kind, order), at=times), expected)


def test_a_caputo_fabrizio_epidemic_matches_its_ordinary_form_through_a_lockdown():
    def rates(y, beta):
        return np.array([-beta * y[0] * y[1], beta * y[0] * y[1] - 0.2 * y[1]])

    def states(w, beta):
        return fsolve(lambda y: y - w - 0.3 * rates(y, beta), w, xtol=1e-12, full_output=True)[0]

    expected, w = [], [0.99, 0.01]
    for span, beta in ((12, 0.8), (28, 0.1)):
        expected.append(states(w, beta))
        w = solve_ivp(
            lambda _, w, b=beta: 0.7 * rates(states(w, b), b), (0, span), w, "DOP853", rtol=1e-11, atol=1e-14
        ).y[:, -1]
    model = {
        "equations": {"S": "-b*S*I", "I": "b*S*I - 0.2*I"},
        "initial": {"S": 0.99, "I": 0.01},
        "parameters": {"b": 0.8},
    }
    model["derivative"] = {"kind": CF, "order": 0.7}
    for change in ({"from": 12}, {"at": 12}, {"when": "t >= 12"}):
        result = solve(model, at=[0, 12, 40], interventions=[change | {"set": {"b": 0.1}}], solver={"rtol": 1e-8})
        agrees(result, np.array([*expected, states(w, 0.1)])[:, 1], 1e-8, "I")


def test_a_threshold_that_a_jump_passes_fires_at_the_jump():
    model = fractional("b - y", CF, 0.5, 0, parameters={"b": 0, "c": 0}, definitions={"seen": "c"})
    result = solve(model, at=[3], interventions=[{"at": 1, "set": {"b": 3}}, {"when": "y > 0.5", "set": {"c": 1}}])
    assert [event["time"] for event in result["events"]] == pytest.approx([1, 1])
    agrees(result, [3 - 2 * np.exp(-2 / 3)])
    assert warning_codes(result) == []


def test_a_caputo_fabrizio_state_keeps_its_digits_as_it_dies_away():
    found = solve(fractional("-y", CF, 0.9), at=[100])["series"]["y"][0]
    assert found == pytest.approx(np.exp(-90 / 1.1) / 1.1, rel=1e-6, abs=0)


def test_the_jump_is_warned_of_where_only_a_swept_value_has_it():
    model = fractional("b*y + c", AB, "a", parameters={"a": 0.9, "b": 0, "c": 0, "d": 1})
    assert warning_codes(solve(model, at=[1], analysis=sweep({"a": [0.5, 1]}, ["y(1)"]))) == []
    assert warning_codes(solve(model, at=[1], analysis=sweep({"b": spaced(-1, 0, 3)}, ["y(1)"]))) == ["initial_jump"]


@pytest.mark.parametrize(
    ("rate", "kind", "order"), [("y^2", CF, 0.5), ("y^2", CF, 0.9), ("-y(t - 1 - y^2/5)", AB, 0.7)]
)
def test_a_jump_without_a_solution_fails_and_says_so(rate, kind, order):
    with pytest.raises(SolveFailed, match=r"no value of y was found to jump to.*caputo derivative.$"):
        solve(fractional(rate, kind, order), at=[2])


def test_no_event_sets_a_state_that_follows_from_its_rate():
    (mistake,) = mistakes_in(fractional("-y", AB, 0.5), interventions=[{"at": 0.5, "add": {"y": 1}}])
    assert (mistake.code, mistake.path) == ("unsupported", ("interventions", 0, "add", "y"))


@pytest.mark.parametrize("order", [0.3, 0.7, 0.95])
def test_pulses_add_their_own_relaxations_since_the_memory_is_kept(order):
    times, pulses = np.array([0.5, 1, 1.001, 2.5, 3, 9]), [{"at": 1, "every": 2, "until": 6, "add": {"y": 2}}]
    expected = relaxed(order, times) + 2 * sum(relaxed(order, times - at) for at in (1, 3, 5))
    agrees(solve(fractional("-y", "caputo", order), at=times, interventions=pulses), expected)


@pytest.mark.parametrize("order", [0.5, 0.9])
def test_threshold_events_fire_at_the_roots_of_the_relaxations(order):
    def exact(t):
        return relaxed(order, t) + sum(0.4 * relaxed(order, t - at) for at in fired)

    fired = []
    while len(fired) < 4:
        fired.append(brentq(lambda t: exact(t) - 0.6, max(fired, default=0) + 1e-9, 50, xtol=1e-11))
    end = fired[-1] + 0.1
    result = solve(fractional("-y", "caputo", order), at=[end], interventions=[{"when": "y <= 0.6", "set": {"y": 1}}])
    assert [event["time"] for event in result["events"]] == pytest.approx(fired, abs=1e-6)
    agrees(result, [exact(end)])


def test_a_lag_carries_a_pulse_on_under_a_memory():
    def step(t):
        return sum((-1) ** n * max(t - n, 0) ** (0.7 * n) / math.gamma(0.7 * n + 1) for n in range(1, 9)) + (t >= 0)

    model = fractional("-y(t - 1)", "caputo", 0.7, 0)
    result = solve(model, at=[1, 2, 6], interventions=[{"at": 0.3, "add": {"y": 1}}])
    agrees(result, [step(t - 0.3) for t in (1, 2, 6)])


@pytest.mark.parametrize(
    ("change", "is_doubtful"),
    [({"scale": {"b": 0.5}}, True), ({"scale": {"b": 0.5}, "once": True}, False), ({"set": {"b": 0.25}}, False)],
)
def test_an_event_that_its_own_change_may_set_off_again_is_doubted(change, is_doubtful):
    model = fractional("b*y", "caputo", 0.99, parameters={"b": 0.5})
    result = solve(model, at=[5], interventions=[{"when": "y > 2"} | change])
    assert ("doubtful_input" in warning_codes(result)) == is_doubtful


def test_a_dose_can_go_into_an_ordinary_state_beside_one_that_jumps():
    model = {"equations": {"y": "g", "g": "-g"}, "initial": {"y": 0, "g": 0}}
    model["derivative"] = {"kind": CF, "order": {"y": 0.7}}
    result = solve(model, at=[1, 3], interventions=[{"at": 1, "add": {"g": 1}}])
    agrees(result, [0.3, 0.3 * np.exp(-2) + 0.7 * (1 - np.exp(-2))])
