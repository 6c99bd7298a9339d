"""Expressions that have a value keep it."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gammainc

from lagwave.solvers.failure import SolveFailed
from tests.scenarios import scalar, solve, wavelet


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("exp(20*(t - 5))/(1 + exp(20*(t - 5)))", 95),
        ("10^(10*(t - 5))/(1 + 10^(10*(t - 5)))", 95),
        ("(1 + 2*exp(20*(t - 5)))/(1 + exp(20*(t - 5)))", 195),
        ("20*exp(-20*(t - 50))/(1 + exp(-20*(t - 50)))^2", 1),
        ("(exp(50*t) - exp(-50*t))/(exp(50*t) + exp(-50*t))", 100 - math.log(2) / 50),
        ("log(1 + exp(100*(t - 1)))/100", 99**2 / 2 + math.pi**2 / 6e4),
        ("2*exp(10*t)/(2 + (exp(10*t) - 1))", 200 - math.log(2) / 5),
    ],
)
def test_exponentials_that_cancel_do_not_overflow(rate, area):
    result = solve(scalar(rate, 0), at=[100])
    assert (result["series"]["y"], result["warnings"]) == (pytest.approx([area], rel=1e-8), [])


def chain(length):
    """x of the last is gammainc(length, t)."""
    equations = {f"x{at}": f"{f'x{at - 1}' if at else 1} - x{at}" for at in range(length)}
    return {"equations": equations, "initial": dict.fromkeys(equations, 0)}


@pytest.mark.parametrize("solver", [{}, {"method": "radau"}, wavelet()])
@pytest.mark.parametrize(("length", "power"), [(20, 2.5), (3, 1.1), (2, 0.5)])
def test_a_fractional_power_of_a_state_that_starts_at_0(length, power, solver):
    text = chain(length) | {"definitions": {"h": f"x{length - 1}^{power}"}}
    text["equations"]["y"], text["initial"]["y"] = "h - y", 1
    result, times = solve(text, at=[10, 30], solver=solver), np.array([10, 30])
    driven = [quad(lambda s, t=t: math.exp(s - t) * gammainc(length, s) ** power, 0, t, epsabs=0)[0] for t in times]
    assert result["series"]["y"] == pytest.approx(np.exp(-times) + driven, abs=1e-8)
    assert result["peaks"]["h"] == pytest.approx({"value": gammainc(length, 30) ** power, "time": 30}, rel=1e-8)
    assert result["warnings"] == []


def test_a_base_that_is_truly_negative_still_fails():
    with pytest.raises(SolveFailed) as error:
        solve({"equations": {"x": "-1", "y": "x^1.5"}, "initial": {"x": 1, "y": 0}}, at=[2])
    assert (error.value.failure.code, error.value.failure.time) == ("not_a_number", pytest.approx(1))
