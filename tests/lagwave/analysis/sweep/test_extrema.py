import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

from lagwave.analysis.sweep.turns import turns
from lagwave.solvers.engine import Engine
from tests.scenarios import scalar, solve, spaced, sweep, warning_codes, wavelet


def extrema_of(shape, axis, **rest):
    """Of a model whose y(1) is 1 + shape(p), by way of a solution that is not a polynomial."""
    model = scalar(f"({shape})*3*cos(3*t)/sin(3)", parameters={"p": 1}, nonnegative=False)
    result = solve(model, at=[1], analysis=sweep({"p": axis}, ["y(1)"]), **rest)
    return [(found["type"], found["at"]) for found in result["extrema"]["y(1)"]]


@pytest.mark.parametrize("points", [9, 81, 20_000])
@pytest.mark.parametrize("rtol", [1e-3, 1e-8])
def test_sdtr(points, rtol):
    analysis = sweep({"tau": spaced(0, 8, points)}, ["peak(D)", "D(30)", "peak_time(D)", "peak(R)"])
    found = solve("sdtr", solver={"rtol": rtol}, analysis=analysis)["extrema"]
    assert found == {
        "peak(D)": [{"type": "max", "at": pytest.approx(3.2231218, abs=8e-4), "value": pytest.approx(184.549516464)}],
        "D(30)": [{"type": "min", "at": pytest.approx(4.2378773, abs=8e-4), "value": pytest.approx(18.854205892)}],
        "peak_time(D)": [],
        "peak(R)": [],
    }


SHAPES = {
    "several": ("sin(p)", spaced(0, 10, 12), [("max", math.pi / 2), ("min", 1.5 * math.pi), ("max", 2.5 * math.pi)]),
    "falling axis": ("sin(p)", spaced(3, 0, 4), [("max", math.pi / 2)]),
    "listed in disorder": ("sin(p)", [3, 1, 0, 2, 1], [("max", math.pi / 2)]),
    "between two equal points": ("-(p - 1.5)^2", [0, 1, 2, 3], [("max", 1.5)]),
    "cusp": ("abs(p - 1.234)", spaced(0, 3, 7), [("min", 1.234)]),
    "quartic": ("(p - 1.234)^4", spaced(0, 3, 7), [("min", 1.234)]),
    "spike on a point": ("exp(-((p - 1)/0.001)^2)", spaced(0, 3, 4), [("max", 1)]),
    "faint": ("1e-4*sin(p)", spaced(0, 3, 30), [("max", math.pi / 2)]),
    "at the end": ("-p^2", spaced(0, 3, 9), []),
    "inflection": ("(p - 1)^3", spaced(0, 2, 5001), []),
    "noise": ("sin(p)^2 + cos(p)^2", spaced(0, 9, 5000), []),
    "flat top": ("min(sin(p), 0.8)", spaced(0, 3, 31), []),
    "flat top with one point on it": ("min(sin(p), 0.95)", spaced(0, 3, 3), []),
    "shelf": ("max(p - 2, 0) - max(1 - p, 0)", spaced(0, 3, 31), []),
    "beside failed points": ("-sqrt((p - 1)*(p - 2))", spaced(0, 3, 14), []),
    "over a gap between points": ("-sqrt((p - 1.4)*(p - 1.6))", [0, 1, 2.1, 3], []),
    "pole": ("1/(p - 1.234)^2", spaced(0, 3, 10), []),
    "two points": ("sin(p)", [0, 3], []),
}


@pytest.mark.parametrize("name", SHAPES)
def test_shape(name):
    shape, axis, expected = SHAPES[name]
    assert extrema_of(shape, axis) == [(kind, pytest.approx(at, abs=3e-4)) for kind, at in expected]


def test_log_axis():
    assert extrema_of("p/(0.01^2 + p^2)", spaced(1e-4, 1e3, 15, scale="log")) == [
        ("max", pytest.approx(0.01, rel=0.01))
    ]


def test_with_wavelets_and_across_chunks():
    expected = [("max", pytest.approx(math.pi / 2, abs=3e-4))]
    assert extrema_of("sin(p)", spaced(0, 3, 9), solver=wavelet(4, 8), edges=[0, 4, 5, 9]) == expected


def test_only_for_one_axis_and_when_wanted():
    for analysis in (sweep({"tau": [1], "K": [600]}), sweep({"tau": [1]}, extrema=False)):
        assert "extrema" not in solve("sdtr", analysis=analysis)


def test_too_many_are_cut_short_with_a_warning():
    model = scalar("2 + sin(p)", parameters={"p": 1})
    result = solve(model, at=[1], analysis=sweep({"p": spaced(0, 400, 1000)}, ["y(1)"]))
    assert (len(result["extrema"]["y(1)"]), warning_codes(result)) == (100, ["too_many_extrema"])


@given(st.lists(st.sampled_from([0.0, 1, 2, 3, 4, 5, math.nan]), min_size=1, max_size=30), st.sampled_from([0, 1.5]))
def test_every_turn_is_the_extreme_of_a_clear_bracket(values, noise):
    values = np.array(values)
    for sign, before, at, after in turns(values, noise):
        heights = sign * values[before : after + 1]
        assert before < at < after
        assert heights.max() == sign * values[at] > max(heights[0], heights[-1]) + noise


def test_the_searches_of_many_metrics_share_their_solves(monkeypatch):
    """In a chain of equal rates, x[i] follows Poisson's law, and at t = 20 is highest for k = i/20."""
    equations = {f"x{i}": f"k*x{i - 1} - k*x{i}" if i else "-k*x0" for i in range(100)}
    model = {"equations": equations, "parameters": {"k": 1}, "initial": {x: int(x == "x0") for x in equations}}
    solved, original = [], Engine.solve

    def counting(*args, **options):
        outcome = original(*args, **options)
        solved.append(len(outcome.status))
        return outcome

    monkeypatch.setattr(Engine, "solve", counting)
    result = solve(model, at=[20], analysis=sweep({"k": spaced(0.2, 5, 16)}, [f"final({x})" for x in equations]))
    for index in range(10, 95):
        top = {
            "type": "max",
            "at": pytest.approx(index / 20, abs=5e-6),
            "value": pytest.approx(poisson.pmf(index, index), rel=1e-8),
        }
        assert result["extrema"][f"final(x{index})"] == [top]
    assert sum(solved) < 300
