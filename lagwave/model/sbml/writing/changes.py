"""Periods as assignment rules, and events as SBML's, which have a trigger and nothing else to time them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lagwave.mistakes import Source, invalid
from lagwave.model.graph import Node
from lagwave.model.inputs.interventions import InterventionText
from lagwave.model.sbml.writing.quantities import Quantities, Quantity
from lagwave.model.system import System


class Event(NamedTuple):
    trigger: Node
    assignments: dict[str, Node]
    delay: Node | None = None
    was_true: bool = False
    is_persistent: bool = True
    uses_early_values: bool = False


class Changes:
    def __init__(self, quantities: Quantities, system: System) -> None:
        self._quantities, self._formulas, texts = quantities, quantities.formulas, system.text.interventions
        self._settled = {event.text for event in system.schedule.events if event.after.constant}
        self._helpers: list[Event] = []  # these only keep count, and go before all others
        self._add_periods([text for text in texts if not text.is_event])
        events = [event for text in texts for event in (self._when(text, text.when) if text.when else self._at(text))]
        self.events = [*self._helpers, *events]
        for id in (id for event in self.events for id in event.assignments):
            quantities.every[id].jumps = True

    def _fixed(self, source: Source) -> Node:
        return self._quantities.node(source, "none")

    def _within(self, text: InterventionText) -> list[Node]:
        edges = ((">=", text.start), ("<", text.stop))
        return [self._formulas.node(sign, self._quantities.time, self._fixed(edge)) for sign, edge in edges if edge]

    def _add_periods(self, periods: Sequence[InterventionText]) -> None:
        quantities, formulas, changed = self._quantities, self._formulas, dict[str, Quantity]()
        for id in dict.fromkeys(quantities.named(source.name).id for text in periods for source in text.changes):
            changed[id] = quantities.new(f"{id}_in_force")
            quantities.in_force[id] = formulas.name(changed[id].id)
        for field, pattern in (("sets", "if(x, y, z)"), ("scales", "z*if(x, y, 1)")):
            for text in periods:
                begun = [] if text.start else [formulas.filled("x >= 0", formulas.time)]
                holds = formulas.joined("and", [*begun, *self._within(text)], 1)
                for source in getattr(text, field):
                    own = changed[id := quantities.named(source.name).id]
                    own.rule = formulas.filled(pattern, holds, self._fixed(source), own.rule or formulas.name(id))

    def _assignments(self, text: InterventionText) -> dict[str, Node]:
        new: dict[str, Node] = {}
        for op, sources in (("", text.sets), ("mul", text.scales), ("add", text.adds)):
            for source in sources:
                id, amount = self._quantities.named(source.name).id, self._quantities.node(source, "definitions")
                new[id] = self._formulas.node(op, new.get(id) or self._formulas.name(id), amount) if op else amount
        return new

    def _at(self, text: InterventionText) -> Iterator[Event]:
        formulas = self._formulas
        for time in map(self._fixed, text.times):
            assignments, ends = self._assignments(text), list[Node]()
            if text.every:
                rounds = self._counter("rounds")
                time = formulas.filled("x + y*z", time, formulas.name(rounds), self._fixed(text.every))
                assignments[rounds] = formulas.filled("x + 1", formulas.name(rounds))
                ends += [formulas.node("<", time, self._fixed(text.stop))] if text.stop else []
            time = formulas.node("add", time, self._fixed(text.after)) if text.after else time
            yield Event(
                formulas.joined("and", [formulas.node(">=", self._quantities.time, time), *ends], 1), assignments
            )

    def _when(self, text: InterventionText, when: Source) -> Iterator[Event]:
        formulas, assignments = self._formulas, self._assignments(text)
        if text.frozen and (text.scales or text.adds):
            message = (
                "SBML evaluates an event's whole assignment at one time, so it cannot express frozen with scale or "
                "add. Use set instead."
            )
            raise invalid("unsupported", text.path, message)
        trigger = formulas.joined("and", [*self._within(text), self._quantities.node(when)], 1)
        if text.once:
            spent, one = self._counter("spent"), formulas.number(1)
            if text.after:  # the trigger must stay true for as long as its condition does
                seen = self._counter("seen")
                self._helpers.append(Event(trigger, {seen: one}, was_true=text.not_at_start))
                self._helpers.append(
                    Event(formulas.filled("x == 1 and (!y)", formulas.name(seen), trigger), {spent: one})
                )
            else:
                assignments[spent] = one
            trigger = formulas.filled("x and y == 0", trigger, formulas.name(spent))
        delay = text.after and self._quantities.node(text.after, "none" if text in self._settled else "definitions")
        yield Event(trigger, assignments, delay, text.not_at_start, not text.lapses, text.frozen)

    def _counter(self, wish: str) -> str:
        return self._quantities.new(wish, start=self._formulas.number(0)).id
