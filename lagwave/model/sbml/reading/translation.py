"""Writes a document's contents as the fields of a model, and notes the line that each came from."""

from collections.abc import Mapping, Sequence
from typing import Any

from lagwave.mistakes import Path
from lagwave.model.graph import Node, ordered
from lagwave.model.language.functions import ARITIES
from lagwave.model.language.numbers import number_of
from lagwave.model.sbml.reading.asked import Asked, apply, doubts_about, left_behind
from lagwave.model.sbml.reading.contents import Contents
from lagwave.model.sbml.reading.events import Events, Translated
from lagwave.model.sbml.reading.hints import Hints
from lagwave.model.sbml.reading.mathematics import Math
from lagwave.model.sbml.reading.printing import Printer
from lagwave.model.sbml.reading.refusals import unsupported
from lagwave.model.sbml.reading.roles import Roles
from lagwave.model.sbml.reading.starts import pasts


class Translation:
    def __init__(self, contents: Contents, asked: Asked, strict: bool) -> None:
        """Events are `strict` in SBML, unless lagwave has noted that its own were not."""
        apply(asked, contents)
        formulas, start = contents.formulas, asked.start
        self._contents, self._formulas, self._roles = contents, formulas, (roles := Roles(contents, start))
        behind = dict(left_behind(asked, contents))
        self.lines: dict[Path, int] = {}  # of each field's entries, and of each id by itself
        self.doubts = [*contents.doubts, *doubts_about(behind, contents)]
        self._delayed: dict[Node, str] = {}  # the definitions that exist only to be delayed
        self._read: list[Node] = []
        self.clock = formulas.new_id("time") if "t" in formulas.ids else "t"
        self._name_constraints()
        events = list(Events(contents, roles, strict))
        if not roles.slopes:  # a solver needs one
            id = formulas.new_id("no_state")
            roles.slopes[id] = roles.starts[id] = Math(formulas.number(0), 1)
        before = pasts(formulas, roles)
        initial = {id: Math(formulas.at(node, formulas.number(start)), line) for id, (node, line) in before.items()}
        history = {id: found for id, found in before.items() if found.node.uses_time and formulas.has("delay")}

        series = roles.slopes.keys() | roles.definitions.keys()
        self._printer = Printer(formulas, self.clock, series, contents.symbols)
        self.fields: dict[str, Any] = {
            "equations": self._section(("equations",), roles.slopes),
            "initial": self._section(("initial",), initial, folded=True),
            "history": self._section(("history",), history),
            "events": [self._event(event, ("events", index)) for index, event in enumerate(events)],
            "new_infections": dict(self._infections(id, text) for id, text in asked.infections),
            "definitions": self._definitions(),
            "parameters": roles.parameters,
            "clock": None if self.clock == "t" else self.clock,
        }
        for id, symbol in contents.symbols.items():
            self.lines["parameters", id] = self.lines[(id,)] = symbol.line
        self.has_species_only = all(one.kind == "species" for id, one in contents.symbols.items() if one.rate)
        names = ((id, one.element.getName(), one.element.getId()) for id, one in contents.symbols.items())
        self.hints = Hints([(id, name) for id, *own in names for name in own if name != id], roles.amounts, behind)
        self._doubt_sizes()
        for id in (id for id in history if id in roles.rates):
            raise unsupported(
                history[id].line, f"rateOf({id}) before the start, where an initial assignment moves it, is"
            )

    def _name_constraints(self) -> None:
        for found in self._contents.constraints:
            id = self._formulas.new_id("constraint", numbered=True)
            self._roles.definitions[id] = found
            self.doubts.append((found.line, f"a run goes on past this constraint. {id} is 0 where it does not hold."))

    def _infections(self, id: str, text: str) -> tuple[str, str]:
        """A reaction is an amount in a time. Ids of reactions stand for their terms in the species' equation."""
        species, reactions = self._contents.symbols.get(id), {part.strip() for part in text.split("+")}
        if not (species and reactions <= {reaction for _, reaction, _ in species.flows}):
            return id, text
        terms = Math(self._roles.part_of_slope(species, reactions), species.line)
        return self._roles.amounts.get(id, id), self._text(terms)

    def _doubt_sizes(self) -> None:
        compartments = (one for one in self._contents.symbols.values() if one.kind == "compartment")
        if unsized := [one for one in compartments if not (one.value or one.rule or one.start)]:
            read = {self._formulas.id_of(node) for node in ordered(self._read) if node.op in ("name", "initial")}
            self.doubts += ((one.line, f"{one.id} has no size, so 1 is taken.") for one in unsized if one.id in read)

    def _definitions(self) -> dict[str, float | str]:
        """Last, since writing anything may add to them."""
        written, every = dict[str, float | str](), self._roles.definitions
        while len(written) < len(every):
            written |= self._section(("definitions",), {id: one for id, one in every.items() if id not in written})
        for id, (text, line) in self._printer.definitions.items():
            written[id], self.lines["definitions", id] = text, line
        return written

    def _section(self, path: Path, section: Mapping[str, Math], folded: bool = False) -> dict[str, float | str]:
        written: dict[str, float | str] = {}
        for id, found in section.items():
            self.lines[(*path, id)] = found.line
            value = number_of(found.node) if folded or found.node.op == "number" else None
            written[id] = self._text(found) if value is None else value
        return written

    def _event(self, event: Translated, path: Path) -> dict[str, Any]:
        self.lines[path] = line = event.line
        timing = {word: self._text(Math(node, line)) for word, node in event.timing.items()}
        changes = self._section((*path, "set"), {id: Math(node, line) for id, node in event.changes.items()})
        return timing | {flag: True for flag, is_set in event.flags.items() if is_set} | {"set": changes}

    def _text(self, found: Math) -> str:
        node, line = self._roles.without_rates(found)
        if self._formulas.has("delay"):
            node = self._formulas.replaced(
                node, lambda one, args: self._lagged(args, line) if one.op == "delay" else None
            )
        self._read.append(node)
        return self._printer.text(node, line)

    def _lagged(self, args: Sequence[Node], line: int) -> Node:
        """The language delays only a state or a definition."""
        formulas, roles, (value, lag) = self._formulas, self._roles, args
        if not (value.uses_state or roles.varies(value)):
            return value
        id = formulas.id_of(value) if value.op == "name" else ""
        if id in ARITIES or not (id in roles.slopes or id in roles.definitions):
            if value not in self._delayed:
                self._delayed[value] = formulas.new_id("delayed", numbered=True)
                roles.definitions[self._delayed[value]] = Math(value, line)
            id = self._delayed[value]
        return formulas.node("delayed", formulas.node("sub", formulas.time, lag), index=formulas.name(id).index)
