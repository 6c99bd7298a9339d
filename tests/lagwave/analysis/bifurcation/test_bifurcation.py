import math

import numpy as np
import pytest

from tests.lagwave.analysis.stability.test_stability import MASS, SIR, model, stability
from tests.scenarios import scalar, solve, warning_codes


def diagram(text, name, start, stop, **rest):
    return solve(text, analysis={"kind": "bifurcation", "vary": {name: {"from": start, "to": stop}}}, **rest)


def points(result, every=True):
    return [(p["type"], p["at"], p["direction"]) for p in result["points"] if every or p["changes_stability"]]


def like(*rows):
    return [(kind, pytest.approx(at, rel=1e-7, abs=1e-9), direction) for kind, at, direction in rows]


def signed(equation):
    return scalar(equation, 0.5, parameters={"p": 0}, nonnegative=False)


SPIRAL = {"x": "({0})*x - y - x*(x^2 + y^2)", "y": "x + ({0})*y - y*(x^2 + y^2)"}


def spiral(growth, **rest):
    return model({name: rate.format(growth) for name, rate in SPIRAL.items()}, [-0.1, 0], p=0) | rest


NORMAL_FORMS = {
    "fold": (signed("p - y^2"), 1, [("fold", 0, None)]),
    "two folds": (signed("2*p + y - y^3"), 1, [("fold", -(27**-0.5), None), ("fold", 27**-0.5, None)]),
    "an island": (signed("0.25 - p^2 - (y - 2)^2"), 1, [("fold", -0.5, None), ("fold", 0.5, None)]),
    "forward": (signed("p*y - y^2"), 2, [("transcritical", 0, "forward")]),
    "backward": (signed("p*y + y^2"), 2, [("transcritical", 0, "backward")]),
    "forward as p falls": (scalar("-p*y - y^2", parameters={"p": 0}), 2, [("transcritical", 0, "forward")]),
    "pitchfork": (signed("p*y - y^3"), 2, [("pitchfork", 0, "forward")]),
    "a short branch between the searches": (
        scalar("(0.01 - (p - 0.25)^2)*y - y^2", parameters={"p": 0}),
        2,
        [("transcritical", 0.15, "forward"), ("transcritical", 0.35, "forward")],
    ),
    "a slight backward bend": (
        scalar("y*(p + 0.02*y - y^2)", parameters={"p": 0}, nonnegative=True),
        2,
        [("fold", -1e-4, None), ("transcritical", 0, "backward")],
    ),
    "hopf": (spiral("p"), 1, [("hopf", 0, "destabilizing")]),
    "a window narrower than a step": (
        spiral("1e-6 - (p - 0.3)^2"),
        1,
        [("hopf", 0.299, "destabilizing"), ("hopf", 0.301, "stabilizing")],
    ),
    "to infinity": (signed("1 - p*y"), 2, []),
    "a kink": (signed("p - y - max(y, 0)"), 1, []),
}


@pytest.mark.parametrize("name", NORMAL_FORMS)
def test_normal_form(name):
    text, branches, expected = NORMAL_FORMS[name]
    result = diagram(text, "p", -1, 1)
    assert (points(result), len(result["branches"]), result["warnings"]) == (like(*expected), branches, [])


def test_a_branch_goes_round_its_folds_with_its_stability():
    (branch,) = diagram(signed("p + y - y^3"), "p", 1, -1)["branches"]
    p, y = np.array(branch["parameter"]), np.array(branch["state"]["y"])
    assert (p[0], p[-1]) == (-1, 1)
    assert p == pytest.approx(y**3 - y, abs=1e-12)
    assert (np.diff(y) > 0).all()
    assert branch["stable"] == (3 * y**2 > 1).tolist()


def test_every_hopf_point_of_a_delay():
    result = diagram(scalar("3.5*y*(1 - y(t - tau)/19)", 19, parameters={"tau": 1}), "tau", 0, 8)
    assert points(result) == like(*(("hopf", (math.pi / 2 + 2 * math.pi * k) / 3.5, "destabilizing") for k in range(5)))
    assert [point["omega"] for point in result["points"]] == pytest.approx([3.5] * 5, rel=1e-8)


def test_sdtr_bends_backward():
    result = diagram("sdtr", "beta1", 0.005, 0.04)
    assert points(result, every=False) == like(
        ("fold", 0.008304734795818202, None), ("transcritical", 0.03 / 2.7737049188773604, "backward")
    )
    assert (len(result["branches"]), result["warnings"]) == (3, [])


def test_an_equilibrium_that_moves_with_the_delay_and_then_vanishes():
    """Nicholson's blowflies with mortality on the way: y = log(p/d) - m tau."""
    result = diagram(scalar("30*exp(-0.1*tau)*y(t - tau)*exp(-y(t - tau)) - y", parameters={"tau": 1}), "tau", 0, 40)
    first, last, end = points(result, every=False)
    assert (first[::2], last[::2]) == (("hopf", "destabilizing"), ("hopf", "stabilizing"))
    assert [end] == like(("transcritical", 10 * math.log(30), "forward"))
    for point in filter(lambda point: point["state"]["y"], result["points"]):
        y, root = math.log(30) - 0.1 * point["at"], 1j * point["omega"]
        assert (point["state"]["y"], root + 1) == pytest.approx((y, (1 - y) * np.exp(-root * point["at"])), rel=1e-7)


@pytest.mark.parametrize(("name", "stop", "state"), [("awareness-reduced", 150, "A"), ("sdtr", 12, "D")])
@pytest.mark.parametrize("side", [0.97, 1.03])
def test_a_hopf_point_by_simulation_on_both_sides(name, stop, state, side):
    hopf = next(point for point in diagram(name, "tau", 0, stop)["points"] if point["changes_stability"])
    parameters, period = {"tau": side * hopf["at"]}, 2 * math.pi / hopf["omega"]
    (entry,) = (entry for entry in stability(name, parameters=parameters)["equilibria"] if not entry["free"])
    start = entry["state"] | {state: entry["state"][state] * 1.0001}
    result = solve(name, parameters=parameters, initial=start, time={"end": 14 * period, "points": 14_001})
    wave = result["series"][state] - entry["state"][state]
    tops = np.flatnonzero((wave[1:-1] > wave[:-2]) & (wave[1:-1] > wave[2:]))[-5:] + 1
    elapsed = np.ptp(result["t"][tops])
    growth = math.log(wave[tops[-1]] / wave[tops[0]]) / elapsed
    assert (hopf["direction"], growth > 0, entry["stable"]) == ("destabilizing", side > 1, side < 1)
    assert (growth, 8 * math.pi / elapsed) == pytest.approx(tuple(entry["roots"][0].values()), rel=0.01)
    assert elapsed / 4 == pytest.approx(period, rel=0.04)


def test_conserved_totals_and_lines_of_equilibria():
    sis = model({"S": "I - 2*S*I", "I": "2*S*I - I"}, [2, 0.1])
    assert points(diagram(sis, "initial.S", 0, 1)) == like(("transcritical", 0.4, "forward"))
    result = diagram(model(SIR, [999, 1, 0], MASS, beta=0.3, gamma=0.1, N=1000), "beta", 0, 1)
    assert (points(result), result["branches"][0]["isolated"]) == (like(("transcritical", 0.1, None)), False)


def test_the_order_of_a_caputo_derivative():
    text = spiral("0.5", derivative={"kind": "caputo", "order": "p"})
    assert points(diagram(text, "p", 0.1, 1)) == like(("hopf", math.atan(2) * 2 / math.pi, "destabilizing"))


def test_without_a_criterion_the_branches_and_their_meetings_remain():
    result = diagram("fractional-si", "beta", 0.001, 0.1)
    assert (points(result), warning_codes(result)) == (
        like(("transcritical", 0.018, "forward")),
        ["undecided_stability"],
    )
    assert {flag for branch in result["branches"] for flag in branch["stable"]} == {None}


def test_a_branch_that_breaks_off_is_reported():
    assert warning_codes(diagram(signed("1 + step(p - 0.2) - y"), "p", -1, 1)) == ["not_converged"]


def test_a_fold_at_a_kink():
    equations = {"S": "10 - 0.1*S - b*S*I", "I": "b*S*I - 0.2*I - min(I, 2)"}
    found = points(diagram(model(equations, [100, 1], b=0.01), "b", 0.001, 0.03))
    assert [kind for kind, *_ in found] == ["fold", "transcritical", "fold"]
    assert found[-1][1] == pytest.approx(0.12 / 7.6, rel=1e-6)
    assert points(diagram(signed("p + abs(y)"), "p", -1, 1)) == [("fold", pytest.approx(0, abs=1e-6), None)]


@pytest.mark.slow
def test_endlessly_many_equilibria_invent_none():
    result = diagram(scalar("p - sin(y)", parameters={"p": 0.5}), "p", 0, 2)
    assert points(result) == [("fold", pytest.approx(1), None)] * max(len(result["points"]), 1)
    for branch in result["branches"]:
        np.testing.assert_allclose(np.sin(branch["state"]["y"]), branch["parameter"], atol=1e-6)


def test_a_state_that_starts_tiny():
    equations = {"T": "1e4 - 0.01*T - k*T*V", "I": "k*T*V - I", "V": "3000*I - 23*V"}
    result = diagram(model(equations, [1e6, 0, 1e-6], k=2.4e-8), "k", 1e-9, 5e-8)
    assert points(result) == [("transcritical", pytest.approx(23 / 3e9, rel=1e-7, abs=0), "forward")]


def test_no_branch_has_a_negative_sink():
    (branch,) = diagram(model(SIR, ["N - 10", 10, 0], beta=0.5, gamma=0.2, N=1000), "N", 100, 2000)["branches"]
    assert min(branch["state"]["R"]) >= 0
    np.testing.assert_allclose(np.sum(list(branch["state"].values()), axis=0), branch["parameter"])
