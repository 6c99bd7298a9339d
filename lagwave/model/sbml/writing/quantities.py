"""A model's states, definitions and parameters under SBML's ids, with its expressions as formulas of those."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from lagwave.mistakes import Source
from lagwave.model.graph import Node
from lagwave.model.groups.templates import Template
from lagwave.model.inputs.tables import Curve
from lagwave.model.language.functions import ARITIES, SHARED, SYNONYMS
from lagwave.model.language.parser import Term
from lagwave.model.model import Model
from lagwave.model.names import canonical
from lagwave.model.sbml.formulas import Formulas

# The functions that MathML lacks, and a document defines.
DEFINED = {
    "step": "x >= 0",
    "sign": "if(x > 0, 1, if(x < 0, -1, 0))",
    "round": "if(x < 0, -floor(0.5 - x), floor(x + 0.5))",
    "mod": "x - y*floor(x/y)",
    "log2": "log(x)/log(2)",
    "atan2": f"if(y > 0, atan(x/y), if(y < 0, atan(x/y) + if(x < 0, -1, 1)*{math.pi}, "
    f"if(x > 0, 1, if(x < 0, -1, 0))*{math.pi / 2}))",
}
ID = re.compile("[A-Za-z_][A-Za-z0-9_]*")
# What takes the periods into account: everything, the definitions alone, or nothing. See docs/interventions.md.
Periods = Literal["all", "definitions", "none"]


@dataclass
class Quantity:
    id: str
    name: str = ""  # in the model
    is_a_species: bool = False
    jumps: bool = False
    start: Node | None = None
    rule: Node | None = None
    rate: Node | None = None


class Quantities:
    """SBML's time is 0 at the start."""

    def __init__(self, model: Model) -> None:
        self._model, self._text, self.formulas = model, (text := model.system.text), (formulas := Formulas())
        self.every: dict[str, Quantity] = {}  # by id
        self.functions: dict[str, tuple[Node, Sequence[str]]] = {}  # each with its body and its arguments
        self._definitions = {canonical(source.name): source for source in text.definitions}
        self._states = {canonical(source.name): source for source in text.equations}
        self._tables = {canonical(table.name): table for table in text.tables}
        self._with_history = {canonical(source.name): source for source in text.history}
        names = [*(one.name for one in text.equations + text.definitions + text.tables), *dict(text.parameters)]
        self._ids = {canonical(name): formulas.id_of(formulas.name(name)) for name in names if ID.fullmatch(name)}
        self._ids |= {canonical(name): formulas.new_id(_spelt(name)) for name in names if not ID.fullmatch(name)}
        self._made: dict[tuple[str, str], Node] = {}
        self._waiting: list[tuple[Quantity, Source]] = []
        self.in_force: dict[str, Node] = {}  # by id: the parameters that periods change
        self.time = formulas.apply("add", formulas.time, formulas.number(text.start))
        for name in (name for name in names if canonical(name) not in self._tables):
            self.every[self._ids[canonical(name)]] = Quantity(self._ids[canonical(name)], name)
        for name, value in zip(model.system.parameters.declared, model.parameters, strict=True):
            self.named(name).start = formulas.number(value)

    def named(self, name: str) -> Quantity:
        return self.every[self._ids[canonical(name)]]

    def new(self, wish: str, start: Node | None = None, rule: Node | None = None) -> Quantity:
        id = self.formulas.new_id(wish)
        return self.every.setdefault(id, Quantity(id, start=start, rule=rule))

    def add_equations(self) -> None:
        """Last, when all that the others need is known."""
        formulas, starts = self.formulas, {canonical(source.name): source for source in self._text.initial}
        for (name, source), value in zip(self._states.items(), self._model.initial, strict=False):
            state = self.named(name)
            state.is_a_species, state.rate = True, self.node(source)
            state.start = self.node(starts[name], "none") if isinstance(value, str) else formulas.number(value)
            if history := self._with_history.get(name):  # an initial assignment holds before the start too
                self.every[formulas.id_of(first := self._initial(name))].start = state.start
                state.start = formulas.node(
                    "if", formulas.filled("x < 0", formulas.time), self.node(history, "none"), first
                )
        for name, source in self._definitions.items():
            self.named(name).rule = self.node(source)
        while self._waiting:
            quantity, source = self._waiting.pop()
            quantity.rule = self.node(source, "none")

    def node(self, source: Source, periods: Periods = "all") -> Node:
        terms = Template(source, self._text.indices).terms(source)
        return self.formulas.built(terms, partial(self._meaning, source, periods))

    def _meaning(self, source: Source, periods: Periods, term: Term, args: Sequence[Node]) -> Node:
        formulas, name = self.formulas, canonical(term.name)
        if term.op == "name":
            return self._value(name, periods)
        if (source, term.span) in self._model.system.timed_calls:
            if name in self._tables:
                return self._looked_up(name, args[0])
            return formulas.node("delay", self._value(name, periods), self._lag(args[0]))
        if name in self._states and len(args) == 1 and name not in SHARED:
            return self._initial(name)
        name = SYNONYMS.get(name, name)
        if name in ("erf", "gamma"):
            raise source.invalid(
                "unsupported", term.span, f"SBML has no function {name}, so it cannot hold this model."
            )
        if name not in DEFINED:
            return formulas.node(name, *args)
        if ("function", name) not in self._made:
            arguments = "xy"[: ARITIES[name]]
            self._made["function", name] = function = formulas.name(formulas.new_id(f"{name}_of"))
            self.functions[formulas.id_of(function)] = (
                formulas.filled(DEFINED[name], *map(formulas.name, arguments)),
                arguments,
            )
        return formulas.node("call", *args, index=self._made["function", name].index)

    def _value(self, name: str, periods: Periods) -> Node:
        formulas = self.formulas
        if name not in self._ids:
            return self.time if name == self._text.clock else formulas.number(math.pi)
        if name in self._tables:
            return self._looked_up(name, self.time)
        id = self._ids[name]
        if periods == "none" and self.in_force and name in self._definitions:
            if ("usual", name) not in self._made:
                self._waiting.append((usual := self.new(f"{id}_usual"), self._definitions[name]))
                self._made["usual", name] = formulas.name(usual.id)
            return self._made["usual", name]
        return self.in_force.get(id, formulas.name(id)) if periods == "all" else formulas.name(id)

    def _initial(self, name: str) -> Node:
        """As an initial assignment can read it."""
        if name in self._with_history and ("initial", name) not in self._made:
            self._made["initial", name] = self.formulas.name(self.new(f"{self._ids[name]}_0").id)
        return self._made.get(("initial", name)) or self.formulas.name(self._ids[name])

    def _lag(self, time: Node) -> Node:
        formulas, later, terms = self.formulas, time, list[Node]()
        while later is not self.time and later.op in ("add", "sub"):
            terms.append(later.args[1] if later.op == "sub" else formulas.apply("neg", later.args[1]))
            later = later.args[0]
        return formulas.joined("add", terms[::-1], 0) if later is self.time else formulas.node("sub", self.time, time)

    def _looked_up(self, name: str, time: Node) -> Node:
        formulas, id = self.formulas, self._ids[name]
        if id not in self.functions:
            x, (times, powers) = formulas.name("x"), Curve(self._tables[name]).rows()
            body = formulas.number(powers[-1][0])
            for row in reversed(range(len(times))):
                value, since = formulas.number(0), formulas.apply("sub", x, formulas.number(times[max(row - 1, 0)]))
                for power in reversed(powers[row]):
                    higher = value if value.equals(0) else formulas.apply("mul", since, value)
                    value = formulas.apply("add", formulas.number(power), higher)
                body = formulas.node("if", formulas.node("<", x, formulas.number(times[row])), value, body)
            self.functions[id] = body, "x"
        return formulas.node("call", time, index=formulas.name(id).index)


def _spelt(name: str) -> str:
    """β₁ as beta1, and S[0-19] as S_0_19."""
    plain = ""
    for letter in unicodedata.normalize("NFKD", name):
        words = unicodedata.name(letter, "")
        word = words.split()[-1].title().replace("Lamda", "Lambda") if "GREEK" in words else letter
        if not unicodedata.combining(letter):
            plain += word.lower() if letter.islower() else word
    id = re.sub("[^A-Za-z0-9_]+", "_", plain).strip("_")
    return id if ID.fullmatch(id) else f"x_{id}".rstrip("_")
