"""Decides which ids become states, which definitions, and which parameters."""

from collections.abc import Callable, Container, Iterable, Sequence
from graphlib import CycleError, TopologicalSorter

from lagwave.mistakes import listed
from lagwave.model.graph import Node, ordered
from lagwave.model.language.numbers import number_of
from lagwave.model.sbml.reading.contents import Contents, Symbol
from lagwave.model.sbml.reading.mathematics import Math
from lagwave.model.sbml.reading.refusals import refused


class Roles:
    """The formulas here have no `rate`, but may have a `delay`."""

    def __init__(self, contents: Contents, start: float) -> None:
        self._symbols, self._formulas = contents.symbols, contents.formulas
        self._start = contents.formulas.number(start)
        self.slopes: dict[str, Math] = {}
        self.starts: dict[str, Math] = {}  # of the states, and of the time before that
        self.definitions: dict[str, Math] = {}
        self.parameters: dict[str, float] = {}
        self.amounts: dict[str, str] = {}  # the state of each concentration whose compartment changes
        self.varying: set[str] = set()
        self._timed: set[str] = set()  # the assignment rules that read the time
        self.rates: dict[str, str] = {}  # the definition for each rateOf
        given = {id: found for id, symbol in self._symbols.items() if (found := self._given(symbol))}
        self._find_varying(given)
        for id, symbol in self._symbols.items():
            self._cast(symbol, given.get(id))
        for section in (self.slopes, self.starts, self.definitions):
            section.update({id: self.without_rates(found) for id, found in list(section.items())})

    def varies(self, root: Node) -> bool:
        id_of = self._formulas.id_of
        return root.uses_time or any(one.op == "name" and id_of(one) in self.varying for one in ordered([root]))

    def reads_time(self, root: Node) -> bool:
        return root.uses_time or bool(self._timed and not self._timed.isdisjoint(self._formulas.read_by(root)))

    def without_rates(self, found: Math) -> Math:
        """Each is a definition, which may need others in turn."""
        if not self._formulas.has("rate"):
            return found
        waiting: list[Symbol] = []
        found = self._named_rates(found, waiting)
        while waiting:
            symbol = waiting.pop()
            rate, line = self._named_rates(self._rate(symbol), waiting)
            if self._formulas.has("delay"):  # nothing changes before the start
                rate = self._formulas.filled("if(x < y, 0, z)", self._formulas.time, self._start, rate)
            self.definitions[self.rates[symbol.id]] = Math(rate, line)
        return found

    def _given(self, symbol: Symbol) -> Math | None:
        """Its rule, or else its value at the start."""
        value = symbol.value
        if value is None and symbol.kind == "compartment":
            value = self._formulas.number(1)
        return symbol.rule or symbol.start or (Math(value, symbol.line) if value else None)

    def _find_varying(self, given: dict[str, Math]) -> None:
        """An initial assignment that reads what changes is counted too, since it needs a state to hold it."""
        for id, one in self._symbols.items():
            if not one.rule and (one.kind == "species" or one.rate or one.jumps):
                self.varying.add(id)
        others = {id: found for id, found in given.items() if id not in self.varying and found.node.op != "number"}
        for id in in_order(others, lambda id: self._formulas.read_by(others[id].node) if id in others else (), others):
            if id in others and self.varies(others[id].node):
                self.varying.add(id)
                self._timed.update([id] if self.reads_time(others[id].node) else [])

    def _cast(self, symbol: Symbol, given: Math | None) -> None:
        id, formulas = symbol.id, self._formulas
        value = number_of(given.node) if given else None
        if symbol.rule:
            self.definitions[id] = symbol.rule
        elif symbol.kind == "species" and symbol.size in self.varying and symbol.size and not symbol.rate:
            size, amount = formulas.name(symbol.size), self.amounts.setdefault(id, formulas.new_id(f"{id}_amount"))
            self.varying.add(amount)
            self.definitions[id] = Math(formulas.node("div", formulas.name(amount), size), symbol.line)
            self._add_state(amount, Math(self._flow(symbol), symbol.line), given and self._times(given, size))
        elif symbol.kind == "species" or symbol.rate or (id in self.varying and given and value is None):
            self._add_state(id, self._rate(symbol), given)
        elif value is not None:
            self.parameters[id] = value
        elif given:
            self.definitions[id] = given

    def _add_state(self, id: str, slope: Math, start: Math | None) -> None:
        self.slopes[id] = slope
        if start:
            self.starts[id] = start

    def _times(self, found: Math, size: Node) -> Math:
        node = found.node
        if node.op == "div" and node.args[1] is size:
            return found._replace(node=node.args[0])
        return found if node.equals(0) else found._replace(node=self._formulas.apply("mul", node, size))

    def part_of_slope(self, species: Symbol, reactions: Container[str]) -> Node:
        """What those reactions add to the slope of its state."""
        formulas, flow = self._formulas, self._flow(species, reactions)
        is_divided = species.size and species.id not in self.amounts
        return formulas.node("div", flow, formulas.name(species.size or "")) if is_divided else flow

    def _flow(self, species: Symbol, reactions: Container[str] | None = None) -> Node:
        """The rate of change of its amount, by default through all reactions."""
        apply, total = self._formulas.apply, self._formulas.number(0)
        for op, reaction, flow in species.flows:
            total = apply(op, total, flow) if reactions is None or reaction in reactions else total
        return apply("mul", species.factor, total) if species.factor and species.flows else total

    def _rate(self, symbol: Symbol) -> Math:
        if symbol.rate:
            return symbol.rate
        formulas, rate = self._formulas, self._flow(symbol)
        if symbol.size and symbol.id in self.amounts:
            dilution = formulas.node("mul", formulas.name(symbol.id), formulas.node("rate", formulas.name(symbol.size)))
            rate = formulas.apply("sub", rate, dilution)
        is_divided = symbol.size and not rate.equals(0)
        return Math(formulas.node("div", rate, formulas.name(symbol.size or "")) if is_divided else rate, symbol.line)

    def _named_rates(self, found: Math, waiting: list[Symbol]) -> Math:
        formulas = self._formulas

        def named(node: Node, args: Sequence[Node]) -> Node | None:
            if node.op != "rate":
                return None
            symbol = self._symbols.get(formulas.id_of(args[0])) if args[0].op == "name" else None
            if symbol is None or (symbol.rule and symbol.id in self.varying):
                cause = f"{symbol.id} has an assignment rule" if symbol else "this is an expression"
                raise refused(
                    found.line, f"rateOf takes an id without an assignment rule, but {cause}.", "invalid_call"
                )
            if not (symbol.rate or symbol.flows or symbol.id in self.amounts):
                return formulas.number(0)
            if symbol.id not in self.rates:
                self.rates[symbol.id] = formulas.new_id(f"{symbol.id}_rate")
                self.varying.add(self.rates[symbol.id])
                waiting.append(symbol)
            return formulas.name(self.rates[symbol.id])

        return found._replace(node=formulas.replaced(found.node, named))


def in_order(ids: Iterable[str], needs: Callable[[str], Iterable[str]], formulas: dict[str, Math]) -> list[str]:
    """With all that they need, each after that. The `formulas` have the lines."""
    graph: dict[str, list[str]] = {}
    waiting = list(ids)
    while waiting:
        if (id := waiting.pop()) not in graph:
            graph[id] = list(needs(id))
            waiting += graph[id]
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"the value of {cycle[0]} needs itself: {listed(cycle)}."
        raise refused(formulas[cycle[0]].line, message, "circular_definition") from None
