"""Named cases side by side, and the tables that a parameter can follow."""

import numpy as np
import pytest
from scipy.special import erfcx

import lagwave
from lagwave.mistakes import InvalidInput
from tests.scenarios import mistakes_in, scalar, solve, warning_codes

DECAY = scalar("-k*y", parameters={"k": 1})
RAMP = {"k": {"t": [0, 2], "values": [0, 2]}}


def cases(metrics=("final(y)",), **named):
    return {"kind": "scenarios", "cases": {"as is": {}, **named}, "metrics": list(metrics)}


@pytest.mark.parametrize("edges", [None, [0, 2, 6]])
def test_each_case_adds_to_the_scenario(edges):
    analysis = cases(
        ["final(y)", "integral(y)", "min(y)", "y(0.25)"],
        faster={"parameters": {"k": 3}},
        half={"initial": {"y": 0.5}},
        later={"interventions": [{"at": 1, "scale": {"k": 2}}]},
        ramp={"tables": RAMP},
        failing={"parameters": {"k": -1e4}},
    )
    pause = [{"from": 1.5, "scale": {"k": 0}}]
    result = solve(DECAY, [0.5, 2], edges, interventions=pause, analysis=analysis)
    finals = np.exp([-1.5, -4.5, -1.5 - np.log(2), -2, -1.125, np.nan])
    for field, expected in (("metrics", finals), ("differences", finals - finals[0])):
        np.testing.assert_allclose([own["final(y)"] for own in result[field].values()], expected, atol=1e-8)
    assert result["relative_differences"]["half"] == pytest.approx(dict.fromkeys(analysis["metrics"], -0.5))
    assert result["series"]["faster"]["y"] == pytest.approx(np.exp([-1.5, -4.5]))
    assert result["metrics"]["faster"]["y(0.25)"] == pytest.approx(np.exp(-0.75))
    assert result["accuracy"]["metrics"]["faster"]["min(y)"] < 1e-8
    assert [one["detail"][:12] for one in result["warnings"] if one["code"] == "solver_failed"] == ["In 'failing'"]


def test_a_case_wins_over_the_members_that_a_stored_request_lists():
    model = {"indices": {"i": 2}, "equations": {"y[i]": "-k[i]*y[i]"}, "parameters": {"k": [1, 2]}, "initial": {"y": 1}}
    result = lagwave.scenarios(model, {"one": {}, "other": {"parameters": {"k": [3, 4]}}}, ["final(y[2])"], end=1)
    assert lagwave.run(result.request)["metrics"]["other"]["final(y[2])"] == pytest.approx(np.exp(-4))


def test_cases_work_with_a_memory_and_with_sbml():
    caputo = DECAY | {"derivative": {"kind": "caputo", "order": 0.5}}
    result = solve(caputo, [1], analysis=cases(double={"parameters": {"k": 2}}))
    assert result["metrics"]["double"]["final(y)"] == pytest.approx(erfcx(2), rel=1e-6)
    result = solve({"sbml": lagwave.to_sbml(DECAY)}, [2], analysis=cases(ramp={"tables": RAMP}))
    assert (result["metrics"]["ramp"]["final(y)"], warning_codes(result)) == (pytest.approx(np.exp(-2)), [])


@pytest.mark.parametrize(
    ("case", "place", "words"),
    [
        ({"parameters": {"bta1": 1}}, "/parameters/bta1", "beta1"),
        ({"parameters": {"tau": -1}}, "/parameters/tau", "at least 0"),
        ({"initial": {"X": 1}}, "/initial/X", "unknown state"),
        ({"interventions": [{"from": 1, "set": {"mu": "2*"}}]}, "/interventions/0/set/mu", "column"),
        ({"tables": {"mu": {"t": [0], "values": [-1]}}}, "/tables/mu", "at least 0"),
        ({"interventions": [{"from": 0.5, "scale": {"mu": 2}}]}, "", "for a model with interventions"),
    ],
)
def test_a_mistake_names_its_case(case, place, words):
    (mistake,) = mistakes_in("sdtr", analysis=cases(["R0"], other=case))
    assert (mistake.pointer, words in mistake.detail) == (f"/analysis/cases/other{place}", True), mistake.detail


def test_a_parameter_follows_a_table_also_when_it_is_delayed_or_swept():
    model = scalar("a*v(t - 1)", "k", definitions={"v": "k"}, parameters={"k": 5, "a": 1})
    result = lagwave.sweep(model, {"a": [1, 2]}, ["final(y)"], tables=RAMP, end=3)
    assert result["metrics"]["final(y)"] == pytest.approx([7, 9])


def test_a_cases_number_wins_over_the_scenarios_table():
    result = solve(DECAY, [2], tables=RAMP, analysis=cases(fixed={"parameters": {"k": 3}}))
    assert [own["final(y)"] for own in result["metrics"].values()] == pytest.approx(np.exp([-2, -6]))


def test_a_scenarios_table_replaces_the_models():
    model = scalar("k", 0, tables={"k": {"t": [0], "values": [7]}})
    assert solve(model, [2], tables=RAMP)["series"]["y"] == pytest.approx([2])
    assert mistakes_in(DECAY, tables={"q": RAMP["k"]})[0].pointer == "/tables/q"


def test_sbml_does_not_lose_a_table_silently():
    from lagwave.analysis.checked import exported

    with pytest.raises(InvalidInput, match="follows a table"):
        exported({"model": DECAY, "tables": RAMP})
