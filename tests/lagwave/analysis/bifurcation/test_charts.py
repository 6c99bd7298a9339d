import numpy as np
import pytest
import shapely

import lagwave
from lagwave.analysis.exports import chart_of
from lagwave.output.chart import View
from lagwave.python.result import opened
from tests.lagwave.analysis.stability.test_stability import model
from tests.memories import gamma
from tests.scenarios import mistakes_in, scalar, solve, warning_codes


def across(**ranges):
    return {
        "kind": "bifurcation",
        "vary": {name: {"from": a, "to": b, "points": 12} for name, (a, b) in ranges.items()},
    }


def chart(text, **ranges):
    result = solve(text, analysis=across(**ranges))
    assert set(warning_codes(result)) <= {"negative_equilibria"}
    return result


def curve(result, kind):
    (found,) = (one for one in result["curves"] if one["type"] == kind and any(one["changes_stability"]))
    return found, *map(np.array, found["parameters"].values())


def stable_at(result, *place):
    outlines = (shapely.Polygon(zip(*one["outline"].values(), strict=True)) for one in result["regions"])
    inside = [
        one for one, outline in zip(result["regions"], outlines, strict=True) if shapely.contains_xy(outline, *place)
    ]
    return [one["free"] for one in inside[-1]["stable"]]


MACKEY_GLASS = scalar("b*y(t - tau)/(1 + y(t - tau)^10) - y", 0.5, parameters={"b": 2, "tau": 1})


def test_the_hopf_curve_of_mackey_glass():
    result = chart(MACKEY_GLASS, b=(1.5, 2), tau=(0.1, 1))
    found, b, tau = curve(result, "hopf")
    slope = 10 / b - 9
    np.testing.assert_allclose(found["omega"], np.sqrt(slope**2 - 1), rtol=1e-8)
    np.testing.assert_allclose(tau, np.arccos(1 / slope) / np.sqrt(slope**2 - 1), rtol=1e-8)
    assert (b[0], b[-1], found["ends"]) == (1.5, 2, ["range", "range"])
    assert (stable_at(result, 1.6, 0.3), stable_at(result, 1.9, 0.9)) == ([None], [])


def test_long_simulations_on_both_sides_of_a_hopf_curve():
    result = chart("awareness-reduced", tau=(60, 200), beta=(1e-5, 2e-4))
    _, taus, betas = curve(result, "hopf")
    for tau, beta in list(zip(taus, betas, strict=True))[2:-2:5]:
        for side, settles in ((0.93, True), (1.07, False)):
            series = solve(
                "awareness-reduced", np.linspace(4e5, 4.1e5, 500), parameters={"tau": side * tau, "beta": beta}
            )
            swing = np.ptp(series["series"]["A"]) / np.mean(series["series"]["A"])
            assert swing < 1e-3 if settles else swing > 0.3
    assert (stable_at(result, 70, 1e-4), stable_at(result, 150, 1e-4), stable_at(result, 99, 1.5e-5)) == (
        [False],
        [],
        [True],
    )
    np.testing.assert_allclose(curve(result, "transcritical")[2], 0.007 * 0.0148 / 5, rtol=1e-9)


def test_a_cusp_encloses_two_stable_states():
    result = chart(model({"x": "a + b*x - x^3"}, [-1], a=0, b=1), a=(-1, 1), b=(-1, 2))
    _, a, b = curve(result, "fold")
    np.testing.assert_allclose(27 * a**2, 4 * b**3, atol=1e-8)
    assert (a[0], a[-1]) == (-1, 1)
    assert (stable_at(result, 0, 1), stable_at(result, 0.8, 1)) == ([None, None], [None])


def test_a_hopf_curve_ends_on_a_fold_curve():
    result = chart(model({"x": "y", "y": "a + b*x + x^2 - x*y"}, [-1, 0], a=0, b=-1), a=(-1, 1), b=(-1, 1))
    found, a, b = curve(result, "hopf")
    assert sorted(found["ends"]) == ["range", "zero"]
    assert (np.abs(a).max(), b.max()) == pytest.approx((0, 0), abs=1e-6)
    assert [stable_at(result, a, -0.9) for a in (-0.1, 0.1, 0.3)] == [[], [None], []]


def test_a_backward_bifurcation_ends_where_r0_is_one():
    """a < 1 is R0 < 1, and the fold lies at 4a = 4 - (b - 1)²/b."""
    text = scalar("y*(a - 1 + (b - 1)*y - b*y^2)", 0.5, parameters={"a": 1, "b": 1}, new_infections={"y": "a*y"})
    result = chart(text, a=(0.1, 1.5), b=(0.2, 4))
    found, a, b = curve(result, "fold")
    np.testing.assert_allclose(4 * a, 4 - (b - 1) ** 2 / b, rtol=1e-8)
    assert (a[-1], b[-1], found["ends"][1]) == (pytest.approx(1), pytest.approx(1, rel=1e-5), "zero")
    assert [sorted(stable_at(result, a, 3.5)) for a in (0.2, 0.9, 1.2)] == [[True], [False, True], [False]]


def test_a_closed_curve():
    growth = "(1 - a^2 - b^2 - x^2 - y^2)"
    result = chart(model({"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, [-1, 0], a=0, b=0), a=(-2, 2), b=(-2, 2))
    found, a, b = curve(result, "hopf")
    np.testing.assert_allclose(np.hypot(a, b), 1, rtol=1e-9)
    assert (found["ends"], stable_at(result, 0, 0), stable_at(result, 1.5, 0)) == (["loop", "loop"], [], [None])


def test_r0_of_a_closed_population_follows_its_size():
    text = model({"S": "-b*S*I", "I": "b*S*I - I/2", "R": "I/2"}, ["N - 1", 1, 0], b=0.001, N=1000)
    _, b, size = curve(chart(text | {"new_infections": {"I": "b*S*I"}}, b=(0, 0.002), N=(100, 2000)), "transcritical")
    np.testing.assert_allclose(b * size, 0.5, rtol=1e-8)


def test_branches_that_cross_where_no_state_is_zero():
    result = solve(model({"x": "(x - a)*(b^2 + 0.3 - x)"}, [1], a=1, b=1), analysis=across(a=(0.1, 2), b=(-1, 1)))
    found, a, b = curve(result, "transcritical")
    np.testing.assert_allclose([a, found["state"]["x"]], [b**2 + 0.3] * 2, rtol=1e-7)


def test_the_order_of_a_derivative_as_an_axis():
    text = model({"x": "1 - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}, [1, 1], b=1, order=0.9)
    _, order, b = curve(
        chart(text | {"derivative": {"kind": "caputo", "order": "order"}}, order=(0.3, 1), b=(1, 5)), "hopf"
    )
    np.testing.assert_allclose(b, 2 + 2 * np.cos(order * np.pi / 2), rtol=1e-8)


def test_the_shape_of_a_lag_as_an_axis():
    text = scalar("-a*average(y(t - L))", -1, parameters={"a": 1, "k": 3}, lags={"L": gamma(1, "k")})
    _, a, k = curve(chart(text, a=(1, 4), k=(2, 6)), "hopf")
    angle = np.pi / 2 / k
    np.testing.assert_allclose(a, k * np.tan(angle) / np.cos(angle) ** k, rtol=1e-8)


def test_no_hopf_curve_hops_to_its_neighbour():
    """On each, ωτ stays within one turn."""
    text = scalar("b*exp(-tau/10)*y(t - tau) - y/2", -1, parameters={"b": 30, "tau": 5})
    curves = solve(text, analysis=across(tau=(4, 9), b=(10, 25)))["curves"]
    turns = [set(np.ceil(np.multiply(one["omega"], one["parameters"]["tau"]) / (2 * np.pi))) for one in curves]
    assert len(turns) > 8
    assert all(len(own) == 1 for own in turns)


def test_many_curves_of_an_unstable_equilibrium_are_not_drawn():
    """Nicholson's blowflies, whose empty state has a Hopf curve for each turn of the phase."""
    flies = scalar("p*y(t - tau)*exp(-y(t - tau)) - y", 1, parameters={"p": 8, "tau": 1})
    result = lagwave.run({"model": flies, "analysis": across(p=(10, 16), tau=(0.1, 3))})
    empty = [one for one in result["curves"] if not np.any(one["state"]["y"])]
    for one in empty:
        p, tau = map(np.array, one["parameters"].values())
        np.testing.assert_allclose(np.cos(tau * np.sqrt(p**2 - 1)), 1 / p, atol=1e-7)
    figure = chart_of(opened(result), View())
    assert [mark.label for mark in figure.panels[0].marks if mark.type == "line"] == ["Hopf"]
    assert (len(empty), figure.notes) == (7, ["7 curves on equilibria that are already unstable are not drawn."])


def test_an_edge_that_is_degenerate_all_along_is_no_curve():
    result = solve(scalar("r*(k - y)", parameters={"r": 1, "k": 1}), analysis=across(r=(0, 1), k=(1, 2)))
    assert result["curves"] == []


def test_orbits_take_one_parameter():
    (mistake,) = mistakes_in(MACKEY_GLASS, analysis=across(b=(1, 2), tau=(0, 1)) | {"orbits": True})
    assert "Vary only one" in mistake.detail
