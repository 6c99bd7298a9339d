"""A model's periods and events, as nodes of its graph. Their times count from the start of the run."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagwave.mistakes import Path, Source, dotted, quoted
from lagwave.model.evaluation import Floats, Tape, Value, table
from lagwave.model.graph import Graph, Node
from lagwave.model.inputs.interventions import InterventionText
from lagwave.model.inputs.timetables import Period, timetable_node
from lagwave.model.names import Names

SET, SCALE, ADD = range(3)
Fault = tuple[Path, str, NDArray[np.bool_]]  # with the parameter sets that have it


class Change(NamedTuple):
    """Of a parameter, over a period."""

    target: int
    start: Node
    stop: Node
    amount: Node
    path: Path


class Jump(NamedTuple):
    """Of a state, at an event."""

    target: int
    how: int  # SET, SCALE or ADD
    amount: Node
    path: Path


class Event(NamedTuple):
    text: InterventionText
    times: tuple[Node, ...]
    every: Node
    until: Node
    after: Node  # with a condition, this may vary
    condition: Node | None  # 1 or 0
    jumps: tuple[Jump, ...]

    @property
    def name(self) -> str:
        path, member, when = self.text.path, self.text.member, self.text.when
        timing = f"when {quoted(when.text)}" if when else "repeated" if self.text.every else "at a given time"
        return f"{dotted(path)} ({timing}{f', for {member}' if member else ''})"


class Periods:
    def __init__(
        self,
        graph: Graph,
        texts: Sequence[InterventionText],
        parameters: Names,
        amount: Callable[[Source], Node],
        time: Callable[[Source | None, float], Node],
    ) -> None:
        """`time` is given what stands in for a time that is left out."""
        self._graph = graph
        self.sets: list[Change] = []
        self.scales: list[Change] = []
        for text in texts:
            start, stop = time(text.start, 0.0), time(text.stop, math.inf)
            for changes, sources in ((self.sets, text.sets), (self.scales, text.scales)):
                targets = parameters.each_once((source.name, source.path) for source in sources)
                for target, source in zip(targets, sources, strict=True):
                    changes.append(Change(target, start, stop, amount(source), source.path))

    def in_force(self, time: Node, held: Mapping[int, Node]) -> dict[int, Node]:
        """Each changed parameter as an expression. Those that events or tables change are `held` already."""
        graph, zero = self._graph, self._graph.number(0)
        periods: dict[int, tuple[list[Period], list[Period]]] = defaultdict(lambda: ([], []))
        for kind, changes in enumerate((self.sets, self.scales)):
            for target, start, stop, amount, _ in changes:
                periods[target][kind].append((start, stop, amount))

        def looked_up(usual: Node, sets: list[Period], scales: list[Period]) -> Node:
            return graph.node("lookup", time, timetable_node(graph, usual, sets, scales))

        found = dict(held)
        for target, (sets, scales) in periods.items():
            if target in held:
                factor = looked_up(graph.number(1), [(start, stop, zero) for start, stop, _ in sets], scales)
                found[target] = graph.apply(
                    "add", graph.apply("mul", held[target], factor), looked_up(zero, sets, scales)
                )
            else:
                found[target] = looked_up(graph.node("parameter", index=target), sets, scales)
        return found


class Schedule:
    def __init__(self, periods: Periods, events: Sequence[Event], start: float) -> None:
        self.sets, self.scales, self.events, self._start = periods.sets, periods.scales, events, start
        self.jumps = [jump for event in events for jump in event.jumps]
        self.conditions = [event.condition for event in events if event.condition]
        self.varying_amounts = [jump.amount for jump in self.jumps if not jump.amount.constant]
        self.varying_waits = [event.after for event in events if not event.after.constant]
        self._limited = [limited for event in events for limited in self._limits(event)]

    def __len__(self) -> int:
        own = sum(max(len(event.jumps), len(event.times)) for event in self.events)
        return len(self.sets) + len(self.scales) + own

    def faults(self, parameters: Sequence[Value]) -> Iterator[Fault]:
        """Each thing that is wrong for some of the parameter sets, and for which."""
        found = self._numbers(parameters)
        values = table(found, max((len(value) for value in found if isinstance(value, np.ndarray)), default=1)).T
        own, periods = np.split(values, [len(self._limited)])
        early = own < np.reshape([least for _, _, least, _ in self._limited], (-1, 1))
        for index in np.flatnonzero((early | ~np.isfinite(own)).any(axis=1)):
            _, path, _, rule = self._limited[index]
            yield path, "this is not a finite number.", ~np.isfinite(own[index])
            yield path, rule, early[index]
        if len(periods):
            yield from self._period_faults(periods[0::3], periods[1::3], periods[2::3])

    @cached_property
    def _numbers(self) -> Tape:
        periods = (node for change in (*self.sets, *self.scales) for node in change[1:4])
        return Tape([*(node for node, *_ in self._limited), *periods])

    def _limits(self, event: Event) -> Iterator[tuple[Node, Path, float, str]]:
        """Its numbers, each with its place, the least that it may be, and why."""
        text = event.text
        for time, source in zip(event.times, text.times, strict=True):
            yield time, source.path, 0.0, f"an event cannot come before t = {self._start:.10g}."
        if text.every:
            yield event.every, text.every.path, 1e-300, "the time between two events must be more than 0."
        if text.after and event.after.constant:
            yield (
                event.after,
                text.after.path,
                0.0,
                '"after" must be 0 or more: a change cannot come before the event that triggers it.',
            )
        if text.stop and text.every:
            yield event.until, text.stop.path, -math.inf, ""
        yield from ((jump.amount, jump.path, -math.inf, "") for jump in event.jumps if jump.amount.constant)

    def _period_faults(self, starts: Floats, stops: Floats, amounts: Floats) -> Iterator[Fault]:
        changes = [*self.sets, *self.scales]
        infinite, untimely = ~np.isfinite(starts + amounts) | np.isnan(stops), stops < starts
        for index in np.flatnonzero((infinite | untimely).any(axis=1)):
            path = changes[index].path
            yield path, "this, or its time, is not a finite number.", infinite[index]
            yield (*path[:-2], "until"), "a period cannot end before it begins.", untimely[index]
        by_target: dict[int, list[int]] = defaultdict(list)
        for place, change in enumerate(self.sets):
            by_target[change.target].append(place)
        for own in (np.array(some) for some in by_target.values() if len(some) > 1):
            order = own[np.lexsort([stops[own], starts[own]], axis=0)]
            begins, ends = (np.take_along_axis(times, order, axis=0) for times in (starts, stops))
            blur = 1e-14 * (np.abs(begins[1:]) + abs(self._start))
            overlaps = (begins[1:] < np.maximum.accumulate(ends)[:-1] - blur) & (begins < ends)[1:]
            if overlaps.any():
                message = "two periods that set this parameter overlap. End the first with until."
                yield changes[order[1:][overlaps][0]].path, message, overlaps.sum(axis=0) > 0
