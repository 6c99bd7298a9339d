"""Gives the names in parsed expressions their meaning, and so turns them into graph nodes."""

import math
from functools import reduce
from typing import NamedTuple

from lagwave.mistakes import InvalidInput, Source, Span, nearest, quoted
from lagwave.model.graph import FUNCTIONS, Graph, Node
from lagwave.model.names import Names, canonical
from lagwave.model.parser import Term
from lagwave.model.timing import Shifter, lag_of

OTHER_SPELLINGS = {"ln": "log", "heaviside": "step", "Γ": "gamma", "e": "exp(1)", "time": "t"}


class Written(NamedTuple):
    """A lag or a switch, and where the model has it."""

    node: Node
    source: Source
    span: Span

    @property
    def term(self) -> str:
        return self.source.text[slice(*self.span)]


class Scope:
    def __init__(self, graph: Graph, parameters: Names, series: Names, state_count: int) -> None:
        self._graph = graph
        self._parameters = parameters
        self._series = series
        self.shifter = Shifter(graph)
        self.lags: dict[Node, Written] = {}
        self.switches: dict[Node, Written] = {}  # by what triggers them
        self.doubts: list[str] = []  # about calls that are more likely a missing '*'
        self.in_force: dict[int, Node] = {}  # the parameters that interventions change
        # Definitions join the states here as they are built.
        self.values = {index: graph.node("state", index=index) for index in range(state_count)}

    def build(self, source: Source, terms: list[Term], *, time: bool = True, states: bool = True) -> Node:
        """The node of an expression. The flags say whether it may depend on t and on states."""
        stack: list[Node] = []
        for term in terms:
            args = stack[len(stack) - term.arity :]
            del stack[len(stack) - term.arity :]
            node = self._node(source, term, args)
            if states and node.op == "parameter":
                node = self.in_force.get(node.index, node)
            if (node.uses_state and not states) or (node.uses_time and not time):
                allowed = "t and parameters" if time else "parameters"
                message = f"{quoted(term.name)} cannot be used here: this may depend on {allowed} only."
                raise source.invalid("not_allowed_here", term.span, message)
            stack.append(node)
        return stack[0]

    def _node(self, source: Source, term: Term, args: list[Node]) -> Node:
        if term.op == "number":
            return self._graph.number(term.value)
        if term.op == "name":
            return self._name(source, term)
        if term.op == "call":
            return self._call(source, term, args)
        return self._graph.apply(term.op, *args)

    def _name(self, source: Source, term: Term) -> Node:
        name = canonical(term.name)
        if (index := self._series.find(name)) is not None:
            return self.values[index]
        if (index := self._parameters.find(name)) is not None:
            return self._graph.node("parameter", index=index)
        if name == "t":
            return self._graph.node("time")
        if name in ("pi", "π"):
            return self._graph.number(math.pi)
        if name in FUNCTIONS:
            message = f"{quoted(name)} is a function, as in {name}(x). To use it as a name, give it a value."
            raise source.invalid("unknown_name", term.span, message)
        raise self._unknown(source, term, "name", (*self._series.declared, *self._parameters.declared))

    def _call(self, source: Source, term: Term, args: list[Node]) -> Node:
        name = canonical(term.name)
        index = self._series.find(name)
        # Without a t in it, S(1 - S/K) is far more likely a missing '*' than a time.
        lag = lag_of(self._graph, args[0]) if index is not None and len(args) == 1 and args[0].uses_time else None
        if index is not None and lag is not None and (lag.constant or name not in FUNCTIONS):
            self.lags.setdefault(lag, Written(lag, source, term.span))
            if self.values[index].constant and not lag.equals(0):
                self._doubt(source, term, f"the value of {term.name} at that time, though it never changes")
            elif not lag.constant and _is_factor(args[0]):
                self._doubt(source, term, f"the value of {term.name} at that time")
            return self.shifter.shift(self.values[index], lag)
        if name in FUNCTIONS:
            if self._declares(name) and len(args) == 1 and not _is_number(source, term):
                self._doubt(source, term, f"the function {name}, and not as the model's own {term.name}")
            return self._function(source, term, args)
        if index is not None:
            message = (
                f"{term.name}(…) is its value at a time, which must be t minus a lag, "
                f"as in {term.name}(t - tau). Write '*' to multiply, or {term.name}(t - (t - x)) for any time x."
            )
            raise source.invalid("invalid_lag", term.span, message)
        if self._parameters.find(name) is not None or name in ("t", "pi", "π"):
            message = f"{quoted(term.name)} is a number and cannot be called. Write '*' to multiply."
            raise source.invalid("missing_operator", term.span, message)
        raise self._unknown(source, term, "function or state", (*self._series.declared, *FUNCTIONS))

    def _function(self, source: Source, term: Term, args: list[Node]) -> Node:
        name = canonical(term.name)
        if name in ("min", "max"):
            if len(args) < 2:
                raise source.invalid("invalid_call", term.span, f"{name} takes two or more arguments.")
            return reduce(lambda left, right: self._graph.apply(name, left, right), args)
        if len(args) != 1:
            raise source.invalid("invalid_call", term.span, f"{name} takes one argument, not {len(args)}.")
        if name in ("step", "abs") and args[0].uses_state:  # x/abs(x) jumps too
            self.switches.setdefault(args[0], Written(args[0], source, term.span))
        return self._graph.apply(name, *args)

    def _doubt(self, source: Source, term: Term, reading: str) -> None:
        call = quoted(source.text[slice(*term.span)])
        self.doubts.append(f"{source.place(term.span)}: {call} was read as {reading}. Write '*' to multiply.")

    def _unknown(self, source: Source, term: Term, kind: str, known: tuple[str, ...]) -> InvalidInput:
        span = (term.span[0], term.span[0] + len(term.name))
        suggestion = OTHER_SPELLINGS.get(term.name) or self._as_product(term.name) or nearest(term.name, known)
        return source.invalid("unknown_name", span, f"unknown {kind} {quoted(term.name)}.", suggestion)

    def _as_product(self, text: str) -> str | None:
        """'β*S*I' for 'βSI', as a paper would print it."""
        factors: list[str] = []
        while text and len(factors) < 5:
            prefixes = (text[:length] for length in range(min(len(text), 20), 0, -1))
            factor = next((prefix for prefix in prefixes if self._declares(prefix)), None)
            if factor is None:
                return None
            factors.append(factor)
            text = text[len(factor) :]
        return "*".join(factors) if len(factors) > 1 and not text else None

    def _declares(self, name: str) -> bool:
        return self._series.find(name) is not None or self._parameters.find(name) is not None


def _is_factor(time: Node) -> bool:
    """As 1 - exp(-t) and 1 + a*cos(t) are, which hardly anybody means as a time."""
    while time.op in ("add", "sub"):
        time = time.args[0]
    return time.equals(1)


def _is_number(source: Source, call: Term) -> bool:
    """Nobody writes gamma(2) for 2*gamma."""
    return source.text[slice(*call.span)].partition("(")[2][:-1].strip().replace(".", "").isdigit()
