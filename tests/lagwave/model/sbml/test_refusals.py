"""Documents that are broken, too large, or need what lagwave lacks."""

import copy
import random
import xml.etree.ElementTree as ET

import pytest

from lagwave import InvalidInput, limits
from lagwave.analysis.checked import checked
from tests.documents import (
    DECAY,
    Part,
    document,
    element,
    event,
    function,
    in_level,
    line_of,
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
from tests.scenarios import mistakes_in, solve

PLAIN = document(*DECAY)
PACKAGE = 'xmlns:{0}="http://www.sbml.org/sbml/level3/version1/{0}/version1" {0}:required="{1}"'
DRAWN = '<annotation><distribution xmlns="http://sbml.org/annotations/distribution"/></annotation>'
K = "<ci>k</ci>"


def refusal(text):
    mistake, *_ = mistakes_in({"sbml": text})
    assert (mistake.pointer, mistake.detail.startswith(f"line {mistake.line}: ")) == ("/model/sbml", True)
    return mistake


@pytest.mark.parametrize(
    ("parts", "code", "words"),
    [
        ([Part("Rules", element("algebraicRule", math("A - B")))], "unsupported", "algebraic rules"),
        ([event("A < 1", {"A": "2"}, priority="1")], "unsupported", "event priorities"),
        ([function("drawn", "lambda(a, a)", DRAWN), rule("y", "drawn(1)")], "unsupported", "random numbers"),
        ([Part("Rules", '<x:rule xmlns:x="urn:x"/>')], "unsupported", "'rule' in the namespace 'urn:x'"),
        ([rule("y", "kk*A")], "unknown_name", "Did you mean 'k'"),
        ([rule("z", "1")], "unknown_name", "'z' is not the id"),
        ([rule("R", "1")], "unknown_name", "'R' is not the id"),
        ([rule("y", "f(A)")], "unknown_name", "unknown function 'f'"),
        ([species("E", 1, place="k")], "unknown_name", "not the id of a compartment"),
        ([reaction("Q", {"k": 1}, {}, "1")], "unknown_name", "not the id of a species"),
        ([parameter("A", 1)], "duplicate_name", "already"),
        ([rule("y", "1"), rate("y", "2")], "duplicate_name", "cannot have a rate rule too"),
        ([rule("y", "1"), start("y", "2")], "duplicate_name", "an initial assignment too"),
        ([rule("k", "A")], "invalid_value", "k is constant"),
        ([event("A < 1", {"k": "2"})], "invalid_value", "k is constant"),
        ([species("E", 1), rate("E", "1"), reaction("Q", {"E": 1}, {}, "1")], "invalid_value", "boundaryCondition"),
        ([rule("y", "y + 1")], "circular_definition", "y needs itself"),
        ([start("A", "R")], "circular_definition", "needs itself"),
        ([function("f", "lambda(x, f(x))")], "circular_definition", "calls itself"),
        ([function("f", "lambda(x, x)"), rule("y", "f(1, 2)")], "invalid_call", "takes 1 arguments, not 2"),
        ([rule("y", f"<apply><divide/>{K}</apply>")], "invalid_call", "with 1 arguments"),
        ([rule("y", "rateOf(R)")], "invalid_call", "rateOf"),
        ([rule("y", "delay(A, -1)")], "invalid_lag", "future"),
        ([event("A == 1", {"A": "2"})], "not_allowed_here", "for an instant"),
        ([variable("floor", 1), rule("y", "floor(A)")], "invalid_name", "name of a function"),
        ([parameter("p" * 101, 1)], "invalid_name", "100 characters"),
        ([parameter("p", "1,5")], "invalid_value", "must be a double"),
        ([parameter("p", 1, colour="red")], "invalid_value", "'colour'"),
        ([rule("y", "<cn>1,5</cn>")], "syntax", "'1,5' is not a decimal number"),
        ([rule("y", '<cn type="integer">1.5</cn>')], "syntax", "'1.5'"),
        ([rule("y", f"<apply><plus/>{K}5</apply>")], "syntax", "the text '5'"),
        ([rule("y", f"<apply><root/>{K}<degree><cn>3</cn></degree></apply>")], "syntax", "'degree' cannot stand"),
        ([rule("y", f"<piecewise>{K}{K}</piecewise>")], "syntax", "'ci' cannot stand"),
        ([rule("y", f"<apply><plus/>{K}")], "syntax", "mismatched tag"),
        ([rule("y", "<ci>&secret;</ci>")], "syntax", "undefined entity"),
        ([rule("y", "<apply><minus/>" * 600 + K + "</apply>" * 600)], "too_large", "500 levels"),
        ([rule("y", f"<apply><plus/>{K * 6000}</apply>")], "too_large", "5,000 arguments"),
        ([parameter("p", 1, name="n" * 30_000)], "too_large", "characters in an attribute"),
        ([parameter("p", 1, **{f"a{n}": 1 for n in range(101)})], "too_large", "100 attributes"),
        ([parameter("p", 1, **{f"xmlns:a{n}": f"urn:{n}" for n in range(101)})], "too_large", "100 namespaces"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_cause_and_its_line(parts, code, words):
    notes = '<notes>\n<p xmlns="http://www.w3.org/1999/xhtml">é\r\n</p>\n</notes>'
    mistake = refusal(text := document(*DECAY, variable("y", 0), *parts, head=notes))
    assert (mistake.code, mistake.line) == (code, line_of(text, parts[-1]))
    assert words in mistake.detail


def test_a_fast_reaction():
    parts = *DECAY[:4], reaction("R", {"A": 1}, {}, "k", fast=True)
    assert "fast reactions, such as R" in refusal(document(*parts, version=1)).detail


@pytest.mark.parametrize("package", ["fbc", "qual", "distrib", "arrays", "multi", "spatial", "unheard"])
def test_other_packages_by_name(package):
    assert f"the package '{package}'" in refusal(document(*DECAY, root=PACKAGE.format(package, "true"))).detail
    declared = document(*DECAY, root=PACKAGE.format(package, "false"))
    assert solve({"sbml": declared}, [1])["warnings"] == []
    assert f"'{package}'" in refusal(declared.replace("<model", f'<model {package}:strict="true"')).detail
    assert f"'{package}'" in refusal(declared.replace("</model>", f"<{package}:listOfAll/></model>")).detail


def test_a_drawing_changes_nothing():
    drawn = document(*DECAY, root=PACKAGE.format("layout", "false"), head="<layout:listOfLayouts/>")
    in_level_2 = in_level(PLAIN, 2, 4).replace("<sbml ", f"<sbml {PACKAGE.format('layout', 'false')} ")
    for text in (drawn, in_level_2):
        assert solve({"sbml": text}, [1])["series"]["A"] == solve({"sbml": PLAIN}, [1])["series"]["A"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not XML"),
        ("model.xml", "not its name"),
        (PLAIN[:-30], "not well-formed"),
        ("<html><body/></html>", "its root element is 'html'"),
        ('<sbml level="3" version="2"/>', "no xmlns"),
        (PLAIN[: PLAIN.index("<model")] + "</sbml>", "no model"),
        (PLAIN.replace('level="3"', 'level="4"'), "SBML rule"),
        (PLAIN.replace("<model>", "<model>" + "<notes/>" * limits.SBML_ELEMENTS), "500,000 elements"),
        (PLAIN.replace("<model>", "<model>" + "<unit/>" * limits.SBML_PARTS), "50,000 elements"),
        (in_level(PLAIN, 1, 2).replace("C * k * A", "k +"), "'k +' is not a formula"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_model(text, words):
    assert words in refusal(text).detail


def test_sbml_in_the_wrong_field_is_told_the_right_one():
    for given in (PLAIN, "model.xml", {"text": PLAIN}):
        assert '{"sbml": ' in mistakes_in(given)[0].detail


def test_no_entity_is_expanded_and_no_file_is_opened(tmp_path):
    (other := tmp_path / "other.xml").write_text(document(*DECAY, id="decay"))
    entity = f'<!DOCTYPE sbml [<!ENTITY other SYSTEM "{other.as_uri()}">]>\n<sbml'
    assert "DOCTYPE" in refusal(PLAIN.replace("<sbml", entity)).detail
    external = element("comp:externalModelDefinition", comp_id="decay", comp_source=other)
    text = document(submodel("sub", "decay"), id="main", definitions=[external])
    assert "external model" in refusal(text.replace("listOfModel", "listOfExternalModel")).detail


def test_what_doubles_at_each_level_is_counted_first():
    functions = [function(f"f{n + 1}", f"lambda(x, f{n}(x + 1)*f{n}(2*x))") for n in range(40)]
    assert refusal(document(function("f0", "lambda(x, x)"), *functions)).code == "too_large"
    models = [
        model(submodel("a", f"m{n + 1}"), submodel("b", f"m{n + 1}"), tag="comp:modelDefinition", id=f"m{n}")
        for n in range(40)
    ]
    assert refusal(document(submodel("a", "m0"), definitions=models)).code == "too_large"
    circular = models[0].replace("m1", "m0")
    assert refusal(document(submodel("a", "m0"), definitions=[circular])).code == "circular_definition"


def test_submodels_that_are_missing_or_crash_libsbml_or_take_too_long(monkeypatch):
    lawless = Part("Reactions", element("reaction", "<kineticLaw/>", id="R", reversible=False))
    inner = [model(lawless, tag="comp:modelDefinition", id="inner")]
    missing = refusal(text := document(submodel("sub", "absent"), id="main", definitions=inner))
    assert (missing.line, "absent" in missing.detail) == (line_of(text, "<comp:submodel "), True)
    text = document(parameter("f", 2), submodel("sub", "inner", comp_timeConversionFactor="f"), definitions=inner)
    assert "libsbml breaks down" in refusal(text).detail
    monkeypatch.setattr(limits, "SBML_SECONDS", 0.001)
    assert refusal(text).code == "too_large"


def test_a_value_that_is_left_out_may_come_from_the_scenario():
    text = document(DECAY[0], species("A"), DECAY[2], parameter("k"), DECAY[4], parameter("unused"))
    assert (refusal(text).line, "k has no value" in refusal(text).detail) == (line_of(text, parameter("k")), True)
    (mistake,) = mistakes_in({"sbml": text}, parameters={"k": 1})
    assert (mistake.code, mistake.line) == ("missing_field", line_of(text, species("A")))
    assert solve({"sbml": text}, [0, 1], parameters={"k": 1}, initial={"A": 2})["series"]["R"][0] == 4


def test_a_mistake_beside_the_document_keeps_its_place():
    assert mistakes_in({"sbml": PLAIN}, parameters={"kk": 1})[0].pointer == "/parameters/kk"
    assert mistakes_in({"sbml": PLAIN, "new_infections": {"B": "Q"}})[0].pointer == "/model/new_infections/B"


def test_a_damaged_document_is_read_or_refused_with_a_line():
    extras = variable("y"), rule("y", "piecewise(f(A), time > 1, delay(B, 1))"), function("f", "lambda(x, root(3, x))")
    whole, chance, refused = document(*DECAY, *extras, event("A < 1", {"A": "2"}, "k")), random.Random(0), 0
    for _ in range(400):
        root = ET.fromstring(whole)
        (parent, one), (_, other) = chance.sample([(parent, child) for parent in root.iter() for child in parent], 2)
        match chance.randrange(4):
            case 0:
                parent.remove(one)
            case 1:
                one.append(copy.deepcopy(other))
            case 2:
                one.tag = other.tag
            case 3:
                one.attrib = {key: chance.choice([value, "", "k", "NaN"]) for key, value in one.items()}
        text = ET.tostring(root, encoding="unicode").replace("ns0:", "").replace(":ns0", "")
        try:
            with checked({"sbml": text}) as read:
                read.model.check({})
        except InvalidInput as error:
            refused += bool(error.mistakes[0].line or pytest.fail(str(error)))
    assert 200 < refused < 400
