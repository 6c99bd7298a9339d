"""Short ways to write SBML. Each part is an element on a line of its own, with its formulas in libsbml's infix."""

from typing import NamedTuple
from xml.sax.saxutils import quoteattr

import libsbml

MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
COMP = "http://www.sbml.org/sbml/level3/version1/comp/version1"
LISTS = ("FunctionDefinitions", "UnitDefinitions", "Compartments", "Species", "Parameters", "InitialAssignments")
LISTS += ("Rules", "Constraints", "Reactions", "Events", "comp:Submodels", "comp:Ports")


class Part(NamedTuple):
    list: str
    xml: str


def math(formula):
    if formula.startswith("<"):
        return MATH.format(formula)
    tree = libsbml.parseL3Formula(formula)
    assert tree is not None, libsbml.getLastParseL3Error()
    return " ".join(libsbml.writeMathMLToString(tree).partition("?>")[2].split())


def element(tag, inside="", /, **attributes):
    shown = {key.replace("comp_", "comp:"): value for key, value in attributes.items() if value is not None}
    texts = {key: str(value).lower() if isinstance(value, bool) else str(value) for key, value in shown.items()}
    return f"<{tag}{''.join(f' {key}={quoteattr(text)}' for key, text in texts.items())}>{inside}</{tag}>"


def compartment(id="C", size=1, constant=True, **rest):
    return Part("Compartments", element("compartment", id=id, size=size, constant=constant, **rest))


def species(id, concentration=None, amount=None, place="C", as_amount=False, boundary=False, inside="", **rest):
    values = {"initialConcentration": concentration, "initialAmount": amount, "compartment": place}
    flags = {"hasOnlySubstanceUnits": as_amount, "boundaryCondition": boundary, "constant": False}
    return Part("Species", element("species", inside, id=id, **values, **flags | rest))


def parameter(id, value=None, constant=True, **rest):
    return Part("Parameters", element("parameter", id=id, value=value, constant=constant, **rest))


def variable(id, value=None, **rest):
    return parameter(id, value, constant=False, **rest)


def function(id, formula, annotation=""):
    return Part("FunctionDefinitions", element("functionDefinition", annotation + math(formula), id=id))


def start(id, formula):
    return Part("InitialAssignments", element("initialAssignment", math(formula), symbol=id))


def rule(id, formula, kind="assignmentRule"):
    return Part("Rules", element(kind, math(formula), variable=id))


def rate(id, formula):
    return rule(id, formula, "rateRule")


def reaction(id, takes, gives, law, local=None, **rest):
    """A stoichiometry is a number, or the id that it has."""

    def side(tag, shares):
        own = ({"id": n} if isinstance(n, str) else {"stoichiometry": n} for n in shares.values())
        references = (
            element("speciesReference", species=name, constant="id" not in one, **one)
            for name, one in zip(shares, own, strict=True)
        )
        return element(tag, "".join(references)) if shares else ""

    values = "".join(element("localParameter", id=name, value=value) for name, value in (local or {}).items())
    kinetics = element("kineticLaw", math(law) + (values and element("listOfLocalParameters", values))) if law else ""
    inside = side("listOfReactants", takes) + side("listOfProducts", gives) + kinetics
    return Part("Reactions", element("reaction", inside, id=id, reversible=False, **rest))


def event(trigger, changes, delay=None, was_true=True, persistent=True, early=True, priority=None):
    assignments = "".join(element("eventAssignment", math(value), variable=id) for id, value in changes.items())
    inside = element("trigger", math(trigger), initialValue=was_true, persistent=persistent)
    inside += "".join(element(tag, math(value)) for tag, value in (("delay", delay), ("priority", priority)) if value)
    inside += element("listOfEventAssignments", assignments)
    return Part("Events", element("event", inside, useValuesFromTriggerTime=early))


def submodel(id, model, **rest):
    return Part("comp:Submodels", element("comp:submodel", comp_id=id, comp_modelRef=model, **rest))


def model(*parts, tag="model", head="", **attributes):
    lines = [head]
    for name in (name for name in LISTS if any(part.list == name for part in parts)):
        own = "".join(f"\n{part.xml}" for part in parts if part.list == name)
        lines.append(element("{}{}listOf{}".format(*name.rpartition(":")), own))
    return element(tag, "".join(lines), **attributes)


def document(*parts, version=2, definitions=(), root="", **attributes):
    """The attributes are the model's, and `root` has more for the document's own element."""
    listed = element("comp:listOfModelDefinitions", "\n".join(definitions)) if definitions else ""
    root += f' xmlns:comp="{COMP}" comp:required="true"' * bool(definitions)
    head = f'xmlns="http://www.sbml.org/sbml/level3/version{version}/core" level="3" version="{version}" {root}'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<sbml {head}>\n{model(*parts, **attributes)}{listed}</sbml>'


def in_level(text, level, version):
    converted = libsbml.readSBMLFromString(text)
    assert converted.setLevelAndVersion(level, version, False)
    return libsbml.writeSBMLToString(converted)


def line_of(text, part):
    return text[: text.index(part.xml if isinstance(part, Part) else part)].count("\n") + 1


DECAY = (
    compartment(size=2),
    species("A", 3),
    species("B", 0),
    parameter("k", 0.5),
    reaction("R", {"A": 1}, {"B": 2}, "C*k*A"),
)
