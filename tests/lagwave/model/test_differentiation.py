import numpy as np
import pytest

from lagwave.model.calculus.differentiation import derivatives
from lagwave.model.composing import build_model
from lagwave.model.evaluation import evaluate
from lagwave.model.graph import Graph
from lagwave.model.text import InlineModel

EXPRESSIONS = [
    "a*b - a/b + (a - b)^3 - a",
    "exp(a*b) + log(b)*sqrt(b)",
    "sin(a)*cos(a*b) + tan(a) - tanh(a*b)",
    "b^a + b^2.5 + 2^a + a^2",
    "abs(a)*b + min(a, b) - max(a*a, b) + step(a)*b",
    "gamma(a)*gamma(9*b)",
]


def gradient(expression, point):
    (root,) = build_model(
        InlineModel(equations={"y": expression}, initial={"y": 0}, parameters={"a": 1, "b": 1})
    ).system.slopes
    entries = derivatives(Graph(), [root], lambda node: node.op == "parameter")
    values = evaluate([entry.value for entry in entries], point)
    return root, {entry.variable.index: value for entry, value in zip(entries, values, strict=True)}


@pytest.mark.parametrize("point", [(0.7, 1.3), (-1.4, 0.2)])
@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_against_central_differences(expression, point):
    root, found = gradient(expression, point)
    for index, shift in enumerate(np.eye(2) * 1e-6):
        above, below = (evaluate([root], list(point + sign * shift))[0] for sign in (1, -1))
        assert found[index] == pytest.approx((above - below) / 2e-6, rel=1e-7)


def test_guards_and_flat_parts():
    assert gradient("sqrt(max(a, 0)) + a + step(b)", (-1.0, 1.0))[1] == {0: 1}
    assert gradient("a^b", (0.0, 2.0))[1] == {0: 0, 1: 0}
