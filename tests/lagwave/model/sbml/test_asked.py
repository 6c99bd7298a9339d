"""What a scenario says beside a document."""

import numpy as np
import pytest

from lagwave.analysis.scenario import Scenario
from tests.documents import compartment, document, event, parameter, rate, reaction, rule, species, start, variable
from tests.scenarios import close, mistakes_in, solve, sweep, warning_codes

T = [1, 3]
DERIVED = (variable("k", 1), parameter("k0"), start("k0", "2*k"), variable("x", 0), rate("x", "k0 + k"))
VESSEL = (compartment(constant=False), species("A", 10), reaction("R", {"A": 1}, {}, "C*A"))
GROWING = (*VESSEL, rate("C", "1"))


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("named", ["near + far", "(near + 0.5*far)*f/C"])
def test_reactions_of_infection_count_as_they_do_in_the_equation(size, named):
    text = document(
        *(compartment(size=size), species("S", 100), species("I", 1, conversionFactor="f"), parameter("f", 2)),
        *(reaction("birth", {}, {"S": 1}, "C*(100 - S)"), reaction("removal", {"I": 1}, {}, "C*0.1*I")),
        reaction("near", {"S": 1, "I": 1}, {"I": 2}, "C*0.003*S*I"),
        reaction("far", {"S": 1}, {"I": 0.5}, "C*0.004*S*I"),
    )
    result = solve({"sbml": text, "new_infections": {"I": named}}, analysis={"kind": "stability"})
    close([result["r0"], result["r0_indices"]["C"]], [5, 0])
    assert "doubtful_r0" not in warning_codes(result)


@pytest.mark.parametrize("change", [{"at": 2, "set": {"k": 5}}, {"from": 2, "scale": {"k": 5}}])
def test_an_initial_assignment_does_not_follow_an_intervention(change):
    result = solve({"sbml": document(*DERIVED)}, T, interventions=[change])
    close(result["series"]["x"], [3, 13])
    close(solve({"sbml": document(*DERIVED, event("time >= 2", {"k": "5"}))}, T)["series"]["x"], [3, 13])
    assert "sets k0, which an intervention on k leaves" in result["warnings"][0]["detail"]
    swept = solve({"sbml": document(*DERIVED)}, T, interventions=[change], analysis=sweep({"k": [5]}, ["x(1)"]))
    close(swept["metrics"]["x(1)"], [15])


def test_an_event_or_a_number_replaces_an_initial_assignment():
    given = {"sbml": document(*DERIVED)}
    close(solve(given, T, interventions=[{"at": 2, "scale": {"k0": 3}}])["series"]["x"], [3, 13])
    scenario = {"model": given, "parameters": {"k0": 4}, "time": {"at": T}}
    stored = Scenario.model_validate(scenario).resolve().request
    assert stored["parameters"] == {"k": 1, "k0": 4}
    close(solve(**stored)["series"]["x"], [5, 15])


@pytest.mark.parametrize("change", [{"at": 2, "set": {"w": 2}}, {"from": 2, "scale": {"w": 2}}])
def test_an_intervention_that_resizes_a_compartment_keeps_its_amounts(change):
    parts = (*VESSEL, variable("w", 1), rule("C", "w"))
    result = solve({"sbml": document(*parts)}, T, interventions=[change])
    close(result["series"]["A"], [10 * np.exp(-1), 5 * np.exp(-3)])
    assert result["warnings"] == []
    result = solve({"sbml": document(*parts, species("B", 1), rate("B", "1"))}, T, interventions=[change])
    assert "a rate rule alone moves B" in result["warnings"][0]["detail"]


def test_a_jump_of_a_growing_compartment_says_what_it_does_not_dilute():
    text = document(*GROWING, species("B", 1), rate("B", "1"))
    (warning,) = solve({"sbml": text}, T, interventions=[{"at": 2, "scale": {"C": 2}}])["warnings"]
    assert "moves B, which an intervention on C" in warning["detail"]


def test_a_delay_sees_an_intervention_later():
    text = document(variable("k", 1), variable("x", 0), rate("x", "delay(k, 0.5)"))
    close(solve({"sbml": text}, T, interventions=[{"at": 2, "set": {"k": 5}}])["series"]["x"], [1, 5])


NAMED = (compartment(), species("mw1", 1, name="Drug"), reaction("R", {"mw1": 1}, {}, "k1*mw1", {"k1": 1}))


@pytest.mark.parametrize(
    ("parts", "scenario", "words"),
    [
        (NAMED, {"parameters": {"k1": 2}}, "unknown parameter 'k1'. Write the id that it has here: R_k1."),
        (NAMED, {"initial": {"Drug": 2}}, "has here: mw1."),
        (NAMED, {"analysis": sweep({"R_k1": [1]}, ["peak(Drug)"])}, "has here: mw1."),
        (GROWING, {"initial": {"A": 2}}, "the state is A_amount"),
        (GROWING, {"interventions": [{"at": 1, "add": {"A": 2}}]}, "the state is A_amount"),
        ((*DERIVED[:4], rate("x", "k0")), {"interventions": [{"scale": {"k": 2}}]}, "with at can change k0."),
        ((parameter("k"), variable("x", 0), rate("x", "k"), rule("y", "k"), variable("y")), {}, "k has no value"),
    ],
)
def test_a_mistake_says_what_the_document_became(parts, scenario, words):
    (mistake,) = mistakes_in({"sbml": document(*parts)}, **scenario)
    assert words in mistake.detail
