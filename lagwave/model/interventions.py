"""Changes to a run on the way: parameters that are set or scaled over a period, and pulses added to states."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from lagwave.fields import Expression, Request
from lagwave.mistakes import Path, Source, invalid
from lagwave.model.evaluation import Value, evaluate, table
from lagwave.model.graph import Graph, Node
from lagwave.model.names import Names
from lagwave.model.text import ByState


@dataclass(frozen=True)
class InterventionText:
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
        given = self.model_dump(exclude_none=True)
        is_period = (given.get("set") or given.get("scale")) and not given.keys() & {"at", "add"}
        is_pulse = given.get("add") and given.keys() == {"at", "add"}
        if not (is_period or is_pulse):
            raise invalid("invalid_value", path, "give either set or scale, with from and until, or else at and add.")

        def time(field: str) -> Source:
            return Source((*path, field), str(given.get(field, 0)))

        def amounts(field: str) -> tuple[Source, ...]:
            return tuple(Source((*path, field, name), str(value)) for name, value in given.get(field, {}).items())

        start, stop = time("at" if is_pulse else "from"), time("until") if "until" in given else None
        return InterventionText(path, start, stop, amounts("set"), amounts("scale"), amounts("add"))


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
                targets = names.indices((source.name for source in sources), sources[0].path[:-1]) if sources else []
                changes += (Change(at, start, stop, build(s), s.path) for at, s in zip(targets, sources, strict=True))

    def __bool__(self) -> bool:
        return bool(self.sets or self.scales or self.pulses)

    def in_force(self, graph: Graph) -> dict[int, Node]:
        """Each changed parameter as an expression of t."""
        time, apply = graph.node("time"), graph.apply
        values: dict[int, Node] = {}
        for changes in (self.sets, self.scales):
            for target, start, stop, amount, _ in changes:
                ended = graph.number(0) if stop.equals(np.inf) else apply("step", apply("sub", time, stop))
                minus_one_within = apply("sub", ended, apply("step", apply("sub", time, start)))
                before = values.get(target) or graph.node("parameter", index=target)
                changed = amount if changes is self.sets else apply("mul", before, amount)
                values[target] = apply("if_negative", minus_one_within, changed, before)
        return values

    def faults(self, parameters: Sequence[Value]) -> Iterator[tuple[Path, str, NDArray[np.bool_]]]:
        """Each thing that can be wrong, and whether it is for each parameter set."""
        changes = [*self.sets, *self.scales, *self.pulses]
        values = evaluate([node for change in changes for node in change[1:4]], parameters)
        starts, stops, amounts = table(values, max(map(np.size, values))).reshape(-1, len(changes), 3).T
        for index, change in enumerate(changes):
            yield (
                change.path,
                "this, or its time, is not a finite number.",
                ~np.isfinite(starts[index] + amounts[index]) | np.isnan(stops[index]),
            )
            if index >= len(self.sets) + len(self.scales):
                yield (*change.path[:-2], "at"), "a pulse cannot come before t = 0.", starts[index] < 0
            else:
                yield (
                    (*change.path[:-2], "until"),
                    "a period cannot end before it begins.",
                    stops[index] < starts[index],
                )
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
