import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from lagwave.model.model import Input
from lagwave.solvers.periodic.equations import Collocation
from lagwave.solvers.periodic.following import Follower
from lagwave.solvers.periodic.mesh import DEGREE, Mesh
from lagwave.solvers.periodic.orbit import Orbit
from lagwave.solvers.periodic.rates import Rates
from lagwave.solvers.steady.scales import Range
from tests.lagwave.analysis.stability.test_stability import model
from tests.memories import gamma, uniform
from tests.scenarios import analysis_of, mistakes_in, scalar, solve, warning_codes


def following(name, start, stop, points=10):
    return {"kind": "bifurcation", "vary": {name: {"from": start, "to": stop, "points": points}}, "orbits": True}


def orbits(text, start, stop, name="p", warnings=()):
    result = solve(text, analysis=following(name, start, stop))
    assert [code for code in warning_codes(result) if code != "negative_equilibria"] == list(warnings)
    return result["orbits"]


def points(branch):
    return [(point["type"], point["at"]) for point in branch["points"]]


def like(*rows, rel=1e-7):
    return [(kind, pytest.approx(at, rel=rel)) for kind, at in rows]


def circle(growth, turning="1", **more):
    """r' = growth r, where s is r²."""
    rates = {"x": f"({growth})*x - ({turning})*y", "y": f"({growth})*y + ({turning})*x", **more}
    return model(rates, [-0.1] + [0] * (len(rates) - 1), p=0) | {"definitions": {"s": "x^2 + y^2"}}


HUTCHINSON = scalar("p*y*(1 - y(t - 1))", 0.5, parameters={"p": 1})
FIXED_IMMUNITY = model(
    {"S": "-3*S*I + I(t - p)", "I": "3*S*I - I", "R": "I - I(t - p)", "C": "3*S*I"}, [0.99, 0.01, 0, 0], p=5
) | {"history": {"I": "0"}}


@pytest.mark.parametrize("bend", [0.002, 0.01])
def test_a_fold_among_orbits_that_are_tiny_beside_the_states(bend):
    text = circle(f"p - 1 + {bend}*s - s^2", "4") | {"initial": {"x": -5, "y": 5}}
    (branch,) = orbits(text, 0, 2)
    assert points(branch) == like(("fold", 1 - bend**2 / 4), rel=1e-9)


def test_a_subcritical_branch_turns_at_its_fold():
    (branch,) = orbits(circle("p + s - s^2", "1 + s"), -1, 1)
    s, p = np.array(branch["max"]["x"]) ** 2, np.array(branch["parameter"])
    np.testing.assert_allclose(p, s**2 - s, atol=1e-8)
    np.testing.assert_allclose(branch["period"], 2 * np.pi / (1 + s), rtol=1e-8)
    np.testing.assert_allclose(branch["min"]["y"], -np.sqrt(s), rtol=1e-7, atol=1e-12)
    exact = np.exp(2 * s * (1 - 2 * s) * branch["period"])
    np.testing.assert_allclose(branch["multiplier"][1:], exact[1:], rtol=1e-6, atol=1e-9)
    assert branch["stable"] == (s > 0.5).tolist()
    assert points(branch) == like(("fold", -0.25))
    assert (p[-1], branch["end"]) == (1, "range")
    assert max(branch["error"]) < 1e-6


def test_a_fold_just_beside_the_hopf_point():
    (branch,) = orbits(circle("p + 0.04*s - s^2"), -1, 1)
    assert points(branch) == like(("fold", -4e-4), rel=1e-6)


@pytest.mark.parametrize(
    ("more", "wanted"),
    [
        ({"u": "(s - 0.3)*u - 0.37*v", "v": "(s - 0.3)*v + 0.37*u"}, [("torus", 0.3)]),
        ({"u": "(x - 0.5)*u + (y - 0.5)*v", "v": "(y + 0.5)*u - (x + 0.5)*v"}, [("period-doubling", 0.25)]),
        ({"u": "(s - 0.6)*u - u^2"}, [("branch-point", 0.6)]),
        (
            {"u": "(1e-4 - (s - 0.5)^2)*u - 0.37*v", "v": "(1e-4 - (s - 0.5)^2)*v + 0.37*u"},
            [("torus", 0.49), ("torus", 0.51)],
        ),
    ],
    ids=["torus", "a half twist", "an invasion", "a narrow window"],
)
def test_a_multiplier_crosses(more, wanted):
    branch = next(one for one in orbits(circle("p - s", **more), -0.2, 1) if not any(one["max"]["u"]))
    assert points(branch) == like(*wanted, rel=1e-6)
    assert branch["stable"][0]
    assert branch["stable"][-1] == (len(wanted) == 2)


def test_mackey_glass_doubles_its_period():
    """By Fourier collocation at two sizes."""
    (branch,) = orbits(scalar("2*y(t - p)/(1 + y(t - p)^10) - y", 0.5, parameters={"p": 1}), 0.2, 1.4)
    assert points(branch) == like(("period-doubling", 1.324921526), rel=1e-8)


SIMULATED = {
    "sdtr": ("sdtr", "tau", 8, 12, "D", 200),
    "awareness": ("awareness-reduced", "tau", 80, 150, "A", 60),
    "a total in transit": (FIXED_IMMUNITY, "p", 4, 9, "R", 80),
    "a deep trough": (HUTCHINSON, "p", 1, 3.2, "y", 10),
    "a lag that reads a state": (scalar("-p*y(t - 1 - y/2) - y", -0.1, parameters={"p": 1}), "p", 2, 3, "y", 60),
    "a gamma lag": (
        scalar("p*y*(1 - average(y(t - L)))", 0.5, parameters={"p": 1}, lags={"L": gamma(1, 3)}),
        "p",
        2,
        4,
        "y",
        60,
    ),
    "two lags": (scalar("-p*tanh(y(t - 1)) - y(t - 2.3)/4", -0.1, parameters={"p": 1}), "p", 1, 2.2, "y", 80),
    "an initial value": (
        model({"x": "n - 4*x + x^2*y", "y": "3*x - x^2*y", "n": "m - n", "m": "n - m"}, [1, 1, 2, 1]),
        "initial.n",
        2,
        1.2,
        "x",
        80,
    ),
}


@pytest.mark.parametrize("name", SIMULATED)
def test_a_long_simulation_ends_on_the_stable_orbit(name):
    text, varied, start, stop, state, periods = SIMULATED[name]
    result = solve(text, analysis=following(varied, start, stop))
    (branch,) = result["orbits"]
    assert (branch["parameter"][-1], result["warnings"]) == (stop, [])
    assert all(branch["stable"])
    change = {"initial": {"n": stop}} if varied == "initial.n" else {"parameters": {varied: stop}}
    times = branch["period"][-1] * (periods + np.linspace(0, 1, 20001))
    series = np.asarray(solve(text, times, solver={"rtol": 1e-10}, **change)["series"][state])
    assert [branch[end][state][-1] for end in ("min", "max")] == pytest.approx([series.min(), series.max()], rel=1e-6)
    assert series[-1] == pytest.approx(series[0], abs=1e-6 * np.ptp(series))


@pytest.mark.parametrize("name", ["sdtr", "a total in transit", "a lag that reads a state", "two lags"])
def test_the_smallest_orbit_has_the_multiplier_of_the_normal_form(name):
    text, varied, start, stop = SIMULATED[name][:4]
    result = solve(text, analysis=following(varied, start, start + (stop - start) / 1.2))
    (branch,), live = result["orbits"], set(result["points"][0]["state"]) - set(result["search"]["sinks"])
    squared = sum((branch["max"][state][1] - branch["min"][state][1]) ** 2 for state in live) / 16
    assert math.log(branch["multiplier"][1]) / (4 * math.pi * squared) == pytest.approx(
        result["points"][branch["hopf"]]["lyapunov"], rel=0.01
    )


def test_a_sink_has_a_range_only_if_the_totals_fix_it():
    (branch,) = orbits(FIXED_IMMUNITY, 5, 6)
    assert np.isnan(branch["max"]["C"]).all()
    assert np.isfinite(branch["max"]["R"]).all()


def test_a_stiff_relaxation_oscillation_through_its_canard():
    (branch,) = orbits(model({"x": "50*(y - x^3/3 + x)", "y": "p - x"}, [-1, 0], p=1), 0.9, 1.1)

    def slopes(t, z):
        return [50 * (z[1] - z[0] ** 3 / 3 + z[0]), 0.9 - z[0]]

    peaks = solve_ivp(slopes, (0, 12), [2, 0], "LSODA", events=lambda t, z: slopes(t, z)[0], rtol=1e-12, atol=1e-12)
    assert branch["period"][-1] == pytest.approx(peaks.t_events[0][-1] - peaks.t_events[0][-3], rel=1e-7)
    assert branch["max"]["x"][-1] == pytest.approx(peaks.y_events[0][-2:, 0].max(), rel=1e-7)
    assert all(branch["stable"])
    assert not branch["points"]


def test_folds_inside_canards_mirror_each_other():
    """FitzHugh and Nagumo's equations keep their form when p becomes 1.75 - p."""
    (branch,) = orbits(model({"v": "v - v^3/3 - w + p", "w": "0.08*(v + 0.7 - 0.8*w)"}, [-1, -0.5], p=0), 0, 2)
    first, second = branch["points"]
    assert (first["type"], second["type"]) == ("fold", "fold")
    assert first["at"] + second["at"] == pytest.approx(1.75, rel=1e-9)
    assert first["period"] == pytest.approx(second["period"], rel=1e-6)
    assert first["max"]["v"] == pytest.approx(-second["min"]["v"], rel=1e-6)


def test_an_invasion_inside_a_canard_is_no_fold():
    rates = {"x": "50*(y - x^3/3 + x)", "y": "p - x", "z": "z*(x^2 - 1.4)"}
    (branch,) = orbits(model(rates, [-1, 0, 0], p=1), 0.9, 1.1)
    assert points(branch) == like(("branch-point", 1 - 0.02 / 8 - 3 * 0.02**2 / 32), rel=1e-5)


def test_a_stable_branch_folds_before_a_saddle_that_repels():
    """The saddle's trace is positive, so the orbits nearest to it are unstable."""
    (branch,) = orbits(model({"I": "p*(1 - I - R)*I^2 - 1.01*I", "R": "I - 0.05*R"}, [0.04, 0.8], p=400), 300, 500)
    assert (branch["end"], branch["stable"][0], branch["stable"][-1]) == ("homoclinic", True, False)
    assert points(branch) == like(("fold", branch["parameter"][-1]))


@pytest.mark.slow
def test_a_stiff_attraction_counts_in_full(monkeypatch):
    """In the plane, the multiplier is the exponential of the integral of the Jacobian's trace. An Oregonator."""
    followed, follow = [], Follower.follow
    monkeypatch.setattr(Follower, "follow", lambda *given: followed.append(follow(*given)) or followed[-1])
    orbits(model({"x": "25*(x*(1 - x) - p*z*(x - 0.0008)/(x + 0.0008))", "z": "x - z"}, [0.1, 0.1], p=1), 0.512, 0.523)

    def growth(station):
        orbit = station.orbit
        x, z = orbit.states(orbit.values).T
        trace = 25 * (1 - 2 * x - orbit.parameter * z * 0.0016 / (x + 0.0008) ** 2) - 1
        return orbit.period * orbit.mesh.weights @ trace

    ((stations, (fold,), *_),) = followed
    assert [one.stable for one in stations] == [growth(one) < 0 for one in stations]
    assert (fold.type, growth(fold.station)) == ("fold", pytest.approx(0, abs=1e-4))


def test_lorenz_ends_at_its_homoclinic_orbit():
    text = model({"x": "10*(y - x)", "y": "x*(p - z) - y", "z": "x*y - 8*z/3"}, [1, 1, 1], p=10)
    branch, _ = orbits(text | {"nonnegative": False}, 2, 30)
    assert branch["end"] == "homoclinic"
    assert branch["parameter"][-1] == pytest.approx(13.92655741, rel=1e-7)
    assert set(branch["stable"]) == {False}


def test_a_stable_orbit_stays_so_up_to_a_saddle_node():
    (branch,) = orbits(circle("p - s", "1 - x"), -0.5, 1.5)
    assert (branch["end"], branch["parameter"][-1]) == ("homoclinic", pytest.approx(1, rel=1e-6))
    assert all(branch["stable"])


def test_a_branch_between_two_hopf_points_is_given_once():
    text, analysis = circle("1 - p^2 - s"), following("p", -2, 2)
    (branch,) = (result := solve(text, analysis=analysis))["orbits"]
    assert (branch["hopf"], branch["end"], branch["end_hopf"]) == (0, "hopf", 1)
    assert [branch["parameter"][0], branch["parameter"][-1]] == pytest.approx([-1, 1])
    assert str(solve(text, analysis=analysis, edges=[0, 1, 9])) == str(result)


def test_a_branch_ends_where_it_meets_an_orbit_of_half_its_period():
    rates = {
        "x": "p*x - y + x*u + y*v - x*(x^2 + y^2)",
        "y": "x + p*y + x*v - y*u - y*(x^2 + y^2)",
        "u": "u/4 - 2*v - x^2 + y^2 - u*(u^2 + v^2)",
        "v": "2*u + v/4 - 2*x*y - v*(u^2 + v^2)",
    }
    (branch,) = orbits(model(rates, [-0.1, 0, 0, 0], p=0), -1, 1)
    assert branch["end"] == "period-doubling"
    assert points(branch)[::2] == like(("branch-point", (11 - 5 * 5**0.5) / 2), ("period-doubling", -0.5), rel=1e-6)


def test_other_ends():
    assert orbits(HUTCHINSON, 1, 7)[0]["end"] == "extinction"
    (line,) = orbits(circle("p"), -1, 1, warnings=["undecided_stability"])
    assert (line["end"], set(line["stable"]), line["points"]) == ("infinity", {None}, [])
    shifted = scalar("-p*tanh(y(t - 1) - 1)", 0.5, parameters={"p": 1})
    assert orbits(shifted, 1, 3)[0]["min"]["y"][-1] < -0.5
    (cut,) = orbits(shifted | {"nonnegative": True}, 1, 3)
    assert (cut["end"], cut["min"]["y"][-1]) == ("negative", pytest.approx(0, abs=0.01))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"derivative": {"kind": "caputo", "order": 0.9}}, "no exactly periodic"),
        ({"equations": {"y": "p*y*(1 - average(y(t - L)))"}, "lags": {"L": uniform(1, 2)}}, "gamma"),
        ({"equations": {"y": "p*y*(1 - average(y(t - L)))"}, "lags": {"L": gamma(1, "p")}}, "not varied"),
    ],
)
def test_refusals(change, reason):
    (mistake,) = mistakes_in(HUTCHINSON | change, analysis=following("p", 1, 2))
    assert reason in mistake.detail


def test_the_order_of_convergence():
    """r = 1/2 is run through at the speed 1 - x."""
    text = analysis_of({"model": circle("p - s", "1 - x"), "analysis": {"kind": "stability"}})._model
    rates = Rates(text, {Input(False, 0): np.array([0.25])}, np.ones(2, dtype=bool))
    equations, errors = Collocation(rates, Range(0, 1, 1), np.ones(2), lambda: None), []
    for count in (24, 48):
        mesh, between = Mesh(np.linspace(0, 1, count + 1)), np.linspace(0, 1, 2001)
        place = np.append(np.exp(2j * np.pi * mesh.times)[:, None].view(float) / 2, [2, 0.25])
        orbit = equations.solve(Orbit(mesh, np.zeros(2, dtype=bool), place, place), fixed=True).orbit
        errors.append(np.abs(np.hypot(*mesh.stencil(between).read(orbit.values)[0].T) - 0.5).max())
    assert orbit.period == pytest.approx(2 * math.pi / 0.75**0.5, rel=1e-12)
    assert math.log2(errors[0] / errors[1]) == pytest.approx(DEGREE + 1, abs=0.5)
