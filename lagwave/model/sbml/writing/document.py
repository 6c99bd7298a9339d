"""Writes a model's quantities and events as a document."""

import re
from collections.abc import Iterable, Iterator
from xml.sax.saxutils import escape, quoteattr

from lagwave import limits
from lagwave.mistakes import invalid
from lagwave.model.derivative import ORDINARY
from lagwave.model.graph import GraphTooLarge
from lagwave.model.model import Model
from lagwave.model.names import split
from lagwave.model.sbml.annotation import NAMESPACE
from lagwave.model.sbml.writing.changes import Changes, Event
from lagwave.model.sbml.writing.mathml import MathML
from lagwave.model.sbml.writing.quantities import Quantities, Quantity
from lagwave.model.text import About

Lines = list[str]
NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def as_sbml(model: Model, about: About | None) -> str:
    text = model.system.text
    if text.derivative != ORDINARY:
        message = f"SBML has ordinary derivatives only, so it cannot hold a model with the {text.derivative} one."
        raise invalid("unsupported", (*text.path, "derivative"), message)
    for lag in text.lags:
        raise invalid("unsupported", lag.path, "SBML has fixed lags only, so it cannot hold a distributed one.")
    try:
        lines = _Writer(model, about or About(title="", citation="", meanings={}, units={})).model()
    except GraphTooLarge:
        message = f"as SBML, the model would take more than {limits.BODY_BYTES >> 20} MiB. Are its tables that long?"
        raise invalid("too_large", text.path, message) from None
    root = _element("sbml", lines, xmlns="http://www.sbml.org/sbml/level3/version2/core", level="3", version="2")
    return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', *root, ""])


def _element(tag: str, inside: Iterable[str] = (), /, **attributes: str | float | bool | None) -> Lines:
    shown = {
        key: str(value).lower() if isinstance(value, bool) else str(value)
        for key, value in attributes.items()
        if value not in (None, "")
    }
    start = "".join([f"<{tag}", *(f" {key}={quoteattr(NOT_IN_XML.sub(' ', value))}" for key, value in shown.items())])
    lines = [f"  {line}" for line in inside]
    return [f"{start}>", *lines, f"</{tag}>"] if lines else [f"{start}/>"]


def _list(kind: str, elements: Iterable[Lines]) -> Lines:
    lines = [line for element in elements for line in element]
    return _element(f"listOf{kind}", lines) if lines else []


class _Writer:
    def __init__(self, model: Model, about: About) -> None:
        self._model, self._about, self._quantities = model, about, (quantities := Quantities(model))
        self._events = Changes(quantities, model.system).events
        self._infections = {
            (id := quantities.named(source.name).id): quantities.new(f"new_{id}", rule=quantities.node(source)).id
            for source in model.system.inflows
        }
        quantities.add_equations()
        self._compartment = quantities.formulas.new_id("population")
        self._math = MathML(quantities.formulas).math

    def model(self) -> Lines:
        every, math = self._quantities.every.values(), self._math
        functions = (
            _element("functionDefinition", [math(body, arguments=arguments)], id=id)
            for id, (body, arguments) in self._quantities.functions.items()
        )
        starts = ((one.id, one.start) for one in every if one.start and one.start.op != "number")
        inside = [
            *self._notes(),
            *self._annotation(),
            *_list("FunctionDefinitions", functions),
            *_list("Compartments", [_element("compartment", id=self._compartment, size=1, constant=True)]),
            *_list("Species", (self._declared(one) for one in every if one.is_a_species)),
            *_list("Parameters", (self._declared(one) for one in every if not one.is_a_species)),
            *_list(
                "InitialAssignments", (_element("initialAssignment", [math(node)], symbol=id) for id, node in starts)
            ),
            *_list("Rules", self._rules()),
            *_list("Events", (self._event(event, place) for place, event in enumerate(self._events))),
        ]
        return _element("model", inside, name=self._about.title)

    def _notes(self) -> Lines:
        start = self._model.system.start
        citation = [f'<p class="citation">{escape(NOT_IN_XML.sub(" ", self._about.citation))}</p>']
        lines = citation * bool(self._about.citation) + [f"<p>Time 0 here is t = {start:.15g}.</p>"] * bool(start)
        return _element("notes", _element("body", lines, xmlns="http://www.w3.org/1999/xhtml")) if lines else []

    def _annotation(self) -> Lines:
        inflows = (_element("newInfections", species=id, rate=rate)[0] for id, rate in self._infections.items())
        texts = self._model.system.text.interventions
        options = {
            "nonnegative": self._model.nonnegative,
            "events": "listed" if len(self._events) > 1 else None,
            "strict": any(text.strict for text in texts) if self._events else None,
        }
        return _element("annotation", _element("model", inflows, xmlns=NAMESPACE, **options))

    def _declared(self, one: Quantity) -> Lines:
        value = one.start.value if one.start and one.start.op == "number" else None
        meaning, own = self._about.meanings.get(split(one.name)[0]), one.name if one.name != one.id else None
        name = ": ".join(filter(None, [own, meaning]))
        if not one.is_a_species:
            return _element("parameter", id=one.id, name=name, value=value, constant=not (one.rule or one.jumps))
        flags = {"hasOnlySubstanceUnits": True, "boundaryCondition": False, "constant": False}
        return _element("species", id=one.id, name=name, compartment=self._compartment, initialAmount=value, **flags)

    def _rules(self) -> Iterator[Lines]:
        for one in self._quantities.every.values():
            if node := one.rate or one.rule:
                yield _element("rateRule" if one.rate else "assignmentRule", [self._math(node)], variable=one.id)

    def _event(self, event: Event, place: int) -> Lines:
        """Without priorities, SBML leaves open which of two events at one instant goes first."""
        math, count = self._math, len(self._events)
        changes = (_element("eventAssignment", [math(node)], variable=id) for id, node in event.assignments.items())
        inside = [
            *_element(
                "trigger", [math(event.trigger, True)], initialValue=event.was_true, persistent=event.is_persistent
            ),
            *(_element("delay", [math(event.delay)]) if event.delay else []),
            *(_element("priority", [math(self._quantities.formulas.number(count - place))]) if count > 1 else []),
            *_list("EventAssignments", changes),
        ]
        return _element("event", inside, useValuesFromTriggerTime=event.uses_early_values)
