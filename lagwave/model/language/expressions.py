"""Turns each of a model's expressions into a node, and gathers the mistakes of all."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from lagwave import limits
from lagwave.mistakes import InvalidInput, Mistakes, Path, Source, check_limit, invalid, listed, quoted
from lagwave.model.averages.distributions import new_lag
from lagwave.model.averages.request import LagText
from lagwave.model.graph import Graph, Node
from lagwave.model.groups.templates import Template
from lagwave.model.inputs.tables import Curve
from lagwave.model.language.parser import Term
from lagwave.model.language.scope import Declared, Scope
from lagwave.model.language.tokens import plain_number
from lagwave.model.names import Names, canonical, check_name, kinds_of, split
from lagwave.model.system import SystemText

ZERO = [Term("number", (0, 0))]


class Expressions:
    """One that has a mistake counts as 0, so that the checks of the others go on."""

    def __init__(self, text: SystemText, graph: Graph) -> None:
        self._text, self._graph, self.mistakes = text, graph, Mistakes()
        _check_names(text)
        self._templates: dict[tuple[Path, str], Template | None] = {}
        self._check_size()
        others = kinds_of(
            state=(source.name for source in text.equations),
            definition=(source.name for source in text.definitions),
            table=(table.name for table in text.tables),
            lag=(lag.name for lag in text.lags),
        )
        self.declared = Declared(
            parameters=Names("parameter", (name for name, _ in text.parameters), others),
            series=Names("state or definition", (source.name for source in text.equations + text.definitions)),
            states=len(text.equations),
            tables=Names("table", (table.name for table in text.tables)),
            curves=list(map(Curve, text.tables)),
            lags=Names("lag", (lag.name for lag in text.lags)),
            start=text.start,
            clock=text.clock,
        )
        self.scope = Scope(graph, self.declared)

    def node(self, source: Source, changed: Mapping[int, Node]) -> Node:
        """After the definitions."""
        if (value := plain_number(source.text)) is not None:
            return self._graph.number(value)
        return self._built(self.scope, source, self._terms(source), changed)

    def fixed(self, source: Source, time: bool = False, starts: bool = False, states: bool = False) -> Node:
        """With the parameters as no intervention has changed them. The flags say what else it may depend on."""
        if (value := plain_number(source.text)) is not None:
            return self._graph.number(value)
        terms = self._terms(source)
        scope = self._unchanged if self._definitions_in(terms) else self.scope
        return self._built(scope, source, terms, {}, time=time, states=states, starts=starts)

    def time(self, source: Source | None, otherwise: float = math.inf) -> Node:
        if source is None:
            return self._graph.number(otherwise)
        return self._graph.apply("sub", self.fixed(source), self._graph.number(self._text.start))

    def definitions(self, changed: Mapping[int, Node], scope: Scope | None = None) -> list[Node]:
        """Builds each after those that it uses."""
        scope, sources = scope or self.scope, dict(enumerate(self._text.definitions, start=self.declared.states))
        parsed = {index: self._terms(source) for index, source in sources.items()}
        needs = {at: self._definitions_in(terms) for at, terms in parsed.items()}
        for index, lag in enumerate(self._text.lags):  # each stands among the definitions as ~index
            sources[~index] = lag.numbers[0]._replace(path=lag.path)
            needs[~index] = [at for source in lag.numbers for at in self._definitions_in(self._terms(source))]
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            cycle = [sources[index] for index in reversed(error.args[1])]
            message = f"this definition needs itself: {listed(source.name for source in cycle)}."
            raise invalid("circular_definition", cycle[0].path, message) from None
        for index in order:
            if index >= 0:
                scope.values[index] = self._built(scope, sources[index], parsed[index], changed)
            else:
                scope.distributed[~index] = self._distributed(scope, self._text.lags[~index], changed)
        return [scope.values[index] for index in parsed]

    def _distributed(self, scope: Scope, lag: LagText, changed: Mapping[int, Node]) -> Node:
        numbers = []
        for source in lag.numbers:
            node = self._built(scope, source, self._terms(source), changed)
            if not node.constant:
                message = "this may depend on parameters only, and on none that an intervention changes."
                self.mistakes.add(invalid("not_allowed_here", source.path, message))
            numbers.append(node if node.constant else self._graph.number(1))
        return new_lag(self._graph, lag.family, *numbers)

    @cached_property
    def _unchanged(self) -> Scope:
        if not (self._text.interventions or self._text.driven or self._text.steered):
            return self.scope
        scope = Scope(self._graph, self.declared)
        scope.timed_calls = self.scope.timed_calls
        self.definitions({}, scope)
        return scope

    def _definitions_in(self, terms: Sequence[Term]) -> list[int]:
        found = (self.declared.series.find(term.name) for term in terms if term.name)
        lags = (self.declared.lags.find(term.name) for term in terms if term.name) if self._text.lags else ()
        definitions = [index for index in found if index is not None and index >= self.declared.states]
        return definitions + [~index for index in lags if index is not None]

    def _check_size(self) -> None:
        """What the lines would become is counted before any is written out."""
        text, sources = self._text, self._text.sources
        length = sum({source.path: len(source.text) for source in sources}.values())
        check_limit(length, limits.MODEL_LENGTH, "characters of expressions", text.path)
        if text.indices.items:
            size = sum(found.size for source in sources if (found := self._template(source)))
            what = "names, numbers and operators with the groups written out"
            check_limit(size, limits.EXPANDED_TERMS, what, text.path)

    def _template(self, source: Source) -> Template | None:
        """None after a mistake. Only those of groups are kept, since each serves many members."""
        if (key := (source.path, source.text)) in self._templates:
            return self._templates[key]
        try:
            template = Template(source, self._text.indices)
        except InvalidInput as error:
            self._give_up(source, error)
            return None
        return self._templates.setdefault(key, template) if self._text.indices.items else template

    def _terms(self, source: Source) -> list[Term]:
        try:
            return template.terms(source) if (template := self._template(source)) else ZERO
        except InvalidInput as error:
            return self._give_up(source, error)

    def _built(
        self, scope: Scope, source: Source, terms: list[Term], changed: Mapping[int, Node], **allowed: bool
    ) -> Node:
        try:
            return scope.build(source, terms, changed, **allowed)
        except InvalidInput as error:
            return scope.build(source, self._give_up(source, error), {})

    def _give_up(self, source: Source, error: InvalidInput) -> list[Term]:
        """The other members of its group would only repeat the mistake."""
        self._templates[source.path, source.text] = None
        self.mistakes.add(error)
        return ZERO


def _check_names(text: SystemText) -> None:
    if not text.equations:
        raise invalid("invalid_value", (*text.path, "equations"), "a model needs at least one equation.")
    named = [(source.name, source.path) for source in text.equations + text.definitions]
    first: dict[str, tuple[str | int, bool]] = {}  # the section of each name, and whether it is a group's
    mistakes, depth, wrong = Mistakes(), len(text.path), set[Path]()
    for name, path in (*named, *text.parameters, *((one.name, one.path) for one in text.tables + text.lags)):
        if (line := path[: depth + 2]) in wrong:
            continue
        try:
            check_name(name, path, text.clock)
            base, labels = split(name)
            if (earlier := first.get(plain := canonical(base))) and not (labels and earlier == (path[depth], True)):
                raise invalid("duplicate_name", line, f"{quoted(base)} is already a name in {earlier[0]}.")
            first[plain] = (path[depth], bool(labels))
        except InvalidInput as error:
            wrong.add(line)
            mistakes.add(error)
    mistakes.raise_any()
