import math

import numpy as np
import pytest

from tests.scenarios import scalar, solve, warning_codes

PEAKS = {
    "between outputs": (scalar("(1 - t)*exp(-t)", 0), 10, 1 / math.e, 1),
    "at the start": (scalar("-y"), 10, 1, 0),
    "at the end": (scalar("y"), 2, math.e**2, 2),
    "just before the end": (scalar("1 - t"), 1.00001, 1.5, 1),
    "on a kink": (scalar("1 - 2*step(t - 0.7)"), 1, 1.7, 0.7),
    "first of equals": (scalar("cos(t)", 2), 100, 3, math.pi / 2),
    "higher of two": (
        scalar("-(t - 1)*(t - 2)*(t - 3.01)"),
        4,
        1 - (3.01**4 / 4 - 6.01 * 3.01**3 / 3 + 11.03 * 3.01**2 / 2 - 6.02 * 3.01),
        3.01,
    ),
    "constant": (scalar("0"), 10, 1, 0),
    "levels off": (scalar("y*(1 - y)", 0.1), 500, 1, 500),
    "stops rising": (scalar("step(3 - t)"), 10, 4, 3),
}


@pytest.mark.parametrize("name", PEAKS)
def test_peak(name):
    model, end, value, time = PEAKS[name]
    result = solve(model, at=[end])
    assert result["peaks"]["y"] == {"value": pytest.approx(value, rel=1e-8), "time": pytest.approx(time, abs=1e-6)}
    assert result["warnings"] == []


def test_definitions_have_series_and_peaks():
    definitions = {"wave": "y*sin(50*t)", "late": "step(t - 1)", "old": "y(t - 0.5)", "fixed": "2*pi"}
    result = solve(scalar("-y", definitions=definitions), at=[0, 1, 2])
    series, peaks, top = result["series"], result["peaks"], math.atan(50) / 50
    assert series["wave"] == pytest.approx(np.exp(-result["t"]) * np.sin(50 * result["t"]), abs=1e-10)
    assert series["late"].tolist() == [0, 1, 1]
    assert series["old"] == pytest.approx([1, math.exp(-0.5), math.exp(-1.5)], rel=1e-10)
    assert peaks["wave"] == pytest.approx({"value": math.exp(-top) * math.sin(50 * top), "time": top}, rel=1e-8)
    assert peaks["late"] == pytest.approx({"value": 1, "time": 1})
    assert peaks["fixed"] == {"value": 2 * math.pi, "time": 0}
    assert result["warnings"] == []


def test_a_conserved_total_peaks_at_the_start():
    sir = {"equations": {"S": "-S*I/3e3", "I": "S*I/3e3 - I/9", "R": "I/9"}, "definitions": {"N": "S + I + R"}}
    result = solve({**sir, "initial": {"S": 999, "I": 1, "R": 0}}, at=[2000])
    assert [result["peaks"][name]["time"] for name in "NR"] == [0, 2000]
    assert result["warnings"] == []


def test_a_definition_without_a_value_is_null_and_the_rest_stands():
    result = solve(scalar("1", 0, definitions={"ratio": "y/(y + y^2)", "root": "sqrt(1.5 - y)"}), at=[0, 1, 2])
    assert result["series"]["ratio"] == pytest.approx([np.nan, 1 / 2, 1 / 3], nan_ok=True)
    assert result["peaks"]["ratio"] == {"value": 1, "time": 0}
    assert result["series"]["root"] == pytest.approx([1.5**0.5, 0.5**0.5, np.nan], nan_ok=True)
    assert math.isnan(result["peaks"]["root"]["value"])
    assert warning_codes(result) == ["undefined_value"]


def test_a_pole_in_a_definition_is_reported():
    assert "accuracy_not_reached" in warning_codes(solve(scalar("-y", definitions={"pole": "1/(t - 1)"}), at=[2]))


@pytest.mark.parametrize(
    ("model", "negative"),
    [
        (scalar("-1"), True),
        (scalar("2*(t - 1)", 1 - 1e-4), True),  # only between the outputs, and within one step
        (scalar("2*(t - 1)"), False),  # touches 0
        (scalar("-500*y"), False),
        (scalar("-1", nonnegative=False), False),
        (scalar("-1", -1), False),
        (scalar("1", -1, nonnegative=True), True),
        (scalar("f - f(t - 0.3)", 0, definitions={"f": "step(t)*t*exp(-30*t)"}), False),  # empties, to its error
    ],
)
def test_negative_state(model, negative):
    result = solve(model, at=[0.2, 3])
    assert warning_codes(result) == ["negative_state"] * negative


def test_values_are_not_clipped():
    result = solve(scalar("-1"), at=[3])
    assert result["series"]["y"] == pytest.approx([-2])
    assert "y goes below 0 at t = 1, down to -2 at t = 3" in result["warnings"][0]["detail"]


def test_one_case_in_8e9_is_right_and_earns_no_warning():
    model = {"equations": {"S": "-0.5*S*I/8e9", "I": "0.5*S*I/8e9"}, "initial": {"S": 8e9, "I": 1}}
    result, total = solve(model, time={"end": 200, "points": 101}), 8e9 + 1
    assert result["series"]["I"] == pytest.approx(total / (1 + 8e9 * np.exp(-total / 16e9 * result["t"])), rel=1e-8)
    assert result["warnings"] == []


def test_a_net_flux_that_levels_off_at_0_peaks_at_the_end():
    model = {"equations": {"A": "w", "B": "-w"}, "definitions": {"w": "7*B - 3*A"}, "initial": {"A": 1, "B": 0}}
    result = solve(model, time={"end": 100, "points": 11})
    assert (result["peaks"]["w"]["time"], result["warnings"]) == (100, [])


@pytest.mark.parametrize("method", ["runge-kutta", "radau", "taylor-wavelet"])
@pytest.mark.parametrize("cap", [0.3, 0.77, 0.9])
def test_a_capped_series_peaks_where_it_reaches_its_cap(cap, method):
    model = scalar("cos(t)", 0, definitions={"beds": f"min(y, {cap})"})
    result = solve(model, time={"end": 3, "points": 11}, solver={"method": method})
    assert (result["peaks"]["beds"], result["warnings"]) == (pytest.approx({"value": cap, "time": math.asin(cap)}), [])


@pytest.mark.parametrize("method", ["runge-kutta", "radau"])
@pytest.mark.parametrize(("capped", "time"), [("min(y, 3, 9 - y)", 3), ("min(sin(3*y), 0.5)", math.pi / 18)])
def test_nor_does_a_later_corner_of_the_cap_take_the_peak(capped, time, method):
    result = solve(scalar("1", 0, definitions={"d": capped}), time={"end": 10}, solver={"method": method})
    assert (result["peaks"]["d"]["time"], result["warnings"]) == (pytest.approx(time), [])


def test_a_top_too_flat_for_its_time_says_so_and_does_not_blame_the_series():
    result = solve(scalar("step(500 - t) - y", 0), time={"end": 800, "points": 11})
    assert (result["peaks"]["y"]["value"], warning_codes(result)) == (pytest.approx(1), ["flat_peak"])
