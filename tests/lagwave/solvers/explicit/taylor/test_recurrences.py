"""The series themselves. A wrong one would show in no result, since steps shorten until they meet the equations."""

import mpmath
import numpy as np
import pytest

from lagwave.solvers.engine import Engine
from lagwave.solvers.explicit.taylor import method
from lagwave.solvers.explicit.taylor.recall import with_recalled
from lagwave.solvers.explicit.taylor.records import FIRST_RESULT, TIME_ROW
from tests.scenarios import analysis_of, scalar

# Of x = 0.3/(1 - 0.3 t) and z = 2 exp(-t), with a = 2.5.
RATES = {
    "a*x*z - z*x/3 + x*x": lambda x, z, t: 2.5 * x * z - z * x / 3 + x * x,
    "(1 - x/a)*(2 - z)*t": lambda x, z, t: (1 - x / 2.5) * (2 - z) * t,
    "a*x/(1 + x - a*z) - 3/(a*z)": lambda x, z, t: 2.5 * x / (1 + x - 2.5 * z) - 3 / (2.5 * z),
    "-(x - z)^7 + x^-3": lambda x, z, t: -((x - z) ** 7) + x**-3,
    "x^a + sqrt(z - x)": lambda x, z, t: x**2.5 + mpmath.sqrt(z - x),
    "z^x + a^(z*t)": lambda x, z, t: z**x + 2.5 ** (z * t),
    "(-z)^(2*a)": lambda x, z, t: -(z**5),
    "exp(-a*x*z) + log(3*x) - log10(z + x) + log2(x)": lambda x, z, t: (
        mpmath.exp(-2.5 * x * z) + mpmath.log(3 * x) - mpmath.log10(z + x) + mpmath.log(x, 2)
    ),
    "sin(z)*cos(z) + cos(a*t + 1) + tan(x)": lambda x, z, t: (
        mpmath.sin(z) * mpmath.cos(z) + mpmath.cos(2.5 * t + 1) + mpmath.tan(x)
    ),
    "sinh(z) - cosh(x) + tanh(z - x)": lambda x, z, t: mpmath.sinh(z) - mpmath.cosh(x) + mpmath.tanh(z - x),
    "asin(x) + acos(z/3) + atan(z)": lambda x, z, t: mpmath.asin(x) + mpmath.acos(z / 3) + mpmath.atan(z),
    "erf(z) + gamma(x + z)": lambda x, z, t: mpmath.erf(z) + mpmath.gamma(x + z),
    "exp(z)/(1 + exp(z)) + log(1 + exp(-x))": lambda x, z, t: 1 / (1 + mpmath.exp(-z)) + mpmath.log1p(mpmath.exp(-x)),
    "x*abs(t - 5) + z*min(2*t, 7) - max(t, 3)*x + step(t + 1)*z": lambda x, z, t: x * (2 - t) + z * (2 * t + 1),
}


@pytest.mark.parametrize("rate", RATES)
def test_the_terms_are_those_of_mpmath(monkeypatch, rate):
    found, kernel = [], method.expand_batch
    monkeypatch.setattr(method, "expand_batch", lambda *args: (kernel(*args), found.append(args[1].terms[:, :16, 0])))
    model = {
        "equations": {"y": rate, "x": "x^2", "z": "-z"},
        "initial": {"y": 1, "x": 0.3, "z": 2},
        "parameters": {"a": 2.5},
    }
    scenario = {"model": model, "time": {"end": 2}, "solver": {"method": "taylor-series", "max_steps": 1}}
    Engine().solve(analysis_of(scenario).problem, {})
    terms = found[0][FIRST_RESULT] / found[0][TIME_ROW, 1] ** np.arange(16)
    with mpmath.workdps(30):
        slope = mpmath.taylor(lambda t: RATES[rate](0.3 / (1 - 0.3 * t), 2 * mpmath.exp(-t), t), 0, 14)
    assert terms[1:] * np.arange(1, 16) == pytest.approx(np.array(slope, dtype=float), rel=1e-9, abs=1e-13)


@pytest.mark.parametrize(
    ("rate", "history", "recalled"),
    [
        ("f - f(t - 1) + f(t - 2)", None, 1),
        ("-f(t - 1)", None, 0),  # nothing works out its present series
        ("f - f(t - 1)", {"y": "cos(t)"}, 0),
        ("y*y - y(t - 1)*y(t - 2)", None, 0),
        ("f - f(t - 1) + y(t - 1)", None, 0),  # the state has to be kept in any case
    ],
)
def test_an_expression_is_kept_where_that_spares_work(rate, history, recalled):
    model = scalar(rate, definitions={"f": "y/(1 + y^2)"}, **({"history": history} if history else {}))
    system = analysis_of({"model": model, "time": {"end": 5}}).problem.model.system
    assert len(with_recalled(system.slopes, 2)[1]) == recalled
