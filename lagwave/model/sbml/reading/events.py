"""SBML's events as lagwave's. When a compartment changes, the amounts in it stay, and so concentrations do not."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from lagwave.model.graph import Node
from lagwave.model.sbml.reading.contents import Contents, Event
from lagwave.model.sbml.reading.roles import Roles, in_order


class Translated(NamedTuple):
    line: int
    timing: dict[str, Node]
    flags: dict[str, bool]
    changes: dict[str, Node]


class Events:
    def __init__(self, contents: Contents, roles: Roles, strict: bool) -> None:
        self._strict = strict
        self._contents, self._formulas, self._roles = contents, contents.formulas, roles
        symbols = contents.symbols.values()
        # Concentrations that are states themselves, in compartments that change.
        self._diluted = {one.id: one.size for one in symbols if one.rate and one.size and one.size in roles.varying}

    def __iter__(self) -> Iterator[Translated]:
        last: list[Translated] = []
        for event in self._contents.events:
            first, *second = self._translated(event)
            last += second
            yield first
        yield from last

    def _translated(self, event: Event) -> Iterator[Translated]:
        formulas, values = self._formulas, event.assignments
        timing = {"when": formulas.replaced(event.trigger, self._instant)}
        timing |= {"after": event.delay} if event.delay else {}
        can_wait = event.delay is not None or len(self._contents.events) > 1
        frozen = can_wait and event.uses_early_values and any(map(self._roles.varies, values.values()))
        flags = {"not_at_start": event.was_true, "lapses": can_wait and not event.is_persistent}
        includes_its_time = event.trigger.op in (">=", "==") and event.trigger.args[0] is formulas.time
        flags["strict"] = self._strict and self._roles.reads_time(event.trigger) and not includes_its_time
        changes = self._changes(values)
        if frozen and event.delay and changes != values:
            # The sizes are those of the later time, so a first event only keeps the values for a second.
            kept = {id: formulas.new_id(f"{id}_next") for id in values}
            self._roles.parameters |= dict.fromkeys(kept.values(), 0.0)
            yield Translated(event.line, timing, flags | {"frozen": True}, {kept[id]: values[id] for id in kept})
            frozen, changes = False, self._changes({id: formulas.name(kept[id]) for id in kept})
        yield Translated(event.line, timing, flags | {"frozen": frozen}, changes)

    def _instant(self, node: Node, args: Sequence[Node]) -> Node | None:
        """A solver lands on a time that is known beforehand, so there the time can equal it."""
        if node.op == "==" and self._formulas.time in args and sum(map(self._roles.varies, args)) == 1:
            return self._formulas.filled("x >= y and x <= y", *args)
        return None

    def _changes(self, values: Mapping[str, Node]) -> dict[str, Node]:
        formulas, symbols, changes = self._formulas, self._contents.symbols, dict[str, Node]()
        for id, value in values.items():
            if amount := self._roles.amounts.get(id):
                changes[amount] = formulas.apply("mul", value, formulas.name(symbols[id].size or ""))
            else:
                changes[id] = value
        sizes = self._afterwards(set(self._diluted.values()), changes)
        for id, size in self._diluted.items():
            if size in sizes:
                share = formulas.node("div", formulas.name(size), sizes[size])
                changes[id] = formulas.node("mul", changes.get(id) or formulas.name(id), share)
        return changes

    def _afterwards(self, ids: set[str], changes: Mapping[str, Node]) -> dict[str, Node]:
        """The changes, with those of the definitions that the ids need."""
        formulas, definitions, new = self._formulas, self._roles.definitions, dict(changes)

        def needs(id: str) -> list[str]:
            return formulas.ids_in([definitions[id].node]) if id in definitions else []

        for id in in_order(sorted(ids), needs, definitions):
            if not new.keys().isdisjoint(needs(id)):
                new[id] = formulas.replaced(
                    definitions[id].node, lambda node, _: new.get(formulas.id_of(node)) if node.op == "name" else None
                )
        return new
