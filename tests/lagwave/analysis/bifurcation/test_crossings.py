"""The points of textbook diagrams, whatever the range."""

import math

import numpy as np
import pytest

from tests.lagwave.analysis.bifurcation.test_bifurcation import diagram, like, points, signed
from tests.lagwave.analysis.stability.test_stability import model
from tests.scenarios import scalar, warning_codes

REACTOR = model({"x": "-x + p*(1 - x)*exp(y)", "y": "-y + 7.06*p*(1 - x)*exp(y) - 0.74*y"}, [0.4, 0.4], p=0.132)


def reactor_at(x):
    return x / (1 - x) * math.exp(-7.06 / 1.74 * x)


@pytest.mark.parametrize("stop", [0.14, 0.3, 1, 100])
def test_a_narrow_fold_and_hopf_point_in_any_range(stop):
    """Along the branch, the determinant and the trace are quadratics in x."""
    folds = [reactor_at((1 + sign * math.sqrt(1 - 4 * 1.74 / 7.06)) / 2) for sign in (1, -1)]
    found = points(diagram(REACTOR, "p", 0, stop))
    assert [at for kind, at, _ in found if kind == "fold"] == pytest.approx(folds, rel=1e-7)
    assert pytest.approx(0.1315512861805346, rel=1e-7) in [at for kind, at, _ in found if kind == "hopf"]


def ring(count):
    names = [f"x{index}" for index in range(count)]
    equations = {
        x: f"-{x} - p*(tanh({names[at - 1]}) + tanh({names[(at + 1) % count]}))/2" for at, x in enumerate(names)
    }
    return model(equations, [0.1, 0.2, -0.1, 0.3, 0][:count], p=1)


def free(equations, initial, p):
    return model(equations, initial, p=p) | {"nonnegative": False}


def populations(equations, initial, p):
    return model(equations, initial, p=p) | {"nonnegative": True}


TEXTBOOK = {
    "a pitchfork in two states": (
        free({"x": "y - x", "y": "p*x - x^3 - y"}, [0, 0], 2),
        (0, 2),
        [("pitchfork", 1, "forward")],
    ),
    "a subcritical one": (
        signed("p*y + y^3 - y^5"),
        (-1, 1),
        [("fold", -0.25, None)] * 2 + [("pitchfork", 0, "backward")],
    ),
    "Lorenz": (
        free({"x": "10*(y - x)", "y": "x*(p - z) - y", "z": "x*y - 8/3*z"}, [1, 1, 1], 28),
        (0, 300),
        [("pitchfork", 1, "forward")] + [("hopf", 470 / 19, "destabilizing")] * 2,
    ),
    "a toggle switch": (
        populations({"u": "p/(1 + v^2) - u", "v": "p/(1 + u^2) - v"}, [1, 2], 3),
        (0, 50),
        [("pitchfork", 2, "forward")],
    ),
    "Hill recruitment leaves at a tangent": (
        scalar("p*y/(1 + y^2) - y", 0.5, parameters={"p": 2}, nonnegative=True),
        (0.5, 4),
        [("pitchfork", 1, "forward")],
    ),
    "a ring of three": (ring(3), (0.5, 4), [("pitchfork", 2, "forward")]),
    "a ring of five": (ring(5), (0.5, 3), [("pitchfork", 1 / math.cos(math.pi / 5), "forward")]),
    "Brusselator": (
        populations({"x": "2 - (p + 1)*x + x^2*y", "y": "p*x - x^2*y"}, [1, 1], 3),
        (0, 1000),
        [("hopf", 5, "destabilizing")],
    ),
    "Selkov": (
        populations({"x": "-x + 0.1*y + x^2*y", "y": "p - 0.1*y - x^2*y"}, [1, 1], 0.6),
        (0, 100),
        [("hopf", math.sqrt(0.4 - 0.05**0.5), "destabilizing"), ("hopf", math.sqrt(0.4 + 0.05**0.5), "stabilizing")],
    ),
    "Rosenzweig and MacArthur": (
        populations({"x": "x*(1 - x/p) - x*y/(1 + x)", "y": "x*y/(1 + x) - y/2"}, [1, 1], 2),
        (0.1, 500),
        [("transcritical", 1, "forward"), ("hopf", 3, "destabilizing")],
    ),
    "a chemostat washes out": (
        populations({"s": "p*(10 - s) - 2*s*x/(1 + s)", "x": "s*x/(1 + s) - p*x"}, [10, 1], 0.5),
        (0.01, 20),
        [("transcritical", 10 / 11, "forward")],
    ),
    "a harvested fishery": (
        scalar("0.5*y*(1 - y/1e6) - p", 8e5, parameters={"p": 1e4}),
        (1, 1e7),
        [("fold", 125_000, None)],
    ),
    "Goodwin": (
        populations({"x": "2/(1 + z^p) - x", "y": "x - y", "z": "y - z"}, [1, 1, 2], 10),
        (1, 40),
        [("hopf", 16, "destabilizing")],
    ),
    "Gray and Scott": (
        populations({"u": "-u*v^2 + 0.04*(1 - u)", "v": "u*v^2 - (0.04 + p)*v"}, [1, 0.3], 0.05),
        (0.059, 1),
        [("fold", 0.06, None)],
    ),
    "three genes": (
        populations({x: f"p/(1 + {y}^4 + {z}^4) - {x}" for x, y, z in ("xyz", "yzx", "zxy")}, [1, 1, 1], 2),
        (1.3, 1000),
        [("transcritical", 2**0.75, "backward")],
    ),
    "Bratu on two cells": (
        populations({"x": "y - 2*x + p*exp(x)", "y": "x - 2*y + p*exp(y)"}, [0, 0], 0.1),
        (0, 0.5),
        [("pitchfork", 3 * math.exp(-3), "forward"), ("fold", 1 / math.e, None)],
    ),
    "Bratu": (scalar("p*exp(y) - y", 0, parameters={"p": 0.1}), (0, 100), [("fold", 1 / math.e, None)]),
}


@pytest.mark.parametrize("name", TEXTBOOK)
def test_closed_form(name):
    text, ends, expected = TEXTBOOK[name]
    result = diagram(text, "p", *ends)
    assert (points(result), result["warnings"]) == (like(*expected), [])


@pytest.mark.parametrize("ends", [(0.1, 0.5), (0.01, 1), (0, 1), (0, 1000)])
@pytest.mark.parametrize("cooling", [0.05, 0.03, 0.02])
def test_a_cold_branch_beside_one_that_is_hotter_by_many_powers_of_ten(cooling, ends):
    """Semenov's explosion has its folds where (1 + εy)² = y."""
    ys = np.roots([cooling**2, 2 * cooling - 1, 1])
    folds = [(p, y) for y in ys if (p := y * math.exp(-y / (1 + cooling * y))) > ends[0]]
    result = diagram(scalar(f"p*exp(y/(1 + {cooling}*y)) - y", 0, parameters={"p": 0.2}), "p", *ends)
    found = [(point["type"], point["at"], point["state"]["y"]) for point in result["points"]]
    assert found == [("fold", *(pytest.approx(x, rel=1e-6, abs=0) for x in fold)) for fold in folds]
    assert result["warnings"] == []


@pytest.mark.parametrize(
    ("equation", "folds"),
    [("p - abs(y - 1)", [0]), ("p - abs(1 - y)*y", [0, 0.25]), ("max(0, min(1, 2*y + p)) - y", [-1, 0])],
)
def test_a_sharp_turn_at_a_kink_is_a_fold(equation, folds):
    result = diagram(signed(equation), "p", -2, 1)
    assert (points(result), result["warnings"]) == ([("fold", pytest.approx(at, abs=1e-6), None) for at in folds], [])


@pytest.mark.parametrize("equation", ["(y - p)*(y - p - p^2)", "(y - p)*(y - p - p^3)", "(y - 1)*(p^3 - y + 1)"])
def test_branches_that_touch_at_a_tangent_give_no_false_point_in_silence(equation):
    result = diagram(signed(equation), "p", -1, 1)
    assert all(abs(at) < 1e-6 for _, at, _ in points(result)) or "not_converged" in warning_codes(result)


def test_a_branch_without_end_and_roots_without_number_are_cut_short_with_a_warning(monkeypatch):
    for module in ("solvers.steady.continuation", "analysis.bifurcation.branches"):
        monkeypatch.setattr(f"lagwave.{module}.MOST_PLACES", 200)
    result = diagram(signed("p - sin(y)"), "p", -2, 2)
    assert (len(result["branches"]), {abs(round(at, 6)) for _, at, _ in points(result)}) == (1, {1})
    assert "too_many_equilibria" in warning_codes(result)
    result = diagram(scalar("-p*y(t - 15)", 0, parameters={"p": 1}), "p", 19, 23)
    expected = [(math.pi / 2 + 2 * math.pi * k) / 15 for k in range(46, 50)]
    assert [at for _, at, _ in points(result)] == pytest.approx(expected)
    assert warning_codes(result) == ["accuracy_not_reached"]


def test_a_range_may_begin_where_the_parameter_divides_by_zero():
    text = model({"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "N*P/(1 + N)/2 - P/5"}, [1, 1], K=3)
    result = diagram(text, "K", 0, 5)
    assert points(result) == like(("transcritical", 2 / 3, "forward"), ("hopf", 7 / 3, "destabilizing"))
    assert result["warnings"] == []


def test_a_fold_that_coincides_with_a_hopf_point():
    """Rössler's equilibria solve x² - cx + 0.04 = 0."""
    text = model({"x": "-y - z", "y": "x + y/5", "z": "0.2 + z*(x - c)"}, [-1, 1, 1], c=5.7)
    assert points(diagram(text, "c", 0, 6)) == like(("fold", 0.4, None), ("hopf", 0.4, None))


@pytest.mark.parametrize(
    ("one", "other", "stop", "meetings"),
    [
        ("0.5", "p^2 + 0.3", 2, [0.2**0.5]),
        ("1.84", "1.68 + 0.95*exp(-p)", 4.3, [math.log(0.95 / 0.16)]),
        ("1.74", "0.43 + 1.73*exp(-p)", 4.3, [math.log(1.73 / 1.31)]),
        ("1.43 + 1.37*p/(1 + p)", "1.44 + 0.9*p", 1.5, sorted(np.roots([0.9, -0.46, 0.01]))),
        ("1.76 + 0.31*sqrt(p)", "0.89 + 0.97*p", 3, [max(np.roots([0.97, -0.31, -0.87])) ** 2]),
    ],
)
@pytest.mark.parametrize("brake", [{}, {"y": "5*(x - y)"}], ids=["one state", "two"])
def test_curved_branches_cross_once_and_in_the_right_place(one, other, stop, meetings, brake):
    equations = {"x": f"(x - ({one}))*({other} - {'y' if brake else 'x'})", **brake}
    result = diagram(model(equations, [1] * len(equations), p=1), "p", 0.001, stop)
    assert [found[:2] for found in points(result)] == [
        ("transcritical", pytest.approx(at, rel=1e-6)) for at in meetings
    ]
    assert result["warnings"] == []


@pytest.mark.parametrize("centre", [40, 3000])
def test_a_spiral_far_from_the_initial_values_is_found(centre):
    parts = {"u": f"x - {centre}", "v": "y - 9 - u/2", "s": "u^2 + v^2", "g": "p + s - s^2", "du": "g*u - 4*v"}
    result = diagram(model({"x": "du", "y": "g*v + 4*u + du/2"}, [5, 9], None, parts, p=0.2), "p", -0.8, 1.4)
    assert points(result) == like(("hopf", 0, "destabilizing"))
    assert result["points"][0]["state"] == pytest.approx({"x": centre, "y": 9})
