"""The structure of a model: its equations as one graph, apart from the numbers that a run gives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

from lagwave import limits
from lagwave.mistakes import Mistakes, Path, Source, check_limit, invalid, listed, quoted
from lagwave.model.derivative import MUTAZ_SAADAOUI, Kind, clock_rate, with_softened_time
from lagwave.model.graph import Graph, GraphTooLarge, Node, ordered
from lagwave.model.guards import with_real_powers, without_overflow
from lagwave.model.interventions import InterventionText, Schedule
from lagwave.model.names import Names, canonical, check_name
from lagwave.model.parser import Term, parse
from lagwave.model.scope import Scope, Written
from lagwave.model.timing import Features, switched_states
from lagwave.model.tokens import plain_number


@dataclass(frozen=True)
class SystemText:
    """A model as written, less its plain numbers, so that runs which differ only in those share it."""

    path: Path
    parameters: tuple[str, ...]
    equations: tuple[Source, ...]
    definitions: tuple[Source, ...]
    initial: tuple[Source, ...]
    history: tuple[Source, ...]
    new_infections: tuple[Source, ...]
    derivative: Kind
    order: Source
    interventions: tuple[InterventionText, ...]

    @property
    def sources(self) -> tuple[Source, ...]:
        changes = tuple(source for intervention in self.interventions for source in intervention.sources)
        return self.equations + self.definitions + self.initial + self.history + self.new_infections + changes


@dataclass(frozen=True, eq=False)
class System:
    parameters: Names
    states: Names
    series: Names  # the states, then the definitions
    derivative: Kind
    order: Node
    order_source: Source
    rates: tuple[Node, ...]  # the equations as written
    history: Mapping[int, Node]
    new_infections: Mapping[int, Node]
    slopes: tuple[Node, ...]  # as solvers want them: with the histories built in, and by t for Mutaz–Saadaoui
    definitions: tuple[Node, ...]
    initial: Mapping[int, tuple[Node, Source]]  # of the states that start at an expression
    lags: tuple[Node, ...]
    written_lags: tuple[Written, ...]
    varying_lags: tuple[Written, ...]  # those of them that vary, with the histories built in
    schedule: Schedule
    landmarks: tuple[Node, ...]
    frequencies: tuple[Node, ...]
    triggers: tuple[Node, ...]  # those of the switches come first
    forced: bool  # whether t itself drives the equations or a history
    switches: tuple[str, ...]  # at which a slope may jump with a state: each as that state and the term
    doubts: tuple[str, ...]  # about how the text was read

    @property
    def culprits(self) -> tuple[str, ...]:
        """What a failure can be blamed on: a series, the term of a lag that varies, or a switch."""
        return (*self.series.declared, *(lag.term for lag in self.varying_lags), *self.switches)


@lru_cache(maxsize=32)
def build_system(text: SystemText) -> System:
    _check_size(text)
    _check_names(text)
    try:
        return _Builder(text).system()
    except GraphTooLarge:
        message = (
            f"with its delayed definitions written out, the model has more than {limits.MODEL_OPERATIONS:,} "
            "operations, which is the limit."
        )
        raise invalid("too_large", text.path, message) from None


def _check_size(text: SystemText) -> None:
    if not text.equations:
        raise invalid("invalid_value", (*text.path, "equations"), "a model needs at least one equation.")
    check_limit(len(text.equations), limits.STATES, "states", (*text.path, "equations"))
    check_limit(len(text.definitions), limits.DEFINITIONS, "definitions", (*text.path, "definitions"))
    check_limit(len(text.parameters), limits.PARAMETERS, "parameters", (*text.path, "parameters"))
    length = sum(len(source.text) for source in text.sources)
    check_limit(length, limits.MODEL_LENGTH, "characters of expressions", text.path)


def _check_names(text: SystemText) -> None:
    paths = [source.path for source in text.equations + text.definitions]
    paths += [(*text.path, "parameters", name) for name in text.parameters]
    first: dict[str, Path] = {}
    mistakes = Mistakes()
    for path in paths:
        with mistakes.gathered():
            name = str(path[-1])
            check_name(name, path)
            earlier = first.setdefault(canonical(name), path)
            if earlier != path:
                raise invalid("duplicate_name", path, f"{quoted(name)} is already a name in {earlier[-2]}.")
    mistakes.raise_any()


class _Builder:
    def __init__(self, text: SystemText) -> None:
        self.text = text
        self.graph = Graph(limits.MODEL_OPERATIONS)
        self.parameters = Names("parameter", text.parameters)
        self.states = Names("state", (source.name for source in text.equations))
        self.series = Names("state or definition", (s.name for s in text.equations + text.definitions))
        self.scope = Scope(self.graph, self.parameters, self.series, len(self.states))
        self.mistakes = Mistakes()

    def system(self) -> System:
        text = self.text
        schedule = Schedule(self.graph, text.interventions, self.parameters, self.states, self._constant)
        self.scope.in_force = schedule.in_force(self.graph)
        definitions = self._definitions()
        slopes = [self._build(source) for source in text.equations]
        initial = self._by_state(text.initial, time=False, states=False)
        history = self._by_state(text.history, states=False)
        infections = self._by_state(text.new_infections)
        order = self._constant(text.order)
        self.mistakes.raise_any()

        self._check_changed_parameters(schedule, slopes + definitions, order)
        varying = [lag for lag in self.scope.lags.values() if not lag.node.constant]
        every = self._with_history([*slopes, *definitions, *(lag.node for lag in varying)], history)
        roots, guarded_lags = every[: len(self.series)], every[len(self.series) :]
        is_abrupt = self.graph.has("time", "min", "max", "step", "abs")
        features = Features(self.graph, roots[: len(slopes)] * is_abrupt)
        by_time = roots[: len(slopes)]
        if text.derivative == MUTAZ_SAADAOUI:
            rate, softened = clock_rate(self.graph, order), with_softened_time(self.graph, slopes, order)
            by_time = [self.graph.apply("mul", rate, root) for root in self._with_history(softened, history)]
        nodes = ordered(every + by_time) if self.graph.has("delayed") else []
        lags = dict.fromkeys(node.args[0] for node in nodes if node.op == "delayed")
        check_limit(len(lags), limits.LAGS, "different lags", text.path)
        switches = self._switches(slopes, history)
        triggers = list(dict.fromkeys([*switches, *features.triggers()]))
        solved = [*by_time, *roots[len(slopes) :], *triggers]
        rates = [*slopes, *(node for node, _ in infections.values())]
        if self.graph.has("exp", "pow", "sqrt"):
            solved, rates = with_real_powers(without_overflow(solved), len(slopes)), without_overflow(rates)
        return System(
            parameters=self.parameters,
            states=self.states,
            series=self.series,
            derivative=text.derivative,
            order=order,
            order_source=text.order,
            rates=tuple(rates[: len(slopes)]),
            history={state: node for state, (node, _) in history.items()},
            new_infections=dict(zip(infections, rates[len(slopes) :], strict=True)),
            slopes=tuple(solved[: len(slopes)]),
            definitions=tuple(solved[len(slopes) : len(roots)]),
            initial=initial,
            lags=tuple(lags),
            written_lags=tuple(self.scope.lags.values()),
            varying_lags=tuple(lag._replace(node=node) for lag, node in zip(varying, guarded_lags, strict=True)),
            schedule=schedule,
            landmarks=tuple(Features(self.graph, roots * is_abrupt).landmarks()),
            frequencies=tuple(features.frequencies()),
            triggers=tuple(solved[len(roots) :]),
            forced=features.is_forced(),
            switches=tuple(switches.values()),
            doubts=tuple(dict.fromkeys(self.scope.doubts)),
        )

    def _switches(self, slopes: list[Node], history: Mapping[int, tuple[Node, Source]]) -> dict[Node, str]:
        """By their triggers, with the histories built in."""
        written, states = self.scope.switches, self.states.declared
        rows = switched_states(slopes, list(written)) if written else {}
        names = (
            f"{states[row]} (through {quoted(written[at].term)} in {written[at].source.name})"
            for at, row in rows.items()
        )
        return dict(zip(self._with_history(list(rows), history), names, strict=True))

    def _check_changed_parameters(self, schedule: Schedule, roots: list[Node], order: Node) -> None:
        read = set(ordered(roots)) if schedule else set()
        for change in {change.target: change for change in reversed((*schedule.sets, *schedule.scales))}.values():
            if self.graph.node("parameter", index=change.target) in ordered([order]):
                raise invalid("invalid_value", change.path, "the order of the derivative cannot change during a run.")
            if self.scope.in_force[change.target] not in read:
                raise invalid(
                    "invalid_value", change.path, "no equation or definition reads this, so nothing would change."
                )

    def _constant(self, source: Source) -> Node:
        value = plain_number(source.text)
        return self._build(source, time=False, states=False) if value is None else self.graph.number(value)

    def _parse(self, source: Source) -> list[Term]:
        with self.mistakes.gathered():
            return parse(source)
        return [Term("number", (0, 0))]

    def _build(self, source: Source, terms: list[Term] | None = None, **allowed: bool) -> Node:
        """The node of an expression, or 0 after a mistake, so that the checks of the others go on."""
        terms = terms or self._parse(source)
        with self.mistakes.gathered():
            return self.scope.build(source, terms, **allowed)
        return self.graph.number(0)

    def _definitions(self) -> list[Node]:
        """Builds each definition after those that it uses."""
        sources = dict(enumerate(self.text.definitions, start=len(self.states)))
        parsed = {index: self._parse(source) for index, source in sources.items()}
        uses = {
            index: [used for term in terms if (used := self.series.find(term.name)) in sources]
            for index, terms in parsed.items()
        }
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = [sources[index] for index in reversed(error.args[1])]
            message = f"this definition needs itself: {listed(source.name for source in cycle)}."
            raise invalid("circular_definition", cycle[0].path, message) from None
        for index in order:
            self.scope.values[index] = self._build(sources[index], parsed[index])
        return [self.scope.values[index] for index in sources]

    def _by_state(self, sources: tuple[Source, ...], **allowed: bool) -> dict[int, tuple[Node, Source]]:
        built = {}
        for source in sources:
            with self.mistakes.gathered():
                index = self.states.index(source.name, source.path)
                if index in built:
                    raise invalid("duplicate_name", source.path, f"{quoted(source.name)} is given twice.")
                built[index] = (self._build(source, None, **allowed), source)
        return built

    def _with_history(self, roots: list[Node], history: Mapping[int, tuple[Node, Source]]) -> list[Node]:
        """Lets each delayed state read its history before t = 0, so that no solver has to."""
        graph = self.graph
        if not graph.has("delayed"):
            return roots

        def guarded(node: Node, args: Sequence[Node]) -> Node | None:
            if node.op != "delayed":
                return None
            (lag,) = args
            before = history[node.index][0] if node.index in history else graph.node("initial", index=node.index)
            then = graph.apply("sub", graph.node("time"), lag)
            return graph.node(
                "if_negative", then, self.scope.shifter.shift(before, lag), graph.node("delayed", lag, index=node.index)
            )

        graph.spend(-len(ordered(roots)))  # this pass copies the model once and cannot multiply it
        return graph.rewrite(roots, guarded)
