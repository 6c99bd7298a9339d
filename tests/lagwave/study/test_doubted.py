"""Calls that are more likely a missing '*'."""

import pytest

import lagwave
from tests.scenarios import scalar, solve, sweep, warning_codes

NAMES = {"parameters": {"gamma": 0.1, "p": 0.3}, "definitions": {"beta": "3*gamma", "season": "1 + sin(t)"}}
SLIP = scalar("-gamma(1 - p)*y", **NAMES)


@pytest.mark.parametrize("call", ["gamma(1 - p)", "gamma(y)", "beta(1 - exp(-t))", "beta(t - 2)"])
def test_the_warning_quotes_the_call(call):
    (warning,) = solve(scalar(f"-{call}*y", **NAMES), at=[0.1])["warnings"]
    assert (warning["code"], call in warning["detail"]) == ("ambiguous_call", True)


@pytest.mark.parametrize("factor", ["gamma*(1 - p)", "gamma/gamma(2)", "beta(t)", "season(t - 2)", "y(t/2)"])
def test_what_is_meant_earns_none(factor):
    assert solve(scalar(f"-{factor}*y", **NAMES), at=[1])["warnings"] == []


@pytest.mark.parametrize("analysis", [sweep({"p": [0.1, 0.2]}), {"kind": "stability"}, {"kind": "sensitivity"}])
def test_every_analysis_has_it_first(analysis):
    assert warning_codes(solve(SLIP, at=[1], analysis=analysis))[0] == "ambiguous_call"


def test_so_have_python_validation_and_a_failure(service):
    with pytest.warns(lagwave.ResultWarning, match="ambiguous_call"):
        lagwave.simulate(SLIP, end=1)
    assert warning_codes(service.client.post("/v1/models/validate", json=SLIP).json()) == ["ambiguous_call"]
    with pytest.raises(lagwave.SolveFailed, match=r"gamma\(y\)"):
        lagwave.simulate(scalar("gamma(y)", **NAMES), end=100)
