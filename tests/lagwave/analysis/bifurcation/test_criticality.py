import math

import numpy as np
import pytest

from tests.lagwave.analysis.bifurcation.test_bifurcation import diagram
from tests.lagwave.analysis.stability.test_stability import model
from tests.memories import gamma, uniform
from tests.scenarios import scalar


def hopf(text, start, stop, name="p"):
    return next(point for point in diagram(text, name, start, stop)["points"] if point["type"] == "hopf")


def planar(f, g="0", **rest):
    return model({"x": f"p*x - 2*y + {f}", "y": f"2*x + p*y + {g}"}, [-0.1, 0], p=0) | rest


# Guckenheimer and Holmes, Nonlinear Oscillations, Eq. (3.4.11), gives a in r' = a r³. The coefficient is 2a/ω.
@pytest.mark.parametrize(
    ("f", "g", "a"),
    [
        ("-x*(x^2 + y^2)", "-y*(x^2 + y^2)", -1),
        ("x^2 + x*y", "0", 1 / 16),
        ("x^2", "x^2", -1 / 8),
        ("sin(x) - x", "tanh(y) - y", -3 / 16),
        ("(1 + x)^2.5 - 1 - 2.5*x", "0", 1.875 / 16),
        ("4/(1 + exp(-x)) - 2 - x", "0", -0.5 / 16),
        ("x^3*(1 + y)^(1 + x)", "0", 3 / 8),
        ("max(x^3, -1)", "if(x > 1, 1, 0)", 3 / 8),
    ],
)
def test_planar_systems(f, g, a):
    point = hopf(planar(f, g), -0.05, 0.05)
    assert point["lyapunov"] == pytest.approx(a, rel=1e-8)
    assert point["criticality"] == ("subcritical" if a > 0 else "supercritical")


@pytest.mark.parametrize("size", [1, 1e8, 1e-8])
def test_hutchinson_has_the_classical_amplitude(size):
    """Its square is 40 (p - π/2)/(3π - 2), and the roots cross at the rate (π/2)/(1 + π²/4)."""
    point = hopf(scalar(f"p*y*(1 - y(t - 1)/{size})", size / 2, parameters={"p": 1}), 1, 2)
    assert point["lyapunov"] * size**2 == pytest.approx(-(3 * math.pi - 2) / 10 / (1 + math.pi**2 / 4), rel=1e-8)


@pytest.mark.parametrize(
    "text",
    [
        planar("0"),
        planar("-x*(x^2 + y^2)^2"),
        planar("x^2 + x*y - x^3/6"),
        planar("-p*x^3"),
        planar("-x*abs(x)"),
        planar("-x^3 + max(x, 0)^2"),
    ],
    ids=["linear", "quintic", "terms that cancel", "van der Pol", "abs", "max"],
)
def test_it_is_null_where_the_third_order_does_not_decide(text):
    point = hopf(text, -0.05, 0.05)
    assert (point["criticality"], point["lyapunov"]) == (None, None)


def test_a_fractional_derivative_has_none():
    text = planar("-x^3", derivative={"kind": "caputo", "order": 0.9})
    assert hopf(text, 0, 1)["criticality"] is None


def test_an_average_of_a_function_is_not_the_function_of_an_average():
    places, weights = np.polynomial.legendre.leggauss(12)
    rates = {"outside": "p*(exp(-{mean}) - 1)", "inside": "p*({function} - 1)"}
    spread = {"mean": "average(y(t - L))", "function": "average(exp(-y(t - L)))"}
    summed = {
        name: "(" + " + ".join(f"{w / 2}*{term.format(1 + x / 2)}" for x, w in zip(places, weights, strict=True)) + ")"
        for name, term in {"mean": "y(t - {})", "function": "exp(-y(t - {}))"}.items()
    }
    found = [
        [
            hopf(scalar(rate.format(**way), -0.1, parameters={"p": 1}, lags={"L": uniform(0.5, 1.5)}), 1, 2.5)[
                "lyapunov"
            ]
            for way in (spread, summed)
        ]
        for rate in rates.values()
    ]
    assert [own for own, _ in found] == pytest.approx([wanted for _, wanted in found], rel=1e-8)
    assert found[0][0] != pytest.approx(found[1][0], rel=0.01)


def test_a_weight_in_an_average():
    plain = scalar("p*y*(1 - average(y(t - L)))", 0.5, parameters={"p": 1}, lags={"L": gamma(1, 2.5)})
    tilted = scalar(f"p*y*(1 - {2**2.5}*average(exp(-1.25*L)*y(t - L)))", 0.5, parameters={"p": 1})
    tilted["lags"] = {"L": gamma(2, 2.5)}
    assert hopf(tilted, 1, 5)["lyapunov"] == pytest.approx(hopf(plain, 1, 5)["lyapunov"], rel=1e-8)
