"""Changes to a run on the way: parameters that are set or scaled over a period, and pulses added to states."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from lagwave.fields import Expression, Request
from lagwave.mistakes import Path, Source, invalid
from lagwave.model.evaluation import Tape, Value, table
from lagwave.model.graph import Graph, Node
from lagwave.model.names import Names
from lagwave.model.text import ByState
from lagwave.model.timetables import Period, timetable_node


class InterventionText(NamedTuple):
    """Each source under `sets`, `scales` and `adds` is named for its parameter or state."""

    path: Path
    start: Source  # of a period, or the time of a pulse
    stop: Source | None
    sets: tuple[Source, ...]
    scales: tuple[Source, ...]
    adds: tuple[Source, ...]

    @property
    def sources(self) -> tuple[Source, ...]:
        return (self.start, *filter(None, [self.stop]), *self.sets, *self.scales, *self.adds)


class Intervention(Request):
    """A period with `set` or `scale`, or a pulse with `at` and `add`. Numbers may be expressions of parameters."""

    start: Expression | None = Field(default=None, alias="from", description="Part of the period. Default: 0")
    until: Expression | None = Field(default=None, description="Not part of the period. Default: never")
    set: ByState | None = Field(default=None, description="Parameters, with their values in the period")
    scale: ByState | None = Field(default=None, description="Parameters, with factors. They apply on top of set")
    at: Expression | None = None
    add: ByState | None = Field(default=None, description="States, with amounts. The value at that time includes them")

    def text(self, path: Path) -> InterventionText:
        is_period = (self.set or self.scale) and self.at is None and self.add is None
        is_pulse = self.add and self.at is not None and (self.start, self.until, self.set, self.scale) == (None,) * 4
        if not (is_period or is_pulse):
            raise invalid("invalid_value", path, "give either set or scale, with from and until, or else at and add.")

        field, time = ("at", self.at) if is_pulse else ("from", self.start)
        start = Source((*path, field), str(0 if time is None else time))
        stop = None if self.until is None else Source((*path, "until"), str(self.until))
        changes = _amounts(path, "set", self.set), _amounts(path, "scale", self.scale), _amounts(path, "add", self.add)
        return InterventionText(path, start, stop, *changes)


def _amounts(path: Path, field: str, given: ByState | None) -> tuple[Source, ...]:
    return tuple([Source((*path, field, name), str(value)) for name, value in given.items()]) if given else ()


class Change(NamedTuple):
    target: int  # a parameter or a state
    start: Node
    stop: Node
    amount: Node
    path: Path


class Schedule:
    def __init__(
        self,
        graph: Graph,
        texts: Sequence[InterventionText],
        parameters: Names,
        states: Names,
        build: Callable[[Source], Node],
    ) -> None:
        self.sets: list[Change] = []
        self.scales: list[Change] = []
        self.pulses: list[Change] = []
        for text in texts:
            start, stop = build(text.start), build(text.stop) if text.stop else graph.number(np.inf)
            kinds = [
                (self.sets, text.sets, parameters),
                (self.scales, text.scales, parameters),
                (self.pulses, text.adds, states),
            ]
            for changes, sources, names in kinds:
                if sources:
                    targets = names.indices([source.name for source in sources], sources[0].path[:-1])
                    for target, source in zip(targets, sources, strict=True):
                        changes.append(Change(target, start, stop, build(source), source.path))
        self._numbers = Tape([node for change in (*self.sets, *self.scales, *self.pulses) for node in change[1:4]])

    def __len__(self) -> int:
        return len(self.sets) + len(self.scales) + len(self.pulses)

    def in_force(self, graph: Graph) -> dict[int, Node]:
        """Each changed parameter as an expression of t."""
        periods: dict[int, tuple[list[Period], list[Period]]] = defaultdict(lambda: ([], []))
        for kind, changes in enumerate((self.sets, self.scales)):
            for target, start, stop, amount, _ in changes:
                periods[target][kind].append((start, stop, amount))
        tables = {at: timetable_node(graph, graph.node("parameter", index=at), *own) for at, own in periods.items()}
        return {target: graph.node("lookup", graph.node("time"), rows) for target, rows in tables.items()}

    def faults(self, parameters: Sequence[Value]) -> Iterator[tuple[Path, str, NDArray[np.bool_]]]:
        """Each thing that is wrong for some of the parameter sets, and for which."""
        changes, periods = [*self.sets, *self.scales, *self.pulses], len(self.sets) + len(self.scales)
        values = self._numbers(parameters)
        points = max((len(value) for value in values if isinstance(value, np.ndarray)), default=1)
        starts, stops, amounts = table(values, points).reshape(-1, len(changes), 3).T
        infinite = ~np.isfinite(starts + amounts) | np.isnan(stops)
        untimely = np.concatenate([stops[:periods] < starts[:periods], starts[periods:] < 0])
        for index in np.flatnonzero((infinite | untimely).any(axis=1)):
            path = changes[index].path
            yield path, "this, or its time, is not a finite number.", infinite[index]
            if index < periods:
                yield (*path[:-2], "until"), "a period cannot end before it begins.", untimely[index]
            else:
                yield (*path[:-2], "at"), "a pulse cannot come before t = 0.", untimely[index]
        for target in {change.target for change in self.sets}:
            own = np.array([index for index, change in enumerate(self.sets) if change.target == target])
            order = own[np.lexsort([stops[own], starts[own]], axis=0)]
            begins, ends = (np.take_along_axis(times, order, axis=0) for times in (starts, stops))
            overlaps = (begins[1:] < np.maximum.accumulate(ends)[:-1] - 1e-14 * np.abs(begins[1:])) & (begins < ends)[
                1:
            ]
            if overlaps.any():
                message = "two periods that set this parameter overlap. End the first with until."
                yield changes[order[1:][overlaps][0]].path, message, overlaps.sum(axis=0) > 0
