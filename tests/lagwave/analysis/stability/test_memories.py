"""Roots, R0 and bifurcations with distributed lags, fractional derivatives and lags that read a state."""

import itertools

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.integrate import quad
from scipy.optimize import brentq, fsolve
from scipy.special import lambertw

from lagwave.model.derivative import operators
from lagwave.solvers.steady.characteristic import Characteristic
from lagwave.solvers.steady.spectra import spectrum
from lagwave.solvers.steady.transforms import Fixed, Gamma, Sum
from lagwave.solvers.steady.winding import Region, roots_in
from tests.lagwave.analysis.stability.test_stability import model, stability
from tests.memories import frozen, gamma, log_normal, uniform
from tests.scenarios import mistakes_in, scalar, solve, spaced, sweep, warning_codes

LAGS = [gamma(2, 2.5), gamma(2, 0.5), gamma(2, 400), uniform(1, 3), uniform(0, 4), log_normal(2, 1), log_normal(2, 4)]
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def roots_of(equilibrium):
    return np.array([complex(root["re"], root["im"]) for root in equilibrium["roots"]])


def points_of(own, name, start, stop, **rest):
    result = solve(own, analysis={"kind": "bifurcation", "vary": {name: {"from": start, "to": stop}}}, **rest)
    assert result["warnings"] == []
    return result["points"]


def transform(lag, s, weight=lambda length: 1.0, breaks=()):
    own = frozen(lag)
    edges = np.unique([*own.ppf([0, 0.1, 0.5, 0.9, 0.999]), own.isf(1e-13), *breaks])

    def part(ends):
        return quad(
            lambda x: own.pdf(x) * weight(x) * np.exp(-s * x), *ends, complex_func=True, limit=2000, epsabs=1e-13
        )[0]

    return sum(map(part, itertools.pairwise(edges)))


def same(found, wanted):
    wanted = wanted[wanted.imag > -1e-9]
    np.testing.assert_allclose(np.sort_complex(found.round(9)), np.sort_complex(wanted.round(9)), rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("seed", range(15))
def test_winding_finds_the_roots_that_collocation_does(seed):
    random = np.random.default_rng(seed)
    size, delays = random.integers(1, 6), random.uniform(0.2, 4, 2)
    matrices, lags = random.normal(size=(3, size, size)), list(map(Fixed, delays))
    equation = Characteristic(matrices[0], matrices[1:], lags, operators("ordinary", np.ones(size)))
    found = roots_in(equation, Region(-0.02, 1.5 * equation.radius(-0.02), 0.0))
    wanted = spectrum(matrices, [Fixed(0.0), *lags], 40).roots
    same(found[found.real > 0], wanted[wanted.real > 0])


@pytest.mark.parametrize("seed", range(15))
def test_orders_in_tenths_have_the_roots_of_a_polynomial(seed):
    random = np.random.default_rng(seed)
    tenths, matrix = (
        random.choice(np.arange(2, 11), 3, replace=False),
        random.normal(size=(3, 3)) * 10.0 ** (seed % 3 - 1),
    )
    ends = tenths.cumsum()
    companion = np.eye(ends[-1], k=1)
    companion[ends - 1] = 0
    companion[np.ix_(ends - 1, ends - tenths)] = matrix
    powers = np.linalg.eigvals(companion)
    found = spectrum(matrix[None], [Fixed(0.0)], 30, operators("caputo", tenths / 10), 1e-60)
    wanted = powers[(np.abs(np.angle(powers)) < np.pi / 10) & (powers.imag >= 0)].astype(complex) ** 10
    assert found.complete
    np.testing.assert_allclose(found.roots, wanted[np.argsort(-wanted.real)], rtol=1e-7)


@pytest.mark.parametrize("copies", [1, 3, 30])
def test_a_whole_shape_has_the_roots_of_a_polynomial_as_often_as_symmetry_repeats_them(copies):
    coupling = -3 * np.eye(copies) + 0.5 / copies
    found = spectrum(np.array([-0.2 * np.eye(copies), coupling]), [Fixed(0.0), Sum(2.0, [Gamma(2.0, 8.0)])], 2 * copies)
    wanted = np.concatenate(
        [(Polynomial([0.2, 1]) * Polynomial([1, 0.25]) ** 8 - gain).roots() for gain in np.linalg.eigvalsh(coupling)]
    )
    assert found.complete
    assert len(found.roots) >= 2 * copies
    same(found.roots[: 2 * copies], wanted[np.argsort(-wanted.real)][: 4 * copies])


@pytest.mark.parametrize("lag", [gamma(2, 2.5), gamma(2, 400), uniform(1, 3), uniform(0, 4), log_normal(2, 1)], ids=str)
@pytest.mark.parametrize(
    ("text", "weight"), [("exp(-0.1*L)", lambda x: np.exp(-0.1 * x)), ("(L < 2.9)*L", lambda x: (x < 2.9) * x)]
)
@pytest.mark.slow
def test_a_hopf_point_solves_the_equation_in_the_transform(lag, text, weight):
    own = scalar(f"-0.1*y - a*average({text}*y(t - L - 0.2))", parameters={"a": 1}, lags={"L": lag}, nonnegative=False)
    first = points_of(own, "a", 0.05, 6)[0]
    s = 1j * first["omega"]
    assert (first["type"], first["changes_stability"]) == ("hopf", True)
    assert abs(s + 0.1 + first["at"] * np.exp(-0.2 * s) * transform(lag, s, weight, [2.9])) < 1e-7
    for factor, grows in ((0.9, False), (1.1, True)):
        y = solve(own, time={"end": 400, "points": 801}, parameters={"a": factor * first["at"]})["series"]["y"]
        assert (np.abs(y[-100:]).max() > np.abs(y[300:400]).max()) == grows


@pytest.mark.parametrize("lag", LAGS, ids=str)
def test_r0_the_endemic_state_and_the_growth_rate_have_the_survival_in_them(lag):
    equations = {"S": "0.1 - 0.1*S - b*S*I", "I": "onsets - 0.5*I"}
    own = model(equations, [1, 0.01], {"I": "onsets"}, {"onsets": "average(exp(-0.1*L)*b*S(t - L)*I(t - L))"}, b=2)
    result, r0 = stability(own | {"lags": {"L": lag}}), 4 * transform(lag, 0.1).real
    free, endemic = sorted(result["equilibria"], key=lambda one: one["state"]["I"])
    assert (result["r0"], endemic["state"]["S"], result["r0_indices"]["b"]) == pytest.approx((r0, 1 / r0, 1), rel=1e-8)
    assert (free["stable"], endemic["stable"], result["warnings"]) == (False, True, [])
    growth = brentq(lambda s: s + 0.5 - 2 * transform(lag, s + 0.1).real, 0, 2)
    assert roots_of(free)[0] == pytest.approx(growth, rel=1e-7)


@pytest.mark.parametrize("lag", [gamma("m", 2.5), uniform(0, "2*m"), log_normal("m", 1)], ids=str)
def test_a_distributed_infectious_period_gives_r0_by_its_mean_and_conserves_those_in_it(lag):
    equations = {"S": "0.1*R - new", "I": "new - gone", "R": "gone - 0.1*R"}
    own = model(equations, [0.99, 0.01, 0], {"I": "new"}, {"new": "0.5*S*I", "gone": "average(new(t - L))"}, m=4)
    result = solve(own | {"lags": {"L": lag}}, analysis=sweep({"m": [1, 4]}, ["R0"]))
    assert result["metrics"]["R0"] == pytest.approx([0.5, 2])
    waning = scalar("0.3*average(y(t - L)) - 0.3*y", lags={"L": lag}, history={"y": 0}, parameters={"m": 4})
    (rest,) = stability(waning)["equilibria"]
    assert (rest["state"]["y"], rest["stable"]) == (pytest.approx(1 / 2.2), True)


@pytest.mark.parametrize(
    "lag", [gamma(250, 2.5), gamma(250, 0.4), uniform(20, 480), log_normal(250, 99), None], ids=str
)
@pytest.mark.parametrize(
    ("history", "sent"),
    [("t > -30", lambda age: age < 30), ("exp(-(t + 40)^2)", lambda age: np.exp(-((age - 40) ** 2)))],
)
def test_a_total_counts_what_a_changing_history_has_sent_off(lag, history, sent):
    back = "average(y(t - L - 5))" if lag else "y(t - 255)"
    own = model({"y": f"0.01*({back} - y)", "I": "y*I - I"}, [1, 0], {"I": "y*I"})
    own |= {"history": {"y": history, "I": "exp(t)"}, "lags": {"L": lag} if lag else {}}
    stay = frozen(lag).sf if lag else np.ones_like
    moving = quad(lambda age: sent(age) * stay(age - 5), 0, 50, points=[5, 25, 30, 40], epsabs=1e-13, limit=200)[0]
    assert stability(own)["r0"] == pytest.approx((1 + 0.01 * moving) / 3.55, rel=1e-9)


@pytest.mark.parametrize("weight", ["(L < c)", "(1 - exp(-L/c))", "(L - 1/c)"])
def test_a_weight_that_is_a_sum_puts_all_the_infected_back(weight):
    definitions = {"new": "0.21*S*I", "onsets": f"average({weight}*new(t - L))/average({weight})"}
    own = model({"S": "0.2*I - new", "I": "onsets - 0.2*I"}, [0.8, 0.2], {"I": "onsets"}, definitions, c=4)
    own |= {"history": {"I": 0}, "lags": {"L": uniform(1, 6)}}
    assert solve(own, analysis=sweep({"c": [2, 4, 7]}, ["R0"]))["metrics"]["R0"] == pytest.approx([1.05] * 3)


def test_a_weight_that_vanishes_drops_its_term_and_one_that_diverges_is_refused():
    own = scalar("1 - y - average((L > 14)*y(t - L))", lags={"L": uniform(1, 6)})
    assert stability(own)["equilibria"][0]["roots"] == [{"re": -1, "im": 0}]
    own = scalar("average(exp(0.5*L)*y(t - L)) - y", lags={"L": gamma(6, 2.5)})
    assert "the average diverges" in mistakes_in(own, analysis={"kind": "stability"})[0].detail


def test_a_lag_that_is_tangled_with_a_state_has_no_equilibria_here():
    own = scalar("1 - average(exp(-L*y)*y(t - L))", lags={"L": gamma(1, 2)})
    assert "more than a time or a factor" in mistakes_in(own, analysis={"kind": "stability"})[0].detail


@pytest.mark.parametrize("order", [0.2, 0.5, 0.8, 0.99])
@pytest.mark.parametrize("rate", [1, 0.03])
@pytest.mark.slow
def test_the_critical_delays_of_a_caputo_derivative(order, rate):
    own = scalar(f"-{rate}*y(t - tau)", parameters={"tau": 1}, derivative={"kind": "caputo", "order": order})
    omega = rate ** (1 / order)
    points = points_of(own | {"nonnegative": False}, "tau", 0, 10 / omega)
    assert [point["at"] * omega for point in points] == pytest.approx(np.pi * (np.array([1, 3]) - order / 2))
    assert [(point["type"], point["changes_stability"]) for point in points] == [("hopf", True), ("hopf", False)]
    assert points[0]["omega"] == pytest.approx(omega)


def test_the_critical_order_with_a_delay_and_between_two_orders():
    own = scalar("-y(t - 2)", parameters={"a": 0.5}, derivative={"kind": "caputo", "order": "a"}, nonnegative=False)
    assert [point["at"] for point in points_of(own, "a", 0.3, 1)] == pytest.approx([2 - 4 / np.pi])
    own = model({"x": "0.5*x - y", "y": "x"}, [1, 1], a=0.5) | {"derivative": {"kind": "caputo", "order": {"x": "a"}}}

    def missed(unknowns):
        s = 1j * unknowns[1]
        return [(value := (s ** unknowns[0] - 0.5) * s + 1).real, value.imag]

    (point,) = points_of(own | {"nonnegative": False}, "a", 0.2, 1)
    assert (point["at"], point["omega"]) == pytest.approx(fsolve(missed, [0.6, 1], xtol=1e-12))


@pytest.mark.parametrize("order", [0.7, {"S": 0.9, "I": 0.5}, {"S": 0.4}], ids=str)
@pytest.mark.parametrize("kind", ["caputo", "caputo-fabrizio", "atangana-baleanu"])
def test_branches_cross_at_r0_1_whatever_the_derivative(kind, order):
    own = model({"S": "0.1 - 0.1*S - b*S*I", "I": "b*S(t - 1)*I(t - 1) - 0.5*I"}, [1, 0.01], b=1)
    (point,) = points_of(own | {"derivative": {"kind": kind, "order": order}, "nonnegative": True}, "b", 0.2, 0.9)
    assert (point["type"], point["direction"], point["at"]) == ("transcritical", "forward", pytest.approx(0.5))


def test_a_caputo_fabrizio_root_is_the_rate_at_which_a_simulation_grows():
    own = scalar("0.9*y(t - 1) - 0.2*y", derivative={"kind": "caputo-fabrizio", "order": 0.7, "normalization": 1.2})
    first, last = solve(own, at=[40.5, 41.5])["series"]["y"]
    assert roots_of(stability(own)["equilibria"][0])[0] == pytest.approx(np.log(last / first), rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "kind", "order", "root"),
    [
        ("-y - 3*y(t - 10)", "caputo", 0.1, 0.04647 + 0.30747j),
        ("-50*y - 60*y(t - 100)", "caputo", 0.9, 0.00182 + 0.0314j),
    ],
)
def test_roots_that_are_too_many_to_count_still_show_an_unstable_state(rate, kind, order, root):
    result = stability(scalar(rate, derivative={"kind": kind, "order": order}, nonnegative=False))
    (rest,) = result["equilibria"]
    assert (rest["stable"], "accuracy_not_reached" in warning_codes(result)) == (False, True)
    assert np.abs(roots_of(rest) - root).min() < 2e-5


@pytest.mark.parametrize("kind", ["caputo-fabrizio", "atangana-baleanu"])
def test_a_rate_that_makes_a_disturbance_jump_across_has_no_verdict_and_no_fold(kind):
    own = scalar("b*y", parameters={"b": 30}, derivative={"kind": kind, "order": 0.9}, nonnegative=False)
    result = stability(own)
    assert (result["equilibria"][0]["stable"], "grows faster than" in result["warnings"][-1]["detail"]) == (None, True)
    result = solve(own, analysis={"kind": "bifurcation", "vary": {"b": {"from": 1, "to": 30}}})
    assert (result["points"], set(result["branches"][0]["stable"])) == ([], {False, None})


@pytest.mark.parametrize(("kind", "share"), [("caputo-fabrizio", 0.8), ("caputo", 0), ("atangana-baleanu", 0)])
def test_a_fractional_total_is_where_a_simulation_ends(kind, share):
    equations = {"S": "0.1*I(t - 10) - 0.3*S*I", "I": "0.3*S*I - 0.1*I", "R": "0.1*I - 0.1*I(t - 10)"}
    own = model(equations, [0.9, 0.1, 0]) | {"history": {"I": 0}, "derivative": {"kind": kind, "order": 0.8}}
    endemic = max(stability(own)["equilibria"], key=lambda one: one["state"]["I"])
    infected = 2 / 3 / (1 + share)
    assert list(endemic["state"].values()) == pytest.approx([1 / 3, infected, share * infected])
    assert solve(own, at=[1e3 if share else 1e8])["series"]["I"][0] == pytest.approx(infected, rel=0.03)


@pytest.mark.parametrize(("order", "is_conserved"), [(0.8, True), ({"S": 0.8, "I": 0.6}, False)], ids=str)
def test_only_states_of_one_order_conserve_a_total(order, is_conserved):
    flow = "2*S(t - 0.1)*I(t - 0.1) - I"
    result = stability(
        model({"S": f"-({flow})", "I": flow}, [0.9, 0.1]) | {"derivative": {"kind": "caputo", "order": order}}
    )
    endemic = max(result["equilibria"], key=lambda one: one["state"]["I"])
    assert (endemic["isolated"], bool(result["search"]["conserved"])) == (is_conserved, is_conserved)
    assert (endemic["state"]["S"], endemic["stable"]) == (pytest.approx(0.5), True)


def test_a_lag_that_reads_a_state_is_frozen_at_each_equilibrium():
    own = scalar("y*(1 - y(t - 0.2 - c*y(t - 1)))", 0.5, parameters={"c": 1}, nonnegative=True)
    full = max(stability(own)["equilibria"], key=lambda one: one["state"]["y"])
    assert roots_of(full)[0] == pytest.approx(lambertw(-1.2) / 1.2)
    assert [point["at"] for point in points_of(own, "c", 0, 2)] == pytest.approx([np.pi / 2 - 0.2])


def test_a_frozen_lag_that_is_negative_decides_nothing():
    result = stability(scalar("2 - y(t - 1 + y)", 0.5))
    assert (result["equilibria"][0]["stable"], "undecided_stability" in warning_codes(result)) == (None, True)


def test_r0_sweeps_over_the_mean_and_the_shape():
    own = scalar("2*average(exp(-0.3*L)*y(t - L)) - y", parameters={"m": 1, "k": 1}, lags={"L": gamma("m", "k")})
    own["new_infections"] = {"y": "2*average(exp(-0.3*L)*y(t - L))"}
    found = solve(own, analysis=sweep({"m": spaced(0, 4, 5), "k": [0.5, 7]}, ["R0"]))["metrics"]["R0"]
    assert np.ravel(found) == pytest.approx([2 * (1 + 0.3 * m / k) ** -k for k in (0.5, 7) for m in range(5)])


def test_r0_has_its_indices_where_nearly_all_survive_the_infectious_period():
    equations = {"S": "40 - new - 4e-5*S", "I": "new - average(exp(-4e-5*L)*new(t - L)) - 4e-5*I"}
    own = model(equations, [1e6, 10], {"I": "new"}, {"new": "b*S*I/N"}, b=0.6, N=1e6) | {"lags": {"L": uniform(3, 7)}}
    assert stability(own)["r0_indices"] == pytest.approx({"b": 1, "N": -1})
