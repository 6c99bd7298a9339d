"""The search for equilibria invents none, and says where it may lack some."""

import math

import pytest

from tests.lagwave.analysis.stability.test_stability import model, stability
from tests.scenarios import scalar, warning_codes

OMEGA = 0.6590460684074064  # solves x = (1 - x) exp(x)


def states(result):
    return sorted(list(entry["state"].values()) for entry in result["equilibria"])


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "-x + (1 - x)*exp(y)", "y": "-y + (1 - x)*exp(y)"}, [[OMEGA, OMEGA]]),
        ({"x": "exp(y) - x*exp(y) - x", "y": "exp(y) - x*exp(y) - y"}, [[OMEGA, OMEGA]]),
        ({"x": "exp(-x)"}, []),
        ({"x": "1 - tanh(x)"}, []),
        ({"x": "x*exp(-x^2)"}, [[0]]),
        ({"x": "x/(1 + x) - 1"}, []),
        ({"x": "(x - 1)^2 + 1e-9"}, []),
        ({"x": "(x - 2)^3"}, [[2]]),
    ],
)
def test_a_rate_that_only_rounds_to_0_is_no_equilibrium(equations, expected):
    result = stability(model(equations, [0.5, 1][: len(equations)]))
    assert states(result) == [pytest.approx(row, rel=1e-7) for row in expected]


def test_negative_equilibria_are_mentioned_unless_the_states_are_said_to_be_populations():
    text = model({"x": "x - x^3/3 - y - 2", "y": "0.08*(x - 0.8*y)"}, [0.1, 0.1])
    result = stability(text)
    assert (states(result), result["search"]["left_out_negative"]) == ([], True)
    assert "x = -1.67982" in result["warnings"][-1]["detail"]
    assert warning_codes(result)[-1] == "negative_equilibria"
    assert states(stability(text | {"nonnegative": False})) == [
        pytest.approx([-1.6798229225761865, -2.099778653220233])
    ]
    assert "negative_equilibria" in warning_codes(stability(scalar("(1 - y)*(y + 1)*(y + 2)")))
    assert "negative_equilibria" not in warning_codes(stability(scalar("(1 - y)*(y + 1)*(y + 2)", nonnegative=True)))


def test_the_27_of_thomas():
    equations = {"x": "sin(y) - 0.2*x", "y": "sin(z) - 0.2*y", "z": "sin(x) - 0.2*z"}
    result = stability(model(equations, [0.1, 0, -0.1]))
    assert (len(result["equilibria"]), warning_codes(result)) == (27, ["no_r0"])
    for x, y, z in states(result):
        assert [math.sin(y), math.sin(z), math.sin(x)] == pytest.approx([0.2 * x, 0.2 * y, 0.2 * z], abs=1e-12)


def test_a_search_that_cannot_finish_says_so():
    equations = {"x": "sin(y) - 0.05*x", "y": "sin(z) - 0.05*y", "z": "sin(x) - 0.05*z"}
    assert {"not_converged", "too_many_equilibria"} & set(warning_codes(stability(model(equations, [0.1, 0, -0.1]))))
