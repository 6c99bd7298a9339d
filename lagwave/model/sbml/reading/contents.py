"""Gathers what a document says of each id, and refuses what contradicts itself or is not supported."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from lagwave.mistakes import nearest, quoted
from lagwave.model.graph import Node
from lagwave.model.sbml.formulas import Formulas
from lagwave.model.sbml.reading.mathematics import Math, Mathematics
from lagwave.model.sbml.reading.refusals import refused, unsupported

Kind = Literal["compartment", "species", "parameter", "stoichiometry", "reaction"]
WORDS = {"rule": "an assignment rule", "rate": "a rate rule", "start": "an initial assignment"}


@dataclass
class Symbol:
    """An id that has a value."""

    id: str
    kind: Kind
    element: Any
    constant: bool = False
    value: Node | None = None  # at the start, as an attribute has it
    start: Math | None = None
    rule: Math | None = None
    rate: Math | None = None
    jumps: bool = False  # whether an event or an intervention changes it
    # The rest is for a species.
    size: str | None = None  # its compartment, where the id stands for a concentration
    flows: list[tuple[str, str, Node]] = field(default_factory=list)  # each with add or sub, and its reaction
    factor: Node | None = None

    @property
    def line(self) -> int:
        return int(self.element.getLine())


class Event(NamedTuple):
    line: int
    trigger: Node
    delay: Node | None
    assignments: dict[str, Node]
    was_true: bool  # before the start
    is_persistent: bool
    uses_early_values: bool


class Contents:
    def __init__(self, model: Any, formulas: Formulas, rates: Container[str], random: Container[str], ranked: bool):
        """`ranked` allows priorities that repeat the order of the list. For the two before it, see Mathematics."""
        self.formulas, self.symbols = formulas, dict[str, Symbol]()
        self.doubts: list[tuple[int, str]] = []
        self.mathematics = Mathematics(formulas, self.symbols, rates, random)
        self._declare(model)
        self.mathematics.define(_each(model.getListOfFunctionDefinitions()))
        for rule in _each(model.getListOfRules()):
            if rule.isAlgebraic():
                raise unsupported(rule.getLine(), "algebraic rules are", "Solve it for one id, as an assignment rule.")
            self._attach(rule.getVariable(), "rate" if rule.isRate() else "rule", rule)
        for assignment in _each(model.getListOfInitialAssignments()):
            self._attach(assignment.getSymbol(), "start", assignment)
        for species in _each(model.getListOfSpecies()):
            self._place(self.symbols[species.getId()], model)
        local = [symbol for reaction in _each(model.getListOfReactions()) for symbol in self._react(reaction)]
        events = _each(model.getListOfEvents())
        self._check_priorities(events, ranked)
        self.events = [event for one in events if (event := self._event(one))]
        self.constraints = [found for one in _each(model.getListOfConstraints()) if (found := self.mathematics.of(one))]
        self.symbols.update((symbol.id, symbol) for symbol in local)

    def _declare(self, model: Any) -> None:
        number = self.mathematics.number
        for one in _each(model.getListOfSpecies()):
            self._add("species", one, None)
        for one in _each(model.getListOfCompartments()):
            self._add("compartment", one, number(one.getSize()) if one.isSetSize() or one.getLevel() == 1 else None)
        for one in _each(model.getListOfParameters()):
            self._add("parameter", one, number(one.getValue()) if one.isSetValue() else None)
        for reaction in _each(model.getListOfReactions()):
            self._add("reaction", reaction, None)
            for _, one in _participants(reaction) if reaction.getLevel() > 2 else ():
                if one.isSetId():
                    self._add(
                        "stoichiometry", one, number(one.getStoichiometry()) if one.isSetStoichiometry() else None
                    )

    def _add(self, kind: Kind, element: Any, value: Node | None) -> None:
        if (id := element.getId()) in self.symbols:
            message = f"the id {quoted(id)} is used on line {self.symbols[id].line} already."
            raise refused(element.getLine(), message, "duplicate_name")
        constant = kind != "reaction" and element.getLevel() > 1 and element.getConstant()
        self.symbols[id] = Symbol(id, kind, element, constant, value)
        self.formulas.name(id)

    def _find(self, id: str, line: int, kind: Kind | None = None) -> Symbol:
        """By default, anything that can be given a value."""
        symbol = self.symbols.get(id)
        if symbol is None or (symbol.kind != kind if kind else symbol.kind == "reaction"):
            known = (one.id for one in self.symbols.values() if one.kind == (kind or one.kind) and one is not symbol)
            message = f"{quoted(id)} is not the id of a {kind or 'species, a compartment or a parameter'}."
            raise refused(line, message, "unknown_name", nearest(id, known))
        return symbol

    def _attach(self, id: str, role: str, element: Any) -> None:
        symbol, found = self._find(id, element.getLine()), self.mathematics.of(element)
        if found is None:
            return
        for other in WORDS:
            if (earlier := getattr(symbol, other)) and {role, other} != {"rate", "start"}:
                message = f"{id} has {WORDS[other]} on line {earlier.line}, so it cannot have {WORDS[role]} too."
                raise refused(found.line, message, "duplicate_name")
        if symbol.constant and role != "start":
            raise refused(found.line, f'{id} is constant, so it cannot have {WORDS[role]}. Give it constant="false".')
        setattr(symbol, role, found)

    def _place(self, symbol: Symbol, model: Any) -> None:
        species, formulas = symbol.element, self.formulas
        compartment = self._find(species.getCompartment(), symbol.line, "compartment")
        is_a_point = compartment.element.getSpatialDimensionsAsDouble() == 0
        symbol.size = None if species.getHasOnlySubstanceUnits() or is_a_point else compartment.id
        is_an_amount = species.isSetInitialAmount()
        if is_an_amount and species.isSetInitialConcentration():
            self.doubts.append((symbol.line, f"{symbol.id} has an amount and a concentration. The amount is taken."))
        if is_an_amount or species.isSetInitialConcentration():
            given = species.getInitialAmount() if is_an_amount else species.getInitialConcentration()
            symbol.value = self.mathematics.number(given)
            if given and is_an_amount == bool(symbol.size):
                symbol.value = formulas.node(
                    "div" if symbol.size else "mul", symbol.value, formulas.name(compartment.id)
                )
        if factor := species.getConversionFactor() or model.getConversionFactor():
            symbol.factor = formulas.name(self._find(factor, symbol.line, "parameter").id)

    def _react(self, reaction: Any) -> list[Symbol]:
        """Returns its local parameters, under new ids."""
        formulas, symbol, law = self.formulas, self.symbols[reaction.getId()], reaction.getKineticLaw()
        if reaction.isSetFast() and reaction.getFast():
            raise unsupported(symbol.line, f"fast reactions, such as {symbol.id}, are", "Give it a large rate instead.")
        local: dict[str, Symbol] = {}
        for one in map(law.getParameter, range(law.getNumParameters())) if law is not None else ():
            if one.getId() in local:
                raise refused(one.getLine(), f"the id {quoted(one.getId())} is used twice.", "duplicate_name")
            value = self.mathematics.number(one.getValue()) if one.isSetValue() else None
            local[one.getId()] = Symbol(formulas.new_id(f"{symbol.id}_{one.getId()}"), "parameter", one, True, value)
        symbol.rule = self.mathematics.of(law, {id: formulas.name(one.id) for id, one in local.items()})
        if symbol.rule is None:
            symbol.rule = Math(formulas.number(0), symbol.line)
            self.doubts.append(
                (symbol.line, f"the reaction {symbol.id} has no kinetic law, so its rate is taken as 0.")
            )
        for op, reference in _participants(reaction):
            species = self._find(reference.getSpecies(), reference.getLine(), "species")
            if not species.element.getBoundaryCondition():
                if species.constant or species.rule or species.rate:
                    cause = "is constant" if species.constant else "has a rule"
                    message = f'{species.id} {cause}, so no reaction can change it. Give it boundaryCondition="true".'
                    raise refused(reference.getLine(), message)
                flow = formulas.apply("mul", self._share(reference), formulas.name(symbol.id))
                species.flows.append((op, symbol.id, flow))
        return list(local.values())

    def _share(self, reference: Any) -> Node:
        if reference.getLevel() < 3:
            found = self.mathematics.of(reference.getStoichiometryMath())
            plain = self.mathematics.number(reference.getStoichiometry())
            return (
                found.node
                if found
                else self.formulas.apply("div", plain, self.formulas.number(reference.getDenominator()))
            )
        if reference.isSetId():
            return self.formulas.name(reference.getId())
        if not reference.isSetStoichiometry():
            self.doubts.append((reference.getLine(), f"{reference.getSpecies()} has no stoichiometry, so 1 is taken."))
            return self.formulas.number(1)
        return self.mathematics.number(reference.getStoichiometry())

    def _check_priorities(self, events: list[Any], ranked: bool) -> None:
        for place, event in enumerate(events):
            priority = self.mathematics.of(event.getPriority())
            if priority and not (ranked and priority.node.equals(len(events) - place)):
                remedy = "Without them, events at one instant go in the order of the list."
                raise unsupported(priority.line, "event priorities are", remedy)

    def _event(self, event: Any) -> Event | None:
        """None for one that does nothing."""
        assignments: dict[str, Node] = {}
        trigger, delay = self.mathematics.of(event.getTrigger()), self.mathematics.of(event.getDelay())
        for one in _each(event.getListOfEventAssignments()):
            symbol = self._find(one.getVariable(), one.getLine())
            if symbol.constant or symbol.rule or symbol.id in assignments:
                cause = (
                    "is constant" if symbol.constant else "has an assignment rule" if symbol.rule else "is set already"
                )
                raise refused(one.getLine(), f"{symbol.id} {cause}, so this event cannot change it.")
            if (found := self.mathematics.of(one)) and trigger:
                assignments[symbol.id], symbol.jumps = found.node, True
        if not (trigger and assignments):
            return None
        options = event.getTrigger().getInitialValue(), event.getTrigger().getPersistent()
        early = event.getUseValuesFromTriggerTime()
        return Event(event.getLine(), trigger.node, delay and delay.node, assignments, *options, early)


def _each(elements: Any) -> list[Any]:
    return [elements.get(index) for index in range(elements.size())]


def _participants(reaction: Any) -> Iterator[tuple[str, Any]]:
    yield from (("sub", one) for one in _each(reaction.getListOfReactants()))
    yield from (("add", one) for one in _each(reaction.getListOfProducts()))
