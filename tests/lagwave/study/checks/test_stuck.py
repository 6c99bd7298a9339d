import pytest

from lagwave.solvers.failure import SolveFailed
from tests.scenarios import scalar, solve, sweep, warning_codes, wavelet


@pytest.mark.parametrize("solver", [{}, {"method": "radau"}, wavelet()])
@pytest.mark.parametrize(
    ("equation", "initial", "end"),
    [("y*(1 - y)*cos(t/50)", 0.5, 157.07963267948966), ("(t/100 - 1)*(y - 1)", 2, 200), ("(t - 40)*y", 1, 80)],
)
def test_a_state_that_should_come_back_does_or_says_that_it_may_not(equation, initial, end, solver):
    try:
        result = solve(scalar(equation, initial), at=[end], solver=solver)
    except SolveFailed as error:
        result = {"warnings": [{"code": error.failure.code}]}
    assert {"accuracy_not_reached", "amplified_error"} & set(warning_codes(result))


def test_the_warning_names_the_cause_and_a_sweep_has_it_too():
    model = scalar("a*(t/100 - 1)*(y - 1)", 2, parameters={"a": 1})
    assert "within rounding error of an equilibrium" in solve(model, at=[200])["warnings"][0]["detail"]
    assert warning_codes(solve(model, at=[200], analysis=sweep({"a": [1, 2]}, ["final(y)"]))) == [
        "accuracy_not_reached"
    ]


@pytest.mark.parametrize(
    ("model", "end"),
    [
        (scalar("y*(1 - y)", 0.5), 1000),
        (scalar("y*(y - 1)", 1), 1000),  # it starts on the equilibrium that repels, so it is exactly there
        (scalar("-y"), 1000),
        (scalar("sqrt(max(1 - y, 0))", 0), 10),
        ({"equations": {"A": "1e6*(B - A)", "B": "1e6*(A - B)"}, "initial": {"A": 1, "B": 0}}, 1e9),
    ],
)
def test_a_state_that_rightly_stays_earns_no_warning(model, end):
    assert solve(model, at=[end])["warnings"] == []


def test_a_definition_that_misses_does_not_hide_a_state_that_is_stuck():
    model = scalar("(t - 40)*y*(1 - y)", 0.5, definitions={"noise": "1e9*(y/3 + 1) - 1e9*y/3 - 1e9 + 1e-9*y"})
    result = solve(model, at=[1, 90], solver={"method": "runge-kutta"})
    assert "rounding error of an equilibrium" in result["warnings"][0]["detail"]
    assert result["accuracy"]["estimated_error"]["y"] > 0.1
