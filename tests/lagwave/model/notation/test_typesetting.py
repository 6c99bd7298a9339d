import pytest

import lagwave
from lagwave.model.catalogue import catalogue


def right_side(rate):
    return lagwave.to_latex(f"y' = {rate}\ny(0) = 1\na = 1\nb = 2\ntau = 1").split("\n")[1].partition("&= ")[2]


@pytest.mark.parametrize(
    ("rate", "latex"),
    [
        ("-a*y(t - tau)/b", r"-\frac{a \, y(t - \tau)}{b}"),
        ("a - (b - y)", r"a - \left(b - y\right)"),
        ("(a + b)*y*2", r"\left(a + b\right) \, y \cdot 2"),
        ("a/b/y", r"\frac{\frac{a}{b}}{y}"),
        ("-y^2", "-{y}^{2}"),
        ("(-y)^2", r"{\left(-y\right)}^{2}"),
        ("(a/b)^(y - 1)", r"{\left(\frac{a}{b}\right)}^{y - 1}"),
        ("a*-y", r"a \, \left(-y\right)"),
        ("-(a + y)/b", r"-\frac{a + y}{b}"),
        ("-(a + y)*b", r"-\left(a + y\right) \, b"),
        ("exp(-a)^2*sqrt(y)", r"{\left(e^{-a}\right)}^{2} \, \sqrt{y}"),
        ("2.5e-7*max(y, 0)", r"2.5 \times 10^{-7} \, \operatorname{max}\left(y, 0\right)"),
        ("if(t >= 1, a, b)", r"\begin{cases} a & \text{if } t \ge 1 \\ b & \text{otherwise} \end{cases}"),
    ],
)
def test_an_expression_keeps_its_meaning(rate, latex):
    assert right_side(rate) == latex


def test_groups_lags_and_orders():
    lines = "x[i]' = sum(j, x[j])\ny' = -average(y(t - L))\nindex i = 2\nindex j = i\nx(0) = 1\ny(0) = 1"
    latex = lagwave.to_latex(f"{lines}\nlag L = uniform(from = 1, to = 2)\nderivative caputo = y: 0.9")
    assert latex.split("\n")[1:4] == [
        r"\frac{dx_{i}}{dt} &= \sum_{j} x_{j} \\",
        r"{}^{\mathrm{C}}D^{0.9} y &= -\mathrm{E}\left[y(t - L)\right] \\",
        r"L &\sim \text{uniform}\left(\text{from } 1, \text{to } 2\right)",
    ]


@pytest.mark.parametrize("id", catalogue())
def test_the_service_gives_the_same(service, id):
    assert service.client.post("/v1/models/latex", json={"model": id}).text == lagwave.to_latex(id)


def test_a_mistake_is_named():
    with pytest.raises(lagwave.InvalidInput, match="unknown name 'k'"):
        lagwave.to_latex("y' = -k*y\ny(0) = 1")
