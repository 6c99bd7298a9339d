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
    changed: frozenset[str]  # by its interventions, tables and controls
    infections: tuple[tuple[str, str], ...]


def asked_by(given: SbmlModel, changes: Changes) -> Asked:
    infections = tuple((id, str(text)) for id, text in (given.new_infections or {}).items())
    numbered = frozenset(map(canonical, changes.every_parameter()))
    return Asked(changes.start, numbered, frozenset(map(canonical, changes.targets())), infections)


def apply(asked: Asked, contents: Contents) -> None:
    for id, symbol in contents.symbols.items():
        if id in asked.numbered and symbol.start and not (symbol.rate or symbol.kind == "species"):
            symbol.start, symbol.value = None, contents.formulas.number(1)  # which the scenario replaces
        symbol.jumps |= id in asked.changed and not symbol.rule


def left_behind(asked: Asked, contents: Contents) -> Iterator[tuple[str, str]]:
    """What a user may expect to follow an intervention, and does not: each with the id that is changed."""
    symbols = contents.symbols
    changed = [id for id in symbols if id in asked.changed]
    if not changed:
        return
    rules = _read_by_rules(contents)
    resized = _moved_by(changed, rules)
    reset = _moved_by([id for id in changed if not (symbols[id].kind == "species" or symbols[id].rate)], rules)
    for id, symbol in symbols.items():
        if symbol.rate and symbol.size and symbol.size in resized:
            yield id, resized[symbol.size]
        elif reset and symbol.start and not (symbol.kind == "species" or symbol.rate or symbol.jumps):
            read = contents.formulas.read_by(symbol.start.node)
            yield from [(id, reset[other]) for other in read if other in reset][:1]


def _read_by_rules(contents: Contents) -> dict[str, list[str]]:
    """Each assignment rule after those that it reads."""
    rules = {id: one.rule for id, one in contents.symbols.items() if one.rule}
    reads = {id: contents.formulas.read_by(rule.node) for id, rule in rules.items()}
    return {id: reads[id] for id in in_order(rules, lambda id: reads.get(id, ()), rules) if id in rules}


def _moved_by(ids: list[str], rules: dict[str, list[str]]) -> dict[str, str]:
    """Those, and what follows them through the rules, each with one of them as its cause."""
    causes = {id: id for id in ids}
    for id, read in rules.items():
        causes.update([(id, causes[other]) for other in read if other in causes][:1])
    return causes


def doubts_about(behind: dict[str, str], contents: Contents) -> Iterator[tuple[int, str]]:
    for is_species, reason in ((False, "an initial assignment sets"), (True, "a rate rule alone moves")):
        if ids := [id for id in behind if (contents.symbols[id].kind == "species") == is_species]:
            causes = listed(dict.fromkeys(behind[id] for id in ids))
            doubt = f"{reason} {listed(ids)}, which an intervention on {causes} leaves as it is."
            yield contents.symbols[ids[0]].line, doubt
