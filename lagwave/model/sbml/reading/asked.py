"""What a request says beside a document, as far as that changes its equations.

An intervention means what the same change would as one of the document's events: the amounts in a compartment stay
when it is resized, and an initial assignment is not worked out again.
"""

from collections.abc import Iterator
from typing import NamedTuple

from lagwave.mistakes import listed
from lagwave.model.composing import Changes
from lagwave.model.names import canonical
from lagwave.model.sbml.reading.contents import Contents
from lagwave.model.sbml.reading.roles import in_order
from lagwave.model.text import SbmlModel


class Asked(NamedTuple):
    start: float
    numbered: frozenset[str]  # by the scenario's parameters
    changed: frozenset[str]  # by its interventions
    infections: tuple[tuple[str, str], ...]


def asked_by(given: SbmlModel, changes: Changes) -> Asked:
    changed = (name for intervention in changes.interventions for name in intervention.targets())
    infections = tuple((id, str(text)) for id, text in (given.new_infections or {}).items())
    numbered = frozenset(map(canonical, changes.parameters))
    return Asked(changes.start, numbered, frozenset(map(canonical, changed)), infections)


def apply(asked: Asked, contents: Contents) -> None:
    for id, symbol in contents.symbols.items():
        if id in asked.numbered and symbol.start and not (symbol.rate or symbol.kind == "species"):
            symbol.start, symbol.value = None, contents.formulas.number(1)  # which the scenario replaces
        symbol.jumps |= id in asked.changed and not symbol.rule


def left_behind(asked: Asked, contents: Contents) -> Iterator[tuple[str, str]]:
    """What a user may expect to follow an intervention, and does not: each with the parameter that is changed."""
    symbols, ids_in = contents.symbols, contents.formulas.ids_in
    causes = {
        id: id for id in asked.changed & symbols.keys() if not (symbols[id].kind == "species" or symbols[id].rate)
    }
    if not causes:
        return
    rules = {id: one.rule for id, one in symbols.items() if one.rule}
    reads = {id: contents.formulas.read_by(rule.node) for id, rule in rules.items()}
    for id in in_order(rules, lambda id: reads.get(id, ()), rules):
        causes.update([(id, causes[other]) for other in reads.get(id, ()) if other in causes][:1])
    for id, symbol in symbols.items():
        if symbol.kind == "species":
            read = [symbol.size] if symbol.rate and symbol.size else []
        else:
            read = ids_in([symbol.start.node]) if symbol.start and not (symbol.rate or id in asked.changed) else []
        if found := [causes[other] for other in read if other in causes]:
            yield id, found[0]


def doubts_about(behind: dict[str, str], contents: Contents) -> Iterator[tuple[int, str]]:
    for is_species, reason in ((False, "an initial assignment sets"), (True, "a rate rule alone moves")):
        if ids := [id for id in behind if (contents.symbols[id].kind == "species") == is_species]:
            causes = listed(dict.fromkeys(behind[id] for id in ids))
            doubt = f"{reason} {listed(ids)}, which an intervention on {causes} leaves as it is."
            yield contents.symbols[ids[0]].line, doubt
