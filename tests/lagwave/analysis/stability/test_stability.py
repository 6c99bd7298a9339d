import math

import numpy as np
import pytest

from tests.scenarios import mistakes_in, scalar, solve, spaced, sweep, warning_codes


def stability(model, **rest):
    return solve(model, analysis={"kind": "stability"}, **rest)


def model(equations, initial, infections=None, definitions=None, **parameters):
    return {
        "equations": equations,
        "initial": dict(zip(equations, initial, strict=True)),
        "new_infections": infections or {},
        "definitions": definitions or {},
        "parameters": parameters,
    }


def found(result):
    """Each equilibrium as its states and then its verdict, in order."""
    return sorted(
        ([*entry["state"].values(), entry["stable"]] for entry in result["equilibria"]),
        key=lambda row: np.float32(row[:-1]).tolist(),
    )


def like(*rows):
    return [[*(pytest.approx(x, rel=1e-9, abs=0, nan_ok=True) for x in row[:-1]), row[-1]] for row in rows]


def roots_of(entry):
    return [complex(root["re"], root["im"]) for root in entry["roots"]]


SIR = {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"}
MASS = {"I": "beta*S*I/N"}


def test_sdtr_with_two_free_states_and_two_endemic_ones():
    result = stability("sdtr", parameters={"beta1": 0.009})
    assert result["r0"] == pytest.approx(math.exp(-0.16) * 0.009 * 600 / 7 / 0.79, rel=1e-12)
    assert result["free_state"] == pytest.approx({"S": 600, "D": 0, "T": 0, "R": 0}, rel=1e-12, abs=0)
    expected = {"tau": -0.16, "beta1": 1, "K": 1 / 7, "alpha1": -6 / 7, "gamma": -0.4 / 0.79, "eta": 0, "r1": 0}
    assert {name: result["r0_indices"][name] for name in expected} == pytest.approx(expected, rel=1e-8, abs=0)
    verdicts = sorted(
        (entry["state"]["D"], entry["state"]["S"], entry["free"], entry["stable"]) for entry in result["equilibria"]
    )
    assert [row[2:] for row in verdicts] == [(True, False), (True, True), (False, False), (False, True)]
    assert result["warnings"] == []


@pytest.mark.parametrize("name", ["sdtr", "awareness", "awareness-reduced", "phtq", "saq"])
def test_the_stable_equilibrium_is_where_a_simulation_ends(name):
    (stable,) = (entry["state"] for entry in stability(name)["equilibria"] if entry["stable"])
    series = solve(name, at=[1e13 if name == "saq" else 3e4])["series"]
    assert {state: series[state][0] for state in stable} == pytest.approx(
        stable, rel=1e-6, abs=1e-2 if name == "saq" else 1e-9
    )


CLOSED = {
    "sir": (model(SIR, [999, 1, 0], MASS, beta=0.3, gamma=0.1, N=1000), 3, [1000, 0, 0]),
    "some immune": (model(SIR, [590, 10, 400], MASS, {"N": "S + I + R"}, beta=0.3, gamma=0.1), 1.8, [600, 0, 400]),
    "no R": (model({k: SIR[k] for k in "SI"}, [990, 10], MASS, beta=0.3, gamma=0.1, N=1000), 3, [1000, 0]),
    "seir with deaths and a count of cases": (
        model(
            {"S": "-b*S*I", "E": "b*S*I - E", "I": "E - 0.5*I", "R": "0.4*I", "D": "0.1*I", "C": "b*S*I"},
            [90, 6, 4, 0, 0, 10],
            {"E": "b*S*I", "I": "0"},
            b=0.01,
        ),
        2,
        [100, 0, 0, 0, 0, 10],
    ),
    "two groups": (
        model(
            {"S": "-S*(2*I + J)", "I": "S*(2*I + J) - I", "U": "-U*(I + 3*J)", "J": "U*(I + 3*J) - J"},
            [0.9, 0.1, 0.3, 0.2],
            {"I": "S*(2*I + J)", "J": "U*(I + 3*J)"},
        ),
        2.5,
        [1, 0, 0.5, 0],
    ),
    "germs in water": (
        model({"S": "-S*W", "I": "S*W - I", "R": "I", "W": "9*I - 4*W"}, [0.9, 0.1, 0, 50], {"I": "S*W", "W": "0"}),
        2.25,
        [1, 0, 0, 0],
    ),
    "waning immunity": (
        model({"S": "1e-4*R - 3*S*I", "I": "3*S*I - I", "R": "I - 1e-4*R"}, [0.2, 0.1, 0.7], {"I": "3*S*I"}),
        3,
        [1, 0, 0],
    ),
    "births equal to deaths, with vaccination": (
        model(
            {"S": "0.01*N - new - 0.04*S", "I": "new - 0.51*I", "R": "0.03*S + 0.5*I - 0.01*R"},
            [1e9, 1e9, 0],
            {"I": "new"},
            {"N": "S + I + R", "new": "5.1*S*max(0, I)/N"},
        ),
        2.5,
        [5e8, 0, 1.5e9],
    ),
    "starting empty": (model({"S": "S*(1 - S/5) - S*I", "I": "S*I - I"}, [0, 0], {"I": "S*I"}), 5, [5, 0]),
}


@pytest.mark.parametrize("name", CLOSED)
def test_r0_and_the_state_it_is_taken_at(name):
    text, r0, free = CLOSED[name]
    result = stability(text)
    assert (result["r0"], list(result["free_state"].values())) == (
        pytest.approx(r0, rel=1e-11),
        pytest.approx(free, rel=1e-11),
    )
    there = (entry for entry in result["equilibria"] if entry["free"] and entry["state"]["S"] == pytest.approx(free[0]))
    assert [entry["stable"] for entry in there] == [False]


def test_a_line_of_equilibria_is_given_once_and_judged_across_it():
    result = stability(model(SIR, [999, 1, 0], MASS, {"N": "S + I + R"}, beta=0.05, gamma=0.1))
    (entry,) = result["equilibria"]
    assert (entry["isolated"], entry["stable"], roots_of(entry)) == (False, True, pytest.approx([-0.05]))
    assert (result["search"]["conserved"], result["warnings"]) == ([{"S": 1, "I": 1, "R": 1}], [])


def test_a_conserved_total_and_a_sink_that_goes_on_filling():
    sis = model({"S": "I - 2*S*I", "I": "2*S*I - I", "C": "2*S*I"}, [2, 1, 0])
    result = stability(sis)
    assert found(result) == like([0.5, 2.5, np.nan, True], [3, 0, np.nan, False])
    assert (result["r0"], warning_codes(result), result["search"]["sinks"]) == (None, ["no_r0"], ["C"])


def test_the_free_state_keeps_a_total_that_slow_births_and_deaths_conserve():
    equations = {"S": "mu*N - new - (mu + v)*S", "I": "new - (0.5 + mu)*I", "R": "v*S + 0.5*I - mu*R"}
    definitions = {"N": "S + I + R", "new": "5*S*I/N"}
    for mu, v, n in (10 ** np.random.default_rng(0).uniform([-4, -4, 0], [0, 0, 9], (40, 3))).tolist():
        result = stability(model(equations, [n, n / 3, 0], {"I": "new"}, definitions, mu=mu, v=v))
        assert sum(result["free_state"].values()) == pytest.approx(4 * n / 3, rel=1e-11)


def test_a_total_counts_those_who_are_on_their_way():
    sirs = model({"S": "I(t - 2) - 2*S*I", "I": "2*S*I - I", "R": "I - I(t - 2)"}, [0.9, 0.1, 0.2]) | {
        "history": {"I": "0.1*exp(t)"}
    }
    (stable,) = (entry["state"] for entry in stability(sirs)["equilibria"] if entry["stable"])
    series = solve(sirs, at=[2000])["series"]
    assert stable == pytest.approx({name: values[0] for name, values in series.items()}, rel=1e-8)


EQUILIBRIA = {
    "five": (
        scalar("-y*(y - 1)*(y - 1.01)*(y - 30)*(y - 900)"),
        [[0, True], [1, False], [1.01, True], [30, False], [900, True]],
    ),
    "negative ones": (scalar("y - y^3", -0.1), [[-1, True], [0, False], [1, True]]),
    "only populations": (scalar("y - y^3", 0.1), [[0, False], [1, True]]),
    "none": (scalar("1 + y^2"), []),
    "nothing but a sink": (scalar("1"), []),
    "a centre": (model({"x": "x - x*y", "y": "x*y - y"}, [2, 1]), [[0, 0, False], [1, 1, None]]),
    "a kink": (scalar("abs(y - 1)"), [[1, None]]),
    "no derivative": (scalar("sqrt(y)*(1 - y)"), [[0, None], [1, True]]),
    "very different sizes": (
        model({"x": "1e-20 - x", "y": "y*(x*1e20 - y/1e9)"}, [1, 1]),
        [[1e-20, 0, False], [1e-20, 1e9, True]],
    ),
    "competition": (
        model({"x": "x*(3 - x - 2*y)", "y": "y*(2 - x - y)"}, [0.3, 0.1]),
        [[0, 0, False], [0, 2, True], [1, 1, False], [3, 0, True]],
    ),
}


@pytest.mark.parametrize("name", EQUILIBRIA)
def test_equilibria(name):
    text, expected = EQUILIBRIA[name]
    result = stability(text)
    assert found(result) == like(*expected)
    assert ("undecided_stability" in warning_codes(result)) == any(row[-1] is None for row in expected)


def test_a_double_root_is_not_called_stable():
    assert found(stability(scalar("-(y^2 - 2*y + 1)", 3))) == [[pytest.approx(1, abs=1e-5), None]]


def test_twenty_states():
    equations, infections = {}, {}
    for i in range(5):
        infections[f"E{i}"], infections[f"I{i}"] = (
            f"S{i}*({' + '.join(f'{1e-3 / (1 + abs(i - j))}*I{j}' for j in range(5))})",
            "0",
        )
        equations |= {f"S{i}": f"1 - {infections[f'E{i}']} - S{i}/1000", f"E{i}": f"{infections[f'E{i}']} - E{i}/2"}
        equations |= {f"I{i}": f"E{i}(t - 2)/2 - I{i}/4", f"R{i}": f"I{i}/4 - R{i}/1000"}
    result = stability(model(equations, [990, 5, 5, 0] * 5, infections))
    contacts = 1 / (1 + np.abs(np.subtract.outer(range(5), range(5))))
    assert result["r0"] == pytest.approx(4 * np.linalg.eigvalsh(contacts).max())
    assert [entry["free"] for entry in result["equilibria"]] == [True, False]


def test_too_many_equilibria():
    result = stability(scalar("sin(y)", -1))
    assert (len(result["equilibria"]), warning_codes(result)) == (50, ["no_r0", "too_many_equilibria"])


@pytest.mark.parametrize(
    ("kind", "order", "stable"), [("caputo", 0.7, True), ("caputo", 0.8, False), ("mutaz-saadaoui", 0.7, False)]
)
def test_fractional_without_a_delay(kind, order, stable):
    """The roots 0.5 ± 1.2i lie at 0.749 of a right angle."""
    spiral = model({"x": "0.5*x - 1.2*y", "y": "1.2*x + 0.5*y"}, [-1, 0]) | {
        "derivative": {"kind": kind, "order": order}
    }
    assert found(stability(spiral)) == [[0, 0, stable]]
    assert (np.abs(solve(spiral, at=[200])["series"]["x"][0]) < 1) == stable


def test_fractional_with_a_delay_has_no_verdict_but_the_rest():
    result = stability("fractional-si")
    assert result["r0"] == pytest.approx(5 / 6 / 0.3)
    assert ([row[-1] for row in found(result)], warning_codes(result)) == ([None] * 3, ["undecided_stability"])
    for parameters in ({"tau": 0}, {"alpha": 1}):
        assert stability("fractional-si", parameters=parameters)["warnings"] == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (model({"S": "1 - S*I", "I": "S*I - I"}, [1, 1], {"I": "S*I"}), "No stable disease-free"),
        (model({"S": "1 - S - S*I", "I": "0.1 + S*I - I"}, [1, 1], {"I": "S*I"}), "nobody is infected"),
        (model({"S": "1 - S - S*I", "I": "S*sqrt(I) - I"}, [1, 1], {"I": "S*sqrt(I)"}), "derivative"),
        (model({"S": "1 - S - S*I", "I": "S*I + 0*I"}, [1, 1], {"I": "S*I"}), "do not decay"),
        (model({"E": "I - I(t - 1)/2 - E", "I": "I(t - 1)/2 - I"}, [1, 1], {"E": "I", "I": "0"}), "arrive in"),
    ],
)
def test_why_there_is_no_r0(text, words):
    result = stability(text)
    assert (result["r0"], result["warnings"][0]["code"], words in result["warnings"][0]["detail"]) == (
        None,
        "no_r0",
        True,
    )


def test_an_r0_surface_needs_no_time_and_no_steps():
    text = model(
        {"S": "b - beta*S*I - mu*S", "I": "exp(-mu*2)*beta*S(t - 2)*I(t - 2) - I"},
        [1, 1],
        {"I": "exp(-mu*2)*beta*S(t - 2)*I(t - 2)"},
        b=1,
        beta=1,
        mu=1,
    )
    analysis = sweep({"b": [1, 50], "beta": spaced(0, 1, 5), "mu": [0, 1e-6, 0.3]}, ["R0"])
    result = solve(text, analysis=analysis)
    b, beta, mu = result["parameters"].values()
    expected = np.where(mu > 0, np.exp(-2 * mu) * beta * b / np.maximum(mu, 1e-9), np.nan)
    assert result["metrics"]["R0"] == pytest.approx(expected, rel=1e-12, nan_ok=True)
    assert (result["solver"]["steps"], warning_codes(result)) == (0, ["no_r0"])
    np.testing.assert_equal(solve(text, analysis=analysis, edges=[0, 1, 8, 30]), result)


def test_r0_beside_other_metrics_with_extrema_and_in_sensitivities():
    text = model({"I": "a*(2 - a)*I*(1 - I) - I/2"}, [0.1], {"I": "a*(2 - a)*I*(1 - I)"}, a=0.5)
    result = solve(text, at=[90], analysis=sweep({"a": [0.5, 0.8, 1.5]}, ["final(I)", "R0"]))
    assert result["metrics"]["final(I)"] == pytest.approx(1 - 1 / result["metrics"]["R0"])
    assert result["extrema"]["R0"] == [{"type": "max", "at": pytest.approx(1, abs=1e-4), "value": pytest.approx(2)}]
    for method in ("local", "secant"):
        indices = solve(text, analysis={"kind": "sensitivity", "method": method, "metrics": ["R0"]})["indices"]
        assert indices == {"a": {"R0": pytest.approx(2 / 3)}}


@pytest.mark.parametrize(
    ("text", "analysis", "pointer", "words"),
    [
        (scalar("sin(t) - y"), {"kind": "stability"}, "/analysis/kind", "depends on t"),
        (
            scalar("sin(t) - y", new_infections={"y": "0"}),
            sweep({"initial.y": [1]}, ["R0"]),
            "/analysis/metrics/0",
            "on t",
        ),
        (scalar("-y"), sweep({"initial.y": [1]}, ["y(1)", "R0"]), "/analysis/metrics/1", "new_infections"),
        ("sdtr", {"kind": "bifurcation", "vary": {"tau": {"from": -1, "to": 1}}}, "/analysis/vary/tau", "at least 0"),
    ],
)
def test_mistake(text, analysis, pointer, words):
    (mistake,) = mistakes_in(text, analysis=analysis)
    assert (mistake.pointer, words in mistake.detail) == (pointer, True)


@pytest.mark.parametrize(("cells", "virions"), [(1e6, 1e-6), (2e11, 1), (1e6, 1e-14)])
def test_states_that_start_many_decades_apart(cells, virions):
    equations, k = {"T": "s - d*T - k*T*V", "I": "k*T*V - I", "V": "3000*I - 23*V"}, 0.024 / cells
    result = stability(model(equations, [cells, 0, virions], {"I": "k*T*V", "V": "0"}, s=cells / 100, d=0.01, k=k))
    infected = (cells - (left := 23 / 3000 / k)) / 100
    assert found(result) == like([left, infected, infected * 3000 / 23, True], [cells, 0, 0, False])
    assert result["search"]["conserved"] == []


@pytest.mark.parametrize("ratio", [1e4, 1e6, 1e8, 1e10, 1e11])
def test_fast_rates_that_nearly_cancel_are_right_or_say_that_they_are_not(ratio):
    result = stability(model({"A": "10*d - k*A + k*B", "B": "k*A - k*B - d*B"}, [1, 0], k=1e6, d=1e6 / ratio))
    (entry,), warned = result["equilibria"], "accuracy_not_reached" in warning_codes(result)
    assert (entry["isolated"], entry["stable"], warned) == (True, True, ratio > 1e9)
    assert entry["state"]["B"] == pytest.approx(10, rel=1e-15 * ratio)


def test_a_slope_with_no_limit_has_no_root():
    empty, full = sorted(stability(scalar("-0.1*y*log(y/100)"))["equilibria"], key=lambda entry: entry["state"]["y"])
    assert (empty["stable"], empty["roots"], roots_of(full)) == (False, [], [pytest.approx(-0.1)])


def test_a_threshold_between_two_tiny_equilibria():
    result = stability(scalar("3e-7*y^4/(1e-28 + y^4) - y", 0))
    assert [row[-1] for row in found(result)] == [True, False, True]


def test_r0_is_not_given_where_relapses_pass_through_a_state_that_is_not_named():
    equations = {"S": "mu - b*S*I - mu*S", "I": "b*S*I - (g + mu)*I + r*R", "R": "g*I - (r + mu)*R"}
    text = model(equations, [1, 0.1, 0], {"I": "b*S*I"}, mu=0.01, b=0.05, g=0.1, r=0.05)
    assert stability(text)["r0"] is None
    assert "through R to" in stability(text)["warnings"][0]["detail"]
    assert stability(text | {"new_infections": {"I": "b*S*I", "R": "0"}})["r0"] == pytest.approx(1.875)
