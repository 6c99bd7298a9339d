"""Gives the names in parsed expressions their meaning, and so turns them into graph nodes."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from lagwave.mistakes import InvalidInput, Source, Span, listed, nearest, quoted
from lagwave.model.averages.averages import NOT_A_LINE, average, obstacle_in
from lagwave.model.graph import Graph, Node, ordered
from lagwave.model.inputs.tables import Curve
from lagwave.model.language.functions import ARITIES, SHARED, Functions, meant_by, miscount
from lagwave.model.language.parser import Term
from lagwave.model.language.tokens import end_of_name
from lagwave.model.names import Names, about_groups, canonical, split
from lagwave.model.timing.clock import elapsed
from lagwave.model.timing.lags import Shifter, lag_of

OTHER_SPELLINGS = {"e": "exp(1)", "true": "1", "false": "0"}


class Written(NamedTuple):
    """A lag, a switch or the gap between two equals, and where the model has it."""

    node: Node
    source: Source
    span: Span

    @property
    def term(self) -> str:
        return self.source.text[slice(*self.span)]


class Declared(NamedTuple):
    parameters: Names
    series: Names  # the states, then the definitions
    states: int
    tables: Names
    curves: list[Curve]
    lags: Names  # the distributed ones
    start: float
    clock: str

    def has(self, name: str) -> bool:
        return any(names.find(name) is not None for names in (self.series, self.parameters, self.tables, self.lags))

    @property
    def every(self) -> tuple[str, ...]:
        return (*self.series.declared, *self.parameters.declared, *self.tables.declared, *self.lags.declared)


class Scope:
    def __init__(self, graph: Graph, declared: Declared) -> None:
        self._graph, self._declared = graph, declared
        self.functions = Functions(graph)
        self.shifter = Shifter(graph)
        self.lags: dict[Node, Written] = {}
        self.switches: dict[Node, Written] = {}
        self.timed_calls: set[tuple[Source, Span]] = set()
        self.equalities: list[Written] = []
        self.doubts: list[str] = []  # about calls that are more likely a missing '*'
        self.distributed: dict[int, Node] = {}  # the lags, as they are built
        # Definitions join the states here as they are built.
        self.values = {index: graph.node("state", index=index) for index in range(declared.states)}

    def build(
        self,
        source: Source,
        terms: list[Term],
        changed: Mapping[int, Node],
        *,
        time: bool = True,
        states: bool = True,
        starts: bool = False,
    ) -> Node:
        """The node of an expression, with the `changed` parameters. The flags say what it may depend on.

        The last allows the initial values of states, as I(0).
        """
        stack: list[Node] = []
        loose: list[tuple[int, Term]] = []  # distributed lags that no average has closed yet, and their places in that
        for term in terms:
            args = stack[len(stack) - term.arity :]
            del stack[len(stack) - term.arity :]
            if starts and (state := self._started(term, args)) is not None:
                node = self._graph.node("initial", index=state)
            elif term.op == "call" and term.name == "average" and not self._declared.has(term.name):
                node = self._average(source, term, args, [lag for place, lag in loose if place >= len(stack)])
                loose = [(place, lag) for place, lag in loose if place < len(stack)]
            else:
                node = self._node(source, term, args)
                if loose or (node.op == "lag" and term.op == "name"):
                    loose = [(min(place, len(stack)), lag) for place, lag in loose]
                    loose += [(len(stack), term)] * (node.op == "lag" and term.op == "name")
            if node.op == "parameter" and term.op == "name":
                node = changed.get(node.index, node)
            while self.functions.abrupt:
                switch = self.functions.abrupt.pop(0)
                whole = (0, len(source.text))
                self.switches.setdefault(switch, Written(switch, source, term.span if term.op == "call" else whole))
            if (node.uses_state and not states) or (node.uses_time and not time):
                allowed = "t and parameters" if time else "parameters"
                message = f"{quoted(term.name)} cannot be used here: this may depend on {allowed} only."
                if self._declared.tables.find(term.name) is not None:
                    message += f" For its value at the start, write {term.name}({self._declared.start:g})."
                raise source.invalid("not_allowed_here", term.span, message)
            stack.append(node)
        for _, lag in loose:
            message = f"{lag.name} is a distributed lag, so it needs average(…) round all that depends on it."
            raise source.invalid("not_allowed_here", lag.span, message)
        return stack[0]

    def _average(self, source: Source, term: Term, args: list[Node], lags: list[Term]) -> Node:
        names = list(dict.fromkeys(canonical(lag.name) for lag in lags))
        if len(args) != 1 or len(names) != 1:
            found = f"This has {listed(names)}." if len(names) > 1 else "Declare the lag under lags."
            message = f"average takes one expression with one distributed lag in it, as average(I(t - L)). {found}"
            raise source.invalid("invalid_call", term.span, message)
        if problem := obstacle_in(self._graph, args[0]):
            raise source.invalid("unsupported", term.span, problem)
        return average(self._graph, self._name(source, lags[0]), args[0])

    def _started(self, term: Term, args: list[Node]) -> int | None:
        if term.op != "call" or len(args) != 1 or term.name in SHARED:
            return None
        index = self._declared.series.find(term.name)
        is_a_state = index is not None and index < self._declared.states
        return index if is_a_state and (args[0].equals(0) or args[0].equals(self._declared.start)) else None

    def _node(self, source: Source, term: Term, args: list[Node]) -> Node:
        match term.op:
            case "mul" | "add" | "sub" | "div" | "pow" | "neg":
                return self._graph.apply(term.op, *args)
            case "number":
                return self._graph.number(term.value)
            case "name":
                return self._name(source, term)
            case "call":
                return self._call(source, term, args)
            case "compare":
                if term.name == "==":
                    self.equalities.append(Written(self._graph.apply("sub", *args), source, term.span))
                return self.functions.compare(term.name.split(), args)
            case "and":
                return self.functions.both(*args)
            case "or":
                return self.functions.either(*args)
        return self.functions.negated(*args)

    def _name(self, source: Source, term: Term) -> Node:
        name, declared = canonical(term.name), self._declared
        if (index := declared.series.find(name)) is not None:
            return self.values[index]
        if (index := declared.parameters.find(name)) is not None:
            return self._graph.node("parameter", index=index)
        if name == declared.clock:
            return self._graph.node("time")
        if (index := declared.tables.find(name)) is not None:
            return self._table(index, self._graph.node("time"))
        if (index := declared.lags.find(name)) is not None:
            return self.distributed[index]
        if name in ("pi", "π"):
            return self._graph.number(math.pi)
        if name in ARITIES and not about_groups(name, declared.every):
            message = f"{quoted(name)} is a function, as in {name}(x). To use it as a name, give it a value."
            raise source.invalid("unknown_name", term.span, message)
        spellings = {**OTHER_SPELLINGS, "t": declared.clock, "time": declared.clock}
        suggestion = spellings.get(name.lower() if len(name) > 1 else name) or self._as_product(term.name)
        raise self._unknown(source, term, f"unknown name {quoted(term.name)}.", suggestion, declared.every)

    def _call(self, source: Source, term: Term, args: list[Node]) -> Node:
        name, declared = canonical(term.name), self._declared
        index, table = declared.series.find(name), declared.tables.find(name)
        # Without a t in it, S(1 - S/K) is far more likely a missing '*' than a time.
        is_a_time = len(args) == 1 and args[0].uses_time
        if table is not None and len(args) == 1 and (is_a_time or _is_number(source, term) or _is_name(source, term)):
            if _is_factor(args[0]) and is_a_time:
                self._doubt(source, term, f"the value of {term.name} at that time")
            self.timed_calls.add((source, term.span))
            return self._table(table, args[0])
        if index is not None and is_a_time and ((lag := lag_of(self._graph, args[0])).constant or name not in SHARED):
            self.timed_calls.add((source, term.span))
            self.lags.setdefault(lag, Written(lag, source, term.span))
            if self.values[index].constant and not lag.equals(0):
                self._doubt(source, term, f"the value of {term.name} at that time, though it never changes")
            elif not lag.constant and _is_factor(args[0]):
                self._doubt(source, term, f"the value of {term.name} at that time")
            if not lag.constant and self.distributed and any(n.op == "average" for n in ordered([self.values[index]])):
                raise source.invalid("unsupported", term.span, f"{term.name} holds an average, and {NOT_A_LINE}")
            return self.shifter.shift(self.values[index], lag)
        if name in ARITIES and (name in SHARED or len(args) > 1 or not declared.has(name)):
            if problem := miscount(name, len(args)):
                raise source.invalid("invalid_call", term.span, problem)
            if declared.has(name) and len(args) == 1 and not _is_number(source, term):
                self._doubt(source, term, f"the function {name}, and not as the model's own {term.name}")
            return self.functions.call(name, args)
        raise self._not_callable(source, term, is_a_time)

    def _table(self, index: int, time: Node) -> Node:
        graph, curve, start = self._graph, self._declared.curves[index], self._declared.start
        if time.uses_time and (lag := lag_of(graph, time)).constant:
            curve.is_timed = True
            return curve.at(graph, graph.apply("sub", elapsed(graph, start), lag), start)
        return curve.at(graph, time, 0.0)

    def _not_callable(self, source: Source, term: Term, is_a_time: bool) -> InvalidInput:
        name, declared = canonical(term.name), self._declared
        hidden = f" The model's own {term.name} hides the function; rename it to call that." if name in ARITIES else ""
        timed = (*declared.series.declared, *declared.tables.declared)
        is_a_number = declared.parameters.find(name) is not None or declared.lags.find(name) is not None
        if is_a_number or name in (declared.clock, "pi", "π"):
            message = f"{quoted(term.name)} is a number and cannot be called. Write '*' to multiply.{hidden}"
            if is_a_time and declared.parameters.find(name) is not None:
                message += f" If it changes on the way, delay a definition: v = {term.name}, and then v(t - 1)."
            return source.invalid("missing_operator", term.span, message)
        if declared.has(name):
            message = (
                f"{term.name}(…) is its value at a time, which must be t minus a lag, as in {term.name}(t - tau). "
                f"Write '*' to multiply, or {term.name}(t - (t - x)) for any time x.{hidden}"
            )
            if _is_number(source, term) and source.path[:2] in (("analysis", "minimize"), ("analysis", "constraints")):
                message = f"no other time can be named here. A final cost, and final(…), read {term.name} at the end."
            elif _inside(source, term) == "0":
                message = f"only an initial value or a history can read {term.name}(0). Use a parameter for it."
            return source.invalid("invalid_lag", term.span, message)
        message, suggestion = f"unknown function or state {quoted(term.name)}.", meant_by(name)
        if is_a_time and not suggestion:
            may_be_a_function = name.isascii() and name.islower()
            product = None if may_be_a_function else self._as_product(term.name)
            suggestion = product or nearest(term.name, timed, 0.87 if may_be_a_function else 0.6)
        if not suggestion:
            message += f" The functions are {listed(sorted({*ARITIES, 'average'} - {'Heaviside'}), len(ARITIES))}."
        return self._unknown(source, term, message, suggestion, ())

    def _doubt(self, source: Source, term: Term, reading: str) -> None:
        call = quoted(source.text[slice(*term.span)])
        self.doubts.append(f"{source.place(term.span)}: {call} was read as {reading}. Write '*' to multiply.")

    def _unknown(
        self, source: Source, term: Term, message: str, suggestion: str | None, alike: tuple[str, ...]
    ) -> InvalidInput:
        span, every = (term.span[0], end_of_name(source.text, term.span[0])), self._declared.every
        base, labels = split(term.name)
        bases = dict.fromkeys(split(name)[0] for name in every if "[" in name)
        if labels and canonical(base) not in map(canonical, bases) and not self._declared.has(base):
            span = (span[0], span[0] + len(base))
            return source.invalid("unknown_name", span, f"unknown group {quoted(base)}.", nearest(base, bases))
        if about := about_groups(term.name, every):
            return source.invalid("unknown_name", span, *about)
        plain = (name for name in alike if "[" not in name)
        return source.invalid("unknown_name", span, message, suggestion or nearest(term.name, plain))

    def _as_product(self, text: str) -> str | None:
        """'β*S*I' for 'βSI', as a paper would print it."""
        factors: list[str] = []
        while text and len(factors) < 5:
            prefixes = (text[:length] for length in range(min(len(text), 20), 0, -1))
            factor = next((prefix for prefix in prefixes if self._declared.has(prefix)), None)
            if factor is None:
                return None
            factors.append(factor)
            text = text[len(factor) :]
        return "*".join(factors) if len(factors) > 1 and not text else None


def _is_factor(time: Node) -> bool:
    """As 1 - exp(-t) and 1 + a*cos(t) are, which hardly anybody means as a time."""
    while time.op in ("add", "sub"):
        time = time.args[0]
    return time.equals(1)


def _inside(source: Source, call: Term) -> str:
    return source.text[end_of_name(source.text, call.span[0]) : call.span[1]].strip()[1:-1].strip()


def _is_number(source: Source, call: Term) -> bool:
    """Nobody writes gamma(2) for 2*gamma."""
    return _inside(source, call).removeprefix("-").replace(".", "").isdigit()


def _is_name(source: Source, call: Term) -> bool:
    """Nor beta(I) for beta*I."""
    inside = _inside(source, call)
    return inside[:1].isidentifier() and end_of_name(inside, 0) == len(inside)
