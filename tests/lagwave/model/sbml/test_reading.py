"""What each part of SBML means, against closed forms and SciPy."""

import math as exact

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from lagwave.analysis.checked import checked
from lagwave.analysis.scenario import Scenario
from lagwave.model.notation.writing import as_text
from tests.documents import (
    DECAY,
    Part,
    compartment,
    document,
    element,
    event,
    function,
    in_level,
    math,
    model,
    parameter,
    rate,
    reaction,
    rule,
    species,
    start,
    submodel,
    variable,
)
from tests.scenarios import close, solve, sweep, warning_codes

T = np.array([0, 0.5, 1, 2, 4])
TIME = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'


def series(*parts, at=T, **rest):
    """The text that the workbench shows must be the same model."""
    text = document(*parts, **rest)
    found = solve({"sbml": text}, at)["series"]
    with checked({"sbml": text}) as read:
        np.testing.assert_equal(solve({"text": as_text(read.given.source)}, at)["series"], found)
    return found


@pytest.mark.parametrize("level", [(1, 2), (2, 1), (2, 4), (2, 5), (3, 1), (3, 2)])
def test_every_level(level):
    found = solve({"sbml": in_level(document(*DECAY), *level)}, T)["series"]
    close([found["A"], found["B"], found["R"]], 3 * np.array([np.exp(-T / 2), 2 - 2 * np.exp(-T / 2), np.exp(-T / 2)]))


def test_what_changes_is_a_series_and_the_rest_are_parameters():
    text = document(*DECAY, species("X", 1, boundary=True, constant=True), variable("p", 1), event("A < 1", {"p": "2"}))
    scenario = {"model": {"sbml": text}, "time": {"end": 1}}
    request = Scenario.model_validate(scenario).resolve().request
    assert (request["model"], request["parameters"]) == ({"sbml": text}, {"C": 2, "k": 0.5, "p": 1})
    assert set(solve(**request)["series"]) == {"A", "B", "X", "R", "p"}


def test_amounts_and_concentrations_in_two_compartments():
    found = series(
        *(compartment("C", 2), compartment("D", 5), compartment("point", None, spatialDimensions=0)),
        *(species("A", amount=4), species("B", 1, place="D", as_amount=True), species("P", amount=1, place="point")),
        *(species("E", 1, place="D"), species("X", 3, boundary=True)),
        reaction("R", {"A": 1, "X": 1}, {"B": 1, "E": 1.5, "P": 1}, "A*X"),
    )
    moved = 4 * (1 - np.exp(-1.5 * T))
    close([found[id] for id in "ABEPX"], [2 - moved / 2, 5 + moved, 1 + 0.3 * moved, 1 + moved, 3 + 0 * T])


def test_local_parameters_hide_global_ones_and_can_be_set():
    parts = (*DECAY[:4], parameter("R_k", 7), reaction("R", {"A": 1}, {}, "C*k*A", {"k": 2}))
    close(series(*parts)["A"], 3 * np.exp(-2 * T))
    close(solve({"sbml": document(*parts)}, T, parameters={"R_k_1": 1})["series"]["A"], 3 * np.exp(-T))


def test_functions_call_each_other_and_their_arguments_hide_ids():
    functions = function("g", "lambda(y, k, f(k, y) + 1)"), function("f", "lambda(k, y, k - 2*y)")
    close(series(*functions, parameter("k", 9), variable("y"), rule("y", "g(time, k)"))["y"], 10 - 2 * T)


def test_conversion_factors_and_stoichiometries_that_vary():
    found = series(
        *(compartment(), species("A", 0), species("B", 0, conversionFactor="own"), species("E", 0)),
        *(parameter("own", 3), parameter("usual", 10), rule("n", "time"), start("m", "2*own")),
        reaction("R", {}, {"A": 1, "B": "n", "E": "m"}, "1"),
        conversionFactor="usual",
    )
    close([found["A"], found["B"], found["E"]], [10 * T, 1.5 * T**2, 60 * T])


def test_the_stoichiometry_math_of_level_2():
    text = in_level(
        document(compartment(), species("A", 0), reaction("R", {}, {"A": "n"}, "1"), rule("n", "time")), 2, 4
    )
    assert "stoichiometryMath" in text
    close(solve({"sbml": text}, T)["series"]["A"], T**2 / 2)


@pytest.mark.parametrize("growth", [rate("C", "1"), rule("C", "2 + time")])
def test_a_growing_compartment_dilutes(growth):
    found = series(
        *(compartment(size=2, constant=False), growth, species("A", 3), species("X", 1, boundary=True)),
        *(species("G", 1), rate("G", "1"), reaction("R", {"A": 1}, {}, "C*A")),
    )
    close([found["A"], found["X"], found["G"]], [6 * np.exp(-T) / (2 + T), 2 / (2 + T), 1 + T])


@pytest.mark.parametrize(("delay", "first"), [(None, 2), ("1", 3)])
def test_an_event_that_resizes_a_compartment_keeps_amounts(delay, first):
    found = series(
        *(compartment(size=2, constant=False), species("A", 3), species("G", 1), rate("G", "1"), species("B", 0)),
        event("time >= 1", {"C": "8*time", "B": "4*time"}, delay),
    )
    later, then = T[first:], T[first]
    close([found[id][first:] for id in "ABG"], [0.75 + 0 * later, 1 + 0 * later, (1 + then) / 4 + later - then])


def test_a_sweep_moves_initial_assignments():
    parts = (*DECAY, parameter("twice"), start("twice", "2*k"), variable("q"), rule("q", "B + twice + time"))
    parts += (start("A", "q + 1"), start("B", "k"), parameter("held"), start("held", "A"))
    result = solve({"sbml": document(*parts)}, [1], analysis=sweep({"k": [1, 2]}, ["A(0)", "held(1)", "A(1)"]))
    close(list(result["metrics"].values()), [[4, 7], [4, 7], [4 * np.exp(-1), 7 * np.exp(-2)]])


def test_an_initial_assignment_does_not_follow_an_event():
    found = series(variable("p", 1), parameter("q"), start("q", "2*p"), event("time >= 1", {"p": "5"}))
    close([found["p"], found["q"]], [[1, 1, 5, 5, 5], [2] * 5])


def test_an_initial_assignment_reads_the_time_of_the_start():
    text = document(variable("y"), start("y", "time"), rate("y", "1"))
    close(solve({"sbml": text}, time={"start": 10, "at": [10, 11]})["series"]["y"], [10, 11])


def test_delays_of_a_state_of_an_expression_and_of_a_constant():
    found = series(
        *(variable("y", 1), rate("y", "-delay(y, tau)"), parameter("tau", 1)),
        *(variable("z"), rule("z", "delay(2*y + time, delay(tau, 3))"), variable("w"), rule("w", "delay(y, time/2)")),
        at=[0, 1, 2],
    )
    close([found["y"], found["z"], found["w"]], [[1, 0, -0.5], [1, 2, 1], [1, 0.5, 0]])


def test_an_initial_assignment_is_the_history_too():
    parts = variable("y"), start("y", "x*exp(time)"), rate("y", "exp(1)*delay(y, 1)"), variable("x", 2), rate("x", "1")
    close(series(*parts)["y"], 2 * np.exp(T))


def test_rate_of():
    found = series(
        *(compartment(size=2, constant=False), rate("C", "1"), species("A", 3), parameter("k", 1)),
        *(variable("a"), rule("a", "rateOf(A) + rateOf(k)"), variable("c"), rule("c", "delay(rateOf(C), 0.7)")),
    )
    close([found["a"], found["c"]], [-6 / (2 + T) ** 2, T > 0.7])


def test_the_function_that_copasi_writes_for_rate_of():
    mark = '<symbols xmlns="http://sbml.org/annotations/symbols" definition="http://en.wikipedia.org/wiki/Derivative"/>'
    stand_in = function("slope", "lambda(a, NaN)", element("annotation", mark))
    close(series(*DECAY, stand_in, variable("y"), rule("y", "slope(A)"))["y"], -1.5 * np.exp(-T / 2))


FORMULAS = {
    "sec(x) + csc(x) + cot(x)": lambda x: 1 / exact.cos(x) + 1 / exact.sin(x) + 1 / exact.tan(x),
    "sech(x) + csch(x) + coth(x)": lambda x: 1 / exact.cosh(x) + 1 / exact.sinh(x) + 1 / exact.tanh(x),
    "arcsec(9*x) + 2*arccsc(9*x) + arccot(x)": lambda x: exact.pi / 2 + exact.asin(1 / 9 / x) + exact.atan(1 / x),
    "arcsinh(x) + arccosh(2 + x) + arctanh(x)": lambda x: exact.asinh(x) + exact.acosh(2 + x) + exact.atanh(x),
    "arccsch(x) + arcsech(x^2) + arccoth(9*x)": lambda x: (
        exact.asinh(1 / x) + exact.acosh(x**-2) + exact.atanh(1 / 9 / x)
    ),
    "log(2, x^2) + log10(x^2) + ln(x^2)": lambda x: exact.log2(x**2) + exact.log10(x**2) + exact.log(x**2),
    "root(3, 2 + x) + sqrt(2 + x) + factorial(4)": lambda x: exact.cbrt(2 + x) + exact.sqrt(2 + x) + 24,
    "rem(10*x, 2) + 9*quotient(10*x, 2)": lambda x: exact.fmod(10 * x, 2) + 9 * exact.trunc(5 * x),
    "ceil(x) + 2*floor(x) + abs(x) + max(x, 0, -1) + min(x)": lambda x: 1 + 3 * exact.floor(x) + abs(x) + max(x, 0) + x,
    "xor(x > 0, true, x > -1) + 2*implies(x > 0, false) + 4*and(x)": lambda x: 5 if x > 0 else 6,
    "piecewise(1, x > 1, 2, lt(0, x, 1), 3) + plus() + times()": lambda x: 3 if x > 0 else 4,
    "-x^2 + (-x)^2 - (1 - x) - 2/(x/3) + 2^(-x) + (x^2)^3": lambda x: x - 1 - 6 / x + 2**-x + x**6,
    "pi + exponentiale + avogadro/1e23 + 1/INF": lambda x: exact.pi + exact.e + 6.02214179,
    '<apply><plus/><cn type="rational">1<sep/>3</cn><cn type="e-notation">1.1<sep/>-1</cn></apply>': lambda x: 1.33 / 3,
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_mathml(formula):
    found = series(variable("x"), rule("x", "time - 0.7"), variable("y"), rule("y", formula), at=[0, 1])
    close(found["y"], [FORMULAS[formula](x) for x in (-0.7, 0.3)])


def test_what_has_no_value_is_said_to_have_none():
    result = solve({"sbml": document(variable("y"), rule("y", "piecewise(1, time > 1)"))}, [0, 2])
    np.testing.assert_equal(result["series"]["y"], [np.nan, 1])
    assert "undefined_value" in warning_codes(result)


def test_a_formula_too_long_and_too_deep_for_one_expression():
    deep = "<apply><plus/><cn>1</cn>" * 300 + TIME + "</apply>" * 300
    long = f"<apply><plus/>{'<ci>parameter</ci>' * 3000}</apply>"
    found = series(parameter("parameter", 2), variable("y"), rule("y", deep), variable("z"), rule("z", long))
    close([found["y"], found["z"]], [300 + T, 6000 + 0 * T])


def test_ids_that_are_words_of_the_language():
    found = series(
        *(variable("t", 1), rate("t", "-gamma*t"), parameter("gamma", 2)),
        *(parameter("time", 5), parameter("pi", 3), parameter("if", 1), variable("event"), variable("sign")),
        *(rule("event", f"<apply><plus/>{TIME}<pi/><ci>pi</ci><ci>time</ci></apply>"), rule("sign", "delay(t, 1)")),
    )
    close([found["t"], found["event"], found["sign"]], [np.exp(-2 * T), T + np.pi + 8, np.exp(-2 * (T - 1).clip(0))])


def test_a_model_with_no_state():
    close(series(parameter("a", 2), variable("y"), rule("y", "a*sin(time)"))["y"], 2 * np.sin(T))


@pytest.mark.parametrize(
    ("events", "wanted"),
    [
        ([event("time >= 1", {"y": "1"})], [0, 0, 1, 1, 1]),
        ([event("time > 1", {"y": "1"})], [0, 0, 0, 1, 1]),
        ([event("time == 1", {"y": "1"})], [0, 0, 1, 1, 1]),
        ([event("time > 0", {"y": "1"})], [0, 1, 1, 1, 1]),
        ([event("time >= 0", {"y": "1"})], [0] * 5),
        ([event("time >= 0", {"y": "1"}, was_true=False)], [1] * 5),
        ([event("x > 0.7", {"y": "x"}, "x")], [0, 0, 0, 0.7, 0.7]),
        ([event("x > 0.7", {"y": "x"}, "x", early=False)], [0, 0, 0, 1.4, 1.4]),
        ([event("x > 0.2 && x < 0.7", {"y": "1"}, "1")], [0, 0, 0, 1, 1]),
        ([event("x > 0.2 && x < 0.7", {"y": "1"}, "1", persistent=False)], [0] * 5),
        ([event("x > 0.7", {"y": "y + 1"}), event("x > 0.7", {"y": "y + 2"})], [0, 0, 2, 2, 2]),
        ([event("x > 0.7", {"y": "y + 1"}), event("x > 0.7", {"y": "y + 2"}, early=False)], [0, 0, 3, 3, 3]),
        ([event("x > 0.7", {"y": "1"}), event("x > 0.7 && y < 1", {"y": "2"}, persistent=False)], [0, 0, 1, 1, 1]),
        ([event("x > 0.7", {}), event("false", {"y": "1"})], [0] * 5),
    ],
)
def test_events(events, wanted):
    close(series(variable("x", 0), rate("x", "1"), variable("y", 0), *events)["y"], wanted)


def test_submodels_with_a_replacement_and_another_unit_of_time():
    replaced = element("comp:replacedElement", comp_submodelRef="slow", comp_idRef="k")
    rate_ = Part(
        "Parameters",
        element("parameter", element("comp:listOfReplacedElements", replaced), id="r", value=3, constant=True),
    )
    parts = (
        rate_,
        parameter("hour", 4),
        submodel("fast", "decay"),
        submodel("slow", "decay", comp_timeConversionFactor="hour"),
    )
    found = series(*parts, id="both", definitions=[model(*DECAY, tag="comp:modelDefinition", id="decay")])
    close([found["fast__A"], found["slow__A"]], [3 * np.exp(-T / 2), 3 * np.exp(-0.75 * T)])


def test_dosing_with_saturating_clearance_against_scipy():
    found = series(
        *(compartment("gut"), compartment("blood", 4), species("G", amount=0, place="gut", as_amount=True)),
        *(species("B", 0, place="blood"), variable("doses", 0), function("mm", "lambda(s, v, k, v*s/(k + s))")),
        reaction("uptake", {"G": 1}, {"B": 1}, "k*G", {"k": 0.8}),
        reaction("clearance", {"B": 1}, {}, "mm(B, v, k)", {"v": 2, "k": 0.5}),
        event("time >= 6*doses", {"G": "G + 10", "doses": "doses + 1"}, "0.5", was_true=False, early=False),
        at=[6.5, 12.5, 18.5],
    )
    y, wanted = [0, 0], []
    for _ in range(3):
        slopes = lambda _, y: [-0.8 * y[0], (0.8 * y[0] - 2 * y[1] / (0.5 + y[1])) / 4]  # noqa: E731
        y = solve_ivp(slopes, (0, 6), [y[0] + 10, y[1]], rtol=1e-12, atol=1e-14).y[:, -1]
        wanted.append([y[0] + 10, y[1]])
    close(np.column_stack([found["G"], found["B"]]), wanted)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ((compartment(size=None), *DECAY[1:]), "C has no size, so 1 is taken"),
        ((*DECAY[:4], reaction("R", {"A": 1}, {}, None)), "R has no kinetic law"),
        ((*DECAY[:4], reaction("R", {"A": None}, {}, "k")), "A has no stoichiometry"),
        ((*DECAY, Part("Constraints", element("constraint", math("A > 2")))), "constraint_1 is 0 where"),
    ],
)
def test_what_is_assumed_earns_a_warning(parts, words):
    (warning,) = solve({"sbml": document(*parts)}, [1])["warnings"]
    assert (warning["code"], words in warning["detail"]) == ("doubtful_input", True)


def test_with_no_span_the_run_says_which_it_took():
    result = solve({"sbml": document(*DECAY)})
    assert (result["t"][-1], "lasts for 100" in result["warnings"][0]["detail"]) == (100, True)


def test_only_species_are_warned_of_below_0():
    falling = compartment(), species("A", 1), rate("A", "-1")
    assert warning_codes(solve({"sbml": document(*falling)}, [2])) == ["negative_state"]
    assert warning_codes(solve({"sbml": document(*falling), "nonnegative": False}, [2])) == []
    assert warning_codes(solve({"sbml": document(variable("V", 1), rate("V", "-1"))}, [2])) == []


def test_a_species_with_two_initial_values_takes_the_amount_and_says_so():
    result = solve({"sbml": document(compartment(size=2), species("A", 3, 4))}, [1])
    close(result["series"]["A"], [2])
    assert "The amount is taken" in result["warnings"][0]["detail"]


SIR = document(
    *(compartment(), species("S", 990), species("I", 10), parameter("b", 5e-4), parameter("g", 0.1)),
    *(reaction("birth", {}, {"S": 1}, "20"), reaction("death", {"S": 1}, {}, "0.02*S")),
    *(reaction("infection", {"S": 1}, {"I": 1}, "b*S*I"), reaction("removal", {"I": 1}, {}, "g*I")),
)


def test_equilibria_r0_and_a_bifurcation():
    given = {"sbml": SIR, "new_infections": {"I": "infection"}}
    result = solve(given, analysis={"kind": "stability"})
    close([result["r0"], *(one["state"]["S"] for one in result["equilibria"])], [5, 1000, 200])
    (point,) = solve(given, analysis={"kind": "bifurcation", "vary": {"g": {"from": 0.1, "to": 1}}})["points"]
    close(point["at"], 0.5)


def test_a_fit_and_a_sensitivity():
    given, data = {"sbml": document(*DECAY)}, {"t": [1, 2, 3], "A": list(3 * np.exp([-0.2, -0.4, -0.6]))}
    close(
        solve(given, analysis={"kind": "fit", "data": data, "estimate": {"k": [0, 1]}})["estimates"]["k"]["value"], 0.2
    )
    local = {"kind": "sensitivity", "method": "local", "parameters": ["k"], "metrics": ["A(2)"]}
    assert solve(given, [2], analysis=local)["indices"]["k"]["A(2)"] == pytest.approx(-1, rel=1e-5)


def test_names_units_and_the_citation():
    def unit(id, *factors):
        units = (element("unit", kind=k, exponent=e, scale=s, multiplier=m) for k, e, s, m in factors)
        return Part("UnitDefinitions", element("unitDefinition", element("listOfUnits", "".join(units)), id=id))

    notes = '<notes><p xmlns="http://www.w3.org/1999/xhtml" class="bibo:title">On <b>decay</b></p></notes>'
    link = '<r:li xmlns:r="urn:rdf" r:resource="http://identifiers.org/doi/10.1000/1"/>'
    text = document(
        *(unit("nmol", ("mole", 1, -9, 1)), unit("hour", ("second", 1, 0, 3600)), compartment(units="litre")),
        *(unit("odd", ("litre", 2, 0, 2.5), ("second", -1, 0, 60)), parameter("k", 1, units="odd", name="k")),
        species("A", 1, name="Glucose <6>"),
        head=f'{notes}<annotation><isDescribedBy xmlns="urn:model">{link}</isDescribedBy></annotation>',
        name="A  title",
        substanceUnits="nmol",
        timeUnits="hour",
    )
    with checked({"sbml": text}) as read:
        assert read.given.about.model_dump() == {
            "title": "A title",
            "citation": "On decay. doi:10.1000/1",
            "meanings": {"A": "Glucose <6>"},
            "units": {"t": "h", "A": "nmol/l", "C": "l", "k": "(2.5 l)^2/min"},
        }
