"""R0 of textbook models, against their closed forms."""

import math

import numpy as np
import pytest

from tests.lagwave.analysis.stability.test_stability import model, stability
from tests.scenarios import solve, sweep, warning_codes

LOSS = {"S": "-b*S*I"}
FIXED = model(LOSS | {"I": "b*S*I - b*S(t - w)*I(t - w)"}, [0.999, 0.001], {"I": "b*S*I"}, b=0.2, w=14)
MORTAL = {"S": "m - m*S - b*S*I", "I": "b*S*I - exp(-m*w)*b*S(t - w)*I(t - w) - m*I"}


def incidence(term, **parameters):
    equations = {"S": f"-{term}", "I": f"{term} - g*I"}
    return model(equations, [999, 1], {"I": term}, b=3e-4, g=0.1, **parameters)


TEXTBOOK = {
    "a fixed infectious period": (FIXED, 2.8),
    "with deaths": (model(MORTAL, [0.99, 0.01], {"I": "b*S*I"}, b=0.3, w=7, m=0.01), -30 * math.expm1(-0.07)),
    "with hardly any": (model(MORTAL, [0.99, 0.01], {"I": "b*S*I"}, b=0.3, w=7, m=1e-6), -3e5 * math.expm1(-7e-6)),
    "declared as the net inflow": (
        model(MORTAL, [0.99, 0.01], {"I": "b*S*I - exp(-m*w)*b*S(t - w)*I(t - w)"}, b=0.3, w=7, m=0.01),
        -30 * math.expm1(-0.07),
    ),
    "delayed isolation": (
        model(
            LOSS | {"I": "b*S*I - p*exp(-g*w)*b*S(t - w)*I(t - w) - g*I"},
            [0.999, 0.001],
            {"I": "b*S*I"},
            b=0.5,
            g=0.1,
            p=0.8,
            w=2,
        ),
        5 * (1 - 0.8 * math.exp(-0.2)),
    ),
    "fixed latent and infectious periods": (
        model(
            {"S": "-new", "E": "new - new(t - 3)", "I": "new(t - 3) - new(t - 10)"},
            [0.99, 0, 0.01],
            {"E": "new", "I": "0"},
            {"new": "0.3*S*I"},
        ),
        2.1,
    ),
    "the same without E": (
        model({"S": "-new", "I": "new(t - 3) - new(t - 10)"}, [0.99, 0.01], {"I": "new(t - 3)"}, {"new": "0.3*S*I"}),
        2.1,
    ),
    "two groups with their own periods": (
        model(
            {"S1": "-l1", "S2": "-l2", "I1": "l1 - l1(t - 5)", "I2": "l2 - l2(t - 8)"},
            [0.4, 0.59, 0, 0.01],
            {"I1": "l1", "I2": "l2"},
            {"l1": "S1*(0.5*I1 + 0.1*I2)", "l2": "S2*(0.1*I1 + 0.3*I2)"},
        ),
        np.linalg.eigvals([[1.0, 0.32], [0.3, 1.44]]).max(),
    ),
    "a return from quarantine": (
        model(
            {"S": "m - m*S - b*S*I", "I": "b*S*I - (g + q + m)*I + q*exp(-(g + m)*w)*I(t - w)"},
            [0.99, 0.01],
            {"I": "b*S*I"},
            m=0.01,
            b=0.5,
            g=0.1,
            q=0.3,
            w=5,
        ),
        0.5 / (0.41 - 0.3 * math.exp(-0.55)),
    ),
    "virions are not target cells": (
        model(
            {"T": "-b*T*V", "I": "b*T*V - d*I", "V": "p*I - c*V"},
            [1, 0, 1e4],
            {"I": "b*T*V", "V": "0"},
            b=1e-6,
            d=1,
            p=2e7,
            c=10,
        ),
        2,
    ),
    "nor is water": (
        model(
            {"S": "-(a*W + b*I)*S", "I": "(a*W + b*I)*S - g*I", "W": "xi*(I - W)", "R": "g*I"},
            [0.99, 0.01, 5, 0],
            {"I": "(a*W + b*I)*S", "W": "0"},
            a=0.3,
            b=0.2,
            g=0.25,
            xi=0.1,
        ),
        2,
    ),
    "phages burst after a fixed time": (
        model(
            {"B": "-hit", "I": "hit - hit(t - 0.5)", "P": "50*hit(t - 0.5) - hit - 0.1*P"},
            [1e6, 0, 1e3],
            {"I": "hit", "P": "0"},
            {"hit": "1e-8*B*P"},
        ),
        50 / 11,
    ),
    "a leaky vaccine": (
        model(
            {"S": "m - b*S*I - (m + v)*S + w*V", "V": "v*S - s*b*V*I - (m + w)*V", "I": "b*(S + s*V)*I - (m + g)*I"},
            [0.9, 0, 0.1],
            {"I": "b*(S + s*V)*I"},
            m=0.01,
            b=0.9,
            v=0.05,
            w=0.02,
            s=0.2,
            g=0.2,
        ),
        0.9 / 0.21 / 2,
    ),
    "a vaccine that protects for a fixed time": (
        model(
            {"S": "g*I - b*S*I - v*S + v*S(t - w)", "V": "v*S - v*S(t - w)", "I": "b*S*I - g*I"},
            [1, 0, 0],
            {"I": "b*S*I"},
            b=0.5,
            g=0.2,
            v=0.01,
            w=180,
        )
        | {"history": {"S": "0"}},
        2.5 / 2.8,
    ),
    "travellers on their way": (
        model(
            {"S": "I/5 - S*I/2 - S/10 + T(t - 5)/10", "T": "S(t - 5)/10 - T/10", "I": "S*I/2 - I/5"},
            [0.9, 0, 0.1],
            {"I": "S*I/2"},
        )
        | {"history": {"S": "0"}},
        2.5 / 3,
    ),
    "negative binomial incidence": (incidence("k*log(1 + b*I/k)*S", k=0.1), 3),
}


@pytest.mark.parametrize("name", TEXTBOOK)
def test_closed_form(name):
    text, expected = TEXTBOOK[name]
    result = stability(text)
    assert result["r0"] == pytest.approx(expected, rel=1e-8)
    assert not {"no_r0", "doubtful_r0"} & set(warning_codes(result))


def test_those_in_transit_count_in_the_free_state_and_in_a_sweep():
    text, _ = TEXTBOOK["a vaccine that protects for a fixed time"]
    assert stability(text)["free_state"] == pytest.approx({"S": 1 / 2.8, "V": 1.8 / 2.8, "I": 0})
    swept = solve(text, analysis=sweep({"w": [0, 100, 400]}, ["R0"]))
    assert swept["metrics"]["R0"] == pytest.approx([2.5, 1.25, 0.5])


def test_where_the_history_leaves_no_equilibrium_the_advice_names_it():
    assert "Set history" in stability(FIXED)["warnings"][0]["detail"]


def test_indices_and_the_metric_follow_the_limit():
    assert stability(FIXED)["r0_indices"] == pytest.approx({"b": 1, "w": 1}, rel=1e-8)
    swept = solve(FIXED, analysis=sweep({"w": [1, 5, 14]}, ["R0"]))
    assert (swept["metrics"]["R0"], swept["warnings"]) == (pytest.approx([0.2, 1, 2.8]), [])


@pytest.mark.parametrize("term", ["b*S*I^0.97", "b*S*I^0.999", "b*(S*I)^0.9", "b*S*sqrt(I)"])
def test_an_infinite_slope_has_no_r0(term):
    result = stability(incidence(term))
    assert (result["r0"], warning_codes(result)[0]) == (None, "no_r0")


def test_a_slope_of_0_has_an_r0_of_0():
    assert stability(incidence("b*S*I^1.03"))["r0"] == 0


DOUBTFUL = {
    "does not match": model({"S": "-b*S*I/N", "I": "b*S*I/N - g*I"}, [999, 1], {"I": "b*S*I"}, b=0.3, g=0.1, N=1000),
    "no susceptibles are left": model(
        {"S": "-b*S*I - v*S", "I": "b*S*I - g*I", "V": "v*S"}, [0.99, 0.01, 0], {"I": "b*S*I"}, b=0.3, g=0.1, v=1e-3
    ),
    "overshoots": model(LOSS | {"I": "b*S*I - g*I(t - 10)"}, [0.99, 0.01], {"I": "b*S*I"}, b=0.1, g=0.5),
}


@pytest.mark.parametrize("population", [0.2, 1, 5])
@pytest.mark.parametrize("incidence", ["b*I", "b*I/(S + V + I)"])
def test_a_leaky_vaccine_is_in_doubt_only_where_the_unprotected_have_gone(population, incidence):
    new = f"{incidence}*(S + V/5)"
    equations = {"S": f"m*(N - S) - {incidence}*S - v*S", "V": f"v*S - m*V - {incidence}*V/5", "I": f"{new} - g*I"}
    text = model(equations, [0.3, 0.69, 0.01], {"I": new}, b=0.3, g=0.1, m=0.01, v=0, N=population)
    result = stability(text)
    assert result["r0"] == pytest.approx(3 * population if incidence == "b*I" else 3)
    assert "doubtful_r0" not in warning_codes(result)
    assert "doubtful_r0" in warning_codes(stability(text, parameters={"m": 0, "v": 0.01}))
    swept = solve(text, analysis=sweep({"v": [0, 0.01]}, ["R0"]))
    assert swept["warnings"] == []


@pytest.mark.parametrize("cause", DOUBTFUL)
def test_a_doubt_names_its_cause(cause):
    details = {warning["code"]: warning["detail"] for warning in stability(DOUBTFUL[cause])["warnings"]}
    assert cause in details["doubtful_r0"]


@pytest.mark.parametrize(
    "analysis", [sweep({"b": [0.2, 0.3]}, ["R0"]), {"kind": "sensitivity", "metrics": ["R0"], "parameters": ["b"]}]
)
def test_the_metric_carries_the_doubt(analysis):
    result = solve(DOUBTFUL["does not match"], time={"end": 1}, analysis=analysis)
    assert warning_codes(result) == ["doubtful_r0"]
