import sys

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

from lagwave.analysis.stability.formula import checking
from lagwave.analysis.stability.formula.budget import Budget, OutOfTime
from lagwave.model.notation.latex import name_in_latex
from tests.memories import gamma, log_normal, uniform
from tests.scenarios import scalar, solve


def formula(text):
    return solve(text, analysis={"kind": "stability"})["r0_formula"]


def value(expression, numbers):
    """As the language reads it."""
    text = scalar("0", 0, definitions={"r0": expression}, parameters=numbers)
    return solve(text, [1])["series"]["r0"][0]


def epidemic(equations, inflows, initial=None, **rest):
    """Each parameter is given as name=value in `numbers`."""
    numbers = {name: float(number) for name, number in (pair.split("=") for pair in rest.pop("numbers").split())}
    start = dict.fromkeys(equations, 0.1) | (initial or {})
    return {"equations": equations, "new_infections": inflows, "initial": start, "parameters": numbers, **rest}


SIR = {"S": "-b*S*I/N", "I": "b*S*I/N - g*I", "R": "g*I"}
BIRTHS = "mu - mu*S - b*S*I"
LATENT = "average(exp(-mu*L)*b*S(t - L)*I(t - L))"
BY_HAND = {
    "sdtr": ("sdtr", "exp(-mu*tau)*beta1*K/((1 + alpha1*K)*(mu + delta1 + gamma))"),
    "phtq": ("phtq", "b*beta1/(mu*(beta2 + mu + delta1 + alpha))"),
    "a share that is immune, though it is 0": (
        epidemic(SIR, {"I": "b*S*I/N"}, {"S": "N*(1 - v) - 1", "I": 1, "R": "v*N"}, numbers="b=.3 g=.1 N=1e3 v=0"),
        "b*(1 - v)/g",
    ),
    "no state for the recovered": (
        epidemic({"S": SIR["S"], "I": SIR["I"]}, {"I": "b*S*I/N"}, {"S": "N - 1", "I": 1}, numbers="b=.3 g=.1 N=1e6"),
        "b/g",
    ),
    "a population that cancels": (
        epidemic(SIR, {"I": "b*S*I/N"}, {"S": 990, "R": 0}, numbers="b=.3 g=.1", definitions={"N": "S + I + R"}),
        "b/g",
    ),
    "two ways": (
        epidemic(
            {
                "S": "A - b*S*(I + h*J) - mu*S",
                "E": "b*S*(I + h*J) - (s + mu)*E",
                "I": "p*s*E - g*I",
                "J": "(1 - p)*s*E - k*J",
            },
            {"E": "b*S*(I + h*J)", "I": "0", "J": "0"},
            numbers="A=10 b=.001 h=.5 mu=.01 s=.2 p=.6 g=.1 k=.2",
        ),
        "b*A*s/(mu*(s + mu))*(p/g + h*(1 - p)/k)",
    ),
    "relapse": (
        epidemic(
            {"S": BIRTHS, "I": "b*S*I - (g + mu)*I + r*R", "R": "g*I - (r + mu)*R"},
            {"I": "b*S*I", "R": "0"},
            numbers="b=.3 mu=.1 g=.2 r=.05",
        ),
        "b*(r + mu)/(mu*(mu + g + r))",
    ),
    "vectors": (
        epidemic(
            {"H": "a*V*(1 - H) - r*H", "V": "c*H(t - n)*exp(-g*n) - g*V"},
            {"H": "a*V*(1 - H)", "V": "c*H(t - n)*exp(-g*n)"},
            numbers="a=.3 r=.01 c=.5 n=10 g=.1",
        ),
        "sqrt(a*c*exp(-g*n)/(r*g))",
    ),
    "vectors and contact": (
        epidemic(
            {"H": "(a*V + s*H)*(1 - H) - r*H", "V": "c*H*(1 - V) - g*V"},
            {"H": "(a*V + s*H)*(1 - H)", "V": "c*H*(1 - V)"},
            numbers="a=.3 s=.05 r=.1 c=.5 g=.1",
        ),
        "(s/r + sqrt((s/r)^2 + 4*a*c/(r*g)))/2",
    ),
    "strains": (
        epidemic(
            {"I": "(a*(1 - I - J) - g)*I", "J": "(b*(1 - I - J) - k)*J"},
            {"I": "a*(1 - I - J)*I", "J": "b*(1 - I - J)*J"},
            numbers="a=.3 b=.4 g=.1 k=.2",
        ),
        "max(a/g, b/k)",
    ),
    "a quadratic free state": (
        epidemic({"T": "s - T^2 - d*T - k*T*I", "I": "k*T*I - c*I"}, {"I": "k*T*I"}, numbers="s=10 d=.2 k=.5 c=2"),
        "k*(sqrt(d^2 + 4*s) - d)/(2*c)",
    ),
    "a fixed period": (
        epidemic(
            {"I": "b*I*(1 - I) - b*I(t - w)*(1 - I(t - w))"},
            {"I": "b*I*(1 - I)"},
            numbers="b=.3 w=5",
            history={"I": "0"},
        ),
        "b*w",
    ),
    "survival over a gamma lag": (
        epidemic(
            {"S": BIRTHS, "I": f"{LATENT} - g*I"},
            {"I": LATENT},
            numbers="b=.3 g=.1 mu=.001 k=3 m=5",
            lags={"L": gamma("m", "k")},
        ),
        "b/(g*(1 + mu*m/k)^k)",
    ),
    "survival over a uniform lag": (
        epidemic(
            {"S": BIRTHS, "I": f"{LATENT} - g*I"},
            {"I": LATENT},
            numbers="b=.3 g=.1 mu=.001 u=2 w=6",
            lags={"L": uniform("u", "w")},
        ),
        "b*(exp(-mu*u) - exp(-mu*w))/(g*mu*(w - u))",
    ),
    "decimals, and names that SymPy has for other things": (
        epidemic(
            {"y": "0.25*E*lambda*y*(1 - y) - (I + 0.1)*y"},
            {"y": "0.25*E*lambda*y*(1 - y)"},
            numbers="E=2 lambda=3 I=.2",
        ),
        "0.25*E*lambda/(I + 0.1)",
    ),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_it_equals_the_formula_by_hand_at_random_values_and_is_no_longer(name):
    text, wanted = BY_HAND[name]
    result, random = solve(text, analysis={"kind": "stability"}), np.random.default_rng(0)
    found = result["r0_formula"]
    for _ in range(5):
        numbers = {name: random.uniform(0.05, 0.95) for name in result["r0_indices"]}
        assert value(found["text"], numbers) == pytest.approx(value(wanted, numbers), rel=1e-12)
    assert len(found["text"]) <= len(wanted) + 4
    assert found["states"] == []
    MathTextParser("path").parse(f"${found['latex']}$")


@pytest.mark.parametrize(
    "text",
    [
        epidemic({"S": "-b*S*I", "I": "b*S*I - g*I"}, {"I": "b*S*I"}, {"S": 990}, numbers="b=.001 g=.1"),
        epidemic({"S": "exp(-S) - S - b*S*I", "I": "b*S*I - g*I"}, {"I": "b*S*I"}, numbers="b=.3 g=.1"),
    ],
)
def test_a_free_state_without_a_closed_form_is_named(text):
    assert formula(text) == {"text": "b*S/g", "latex": r"\frac{b \, S^{0}}{g}", "states": ["S"]}


def test_proportionate_mixing_among_many_groups():
    inflow = "c[i]*(1 - I[i])*sum(j, c[j]*I[j])"
    text = {"equations": {"I[i]": f"{inflow} - g*I[i]"}, "new_infections": {"I[i]": inflow}, "initial": {"I[i]": 0.1}}
    text |= {"indices": {"i": 4, "j": "i"}, "parameters": {"c[i]": [0.1, 0.2, 0.3, 0.4], "g": 0.1}}
    assert formula(text)["text"] == "(c[1]^2 + c[2]^2 + c[3]^2 + c[4]^2)/g"


def test_it_is_null_without_a_closed_form():
    spread = epidemic(
        {"S": BIRTHS, "I": f"{LATENT} - I"}, {"I": LATENT}, numbers="b=2 mu=.1", lags={"L": log_normal(3, 1)}
    )
    for text in ("seir-age", spread):
        result = solve(text, analysis={"kind": "stability"})
        assert (result["r0"] > 0, result["r0_formula"]) == (True, None)


def test_a_formula_that_misses_the_number_is_not_returned(monkeypatch):
    monkeypatch.setattr(
        "lagwave.analysis.stability.formula.writing.Text.joined", lambda self, factors: "/".join(factors)
    )
    assert formula("phtq") is None


def test_the_budget_stops_endless_work(monkeypatch):
    before = sys.gettrace()
    with pytest.raises(OutOfTime):
        Budget(0.01).spent_on(lambda: [(lambda: None)() for _ in iter(int, 1)])
    assert sys.gettrace() is before
    monkeypatch.setattr(checking, "SECONDS", 0)
    assert formula("sdtr") is None


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("beta1", r"\beta_{1}"),
        ("β₁", r"\beta_{1}"),
        ("Λ", r"\Lambda"),
        ("mu_h", r"\mu_{h}"),
        ("rate", r"\mathrm{rate}"),
        ("k_on_2", r"k_{\text{on\_2}}"),
        ("C[old,5% & $\\x{]", r"C_{\mathrm{old},\text{5\% \& \$\textbackslash{}x\{}}"),
    ],
)
def test_names_in_latex(name, latex):
    assert name_in_latex(name) == latex
