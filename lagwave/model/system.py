"""The structure of a model: its equations as one graph, apart from the numbers that a run gives them."""

from collections.abc import Mapping
from dataclasses import dataclass

from lagwave.mistakes import Path, Source, Span
from lagwave.model.averages.integrands import Integrand
from lagwave.model.averages.request import LagText
from lagwave.model.derivative import Kind, Orders
from lagwave.model.graph import Node
from lagwave.model.groups.indices import Indices
from lagwave.model.inputs.interventions import InterventionText
from lagwave.model.inputs.schedule import Schedule
from lagwave.model.inputs.tables import TableText
from lagwave.model.language.scope import Written
from lagwave.model.names import Names
from lagwave.model.timing.watching import Crossings


@dataclass(frozen=True)
class SystemText:
    """A model as written, less its plain numbers, so that runs which differ only in those share it."""

    path: Path
    start: float
    clock: str  # the name of the time
    indices: Indices
    parameters: tuple[tuple[str, Path], ...]
    tables: tuple[TableText, ...]
    equations: tuple[Source, ...]
    definitions: tuple[Source, ...]
    initial: tuple[Source, ...]
    history: tuple[Source, ...]
    new_infections: tuple[Source, ...]
    derivative: Kind
    order: Source  # of the states that have none of their own
    orders: tuple[Source, ...]
    normalization: Source
    lags: tuple[LagText, ...]
    interventions: tuple[InterventionText, ...]
    observed: tuple[Source, ...] = ()  # further series that an analysis needs. Nothing else can read them
    driven: tuple[TableText, ...] = ()  # each named for the parameter that follows it
    steered: tuple[Source, ...] = ()  # each named for a parameter that is to be a state with no slope
    # Empty unless the system is to have hidden states. Then for each lag, its shape if it is a chain, or else 0.
    stages: tuple[int, ...] = ()

    @property
    def sources(self) -> tuple[Source, ...]:
        changes = tuple(source for intervention in self.interventions for source in intervention.sources)
        series = self.equations + self.definitions + self.observed
        numbers = tuple(source for lag in self.lags for source in lag.numbers)
        return series + self.initial + self.history + self.new_infections + changes + numbers + self.orders


@dataclass(frozen=True, eq=False)
class System:
    """In its nodes, time counts from the start."""

    text: SystemText
    timed_calls: frozenset[tuple[Source, Span]]  # which read a series or a table at a time, and are no functions
    start: float
    parameters: Names
    states: Names
    own_states: int  # those after them are the parameters that events change, which have no slope, and then hidden ones
    series: Names  # the states, then the definitions, which end with what an analysis observes
    derivative: Kind
    orders: Orders
    rates: tuple[Node, ...]  # the equations as written, with each average as it is at rest
    written_rates: tuple[Node, ...]  # the same with the averages as they are, and no guard against overflow
    rests_exactly: bool  # or an average there has only its mean lag
    # For each average inside another, its values before the start. With any, only a system with stages is solved.
    inner_histories: tuple[tuple[Node, ...], ...]
    history: Mapping[int, Node]
    new_infections: Mapping[int, Node]
    inflows: tuple[Source, ...]  # those as they were written
    slopes: tuple[Node, ...]  # as solvers want them: with the histories built in, and by t for Mutaz–Saadaoui
    definitions: tuple[Node, ...]
    initial: Mapping[int, tuple[Node, Source]]  # of the states that start at an expression
    rounds: tuple[tuple[int, ...], ...]  # those states, each after the ones whose initial values it reads
    lags: tuple[Node, ...]
    distributed: tuple[Node, ...]  # for each of the text's lags
    integrands: tuple[Integrand, ...]
    written_lags: tuple[Written, ...]
    varying_lags: tuple[Written, ...]  # those of them that vary, with the histories built in
    schedule: Schedule
    landmarks: tuple[Node, ...]
    horizon: Node | None  # the next time after t at which the equations break, other than at a landmark
    frequencies: tuple[Node, ...]
    triggers: tuple[Node, ...]  # those of the switches come first
    crossings: Crossings
    forced: bool  # whether t itself drives the equations or a history
    switches: tuple[str, ...]  # at which a slope may jump with a state: each as that state and the term
    doubts: tuple[tuple[str, str], ...]  # about what the text means, each with the code of its warning

    @property
    def culprits(self) -> tuple[str, ...]:
        """What a failure can be blamed on: a series, the term of a lag that varies, a switch, or an event."""
        events = (event.name for event in self.schedule.events)
        return (*self.series.declared, *(lag.term for lag in self.varying_lags), *self.switches, *events)

    @property
    def own_names(self) -> tuple[str, ...]:
        """Of the states that have an equation."""
        return self.states.declared[: self.own_states]
