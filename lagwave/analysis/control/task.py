"""A control problem, apart from any mesh. Its times count from the start of the run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagwave import limits
from lagwave.analysis.control.constraints import ALONG, FINAL, Limit
from lagwave.analysis.control.timetable import Timetable
from lagwave.mistakes import Source, check_limit, invalid, quoted
from lagwave.model.building import build_system
from lagwave.model.composing import STEERED
from lagwave.model.derivative import ORDINARY
from lagwave.model.evaluation import Floats, evaluate
from lagwave.model.graph import Node, ordered
from lagwave.model.inputs.tables import TableText
from lagwave.model.model import Model
from lagwave.model.names import canonical, split
from lagwave.model.system import System
from lagwave.study.setting import Setting

NEAR = 1e-9  # of the span: times that are closer count as one
AT_THE_END = (
    "this uses a control only at the final time, where its value can be chosen at no cost. Put the control in the "
    "running cost, or use a state here."
)


class Constraint(NamedTuple):
    name: str
    kind: str
    excess: int  # among the observed series: the one that must not be positive
    sides: list[int]  # likewise
    bound: float  # 0 where both sides vary
    is_equality: bool
    reads_controls: bool


class Task:
    """The model's last states are the controls. It observes the two costs, the constraints, and the controls."""

    def __init__(
        self, setting: Setting, costs: Sequence[Source], given: Sequence[Limit], bounds: Mapping[str, Sequence[float]]
    ) -> None:
        self.start, self.end, self.solver = setting.model.system.start, setting.end, setting.solver
        self.span = self.end - self.start
        self.near = max(NEAR * self.span, 10_000 * float(np.spacing(abs(self.start) + self.span)))
        self.names = list(bounds)
        self.low, self.high = np.array(list(bounds.values()), dtype=float).T
        observed = [*costs]
        for index, limit in enumerate(given):
            observed.append(limit.whole._replace(text=limit.excess(self.span), member=f"constraint {index}"))
            observed += [limit.value._replace(member=f"value {index}"), limit.bound._replace(member=f"bound {index}")]
        observed += [Source((*STEERED, name), name, f"control {index}") for index, name in enumerate(bounds)]
        self.model: Model = setting.rebuilt(observed=observed, steered=self.names)
        self.system = system = self.model.system
        self.parameters, self.initial = self.model.values({})
        self.states = len(system.states) - len(self.names)
        self.usual = np.array(self.initial[self.states :], dtype=float)
        self.observed = system.definitions[-len(system.text.observed) :]
        self.constraints = [one for index, limit in enumerate(given) for one in self._members(index, limit)]
        check_limit(len(self.constraints), limits.CONSTRAINTS, "constraints", ("analysis", "constraints"))
        check_limit(self.states, limits.CONTROL_STATES, "states for optimal control", ("analysis",))
        nodes = ordered([*system.slopes, *self.observed, *system.schedule.varying_amounts])
        self.dynamics = set(ordered([*system.slopes, *system.schedule.varying_amounts]))
        read = (arg for node in nodes if node.uses_state and node.op != "if_negative" for arg in node.args)
        self.forcings = [one for one in {*read, *system.slopes, *self.observed} if one.uses_time and not one.uses_state]
        timetable = Timetable(self.model, self.span, self.near)
        if feature := _obstacle(system, nodes, timetable):
            message = (
                f"optimal control does not support {feature}. Compare fixed policies with the scenarios analysis, or "
                "sweep their parameters."
            )
            raise invalid("invalid_value", ("analysis", "kind"), message)
        self._check_read()
        if self._reads_controls(1):
            raise invalid("not_allowed_here", costs[1].path, AT_THE_END)
        delayed = [node for node in nodes if node.op == "delayed"]
        self.lags, self.control_lags = (
            self._within(self.numbers([node.args[0] for node in some]))
            for some in (delayed, [node for node in delayed if node.index >= self.states])
        )
        self.events = sorted(timetable.events())
        self.breaks = self._within(np.array([*timetable.breaks, *(time for time, _ in self.events)]))

    def numbers(self, nodes: Sequence[Node]) -> Floats:
        return np.array(evaluate(nodes, self.parameters, self.initial), dtype=float)

    def following(self, tables: Sequence[TableText]) -> Model:
        """The model whose controls follow the tables, or without any keep the scenario's values."""
        text = self.system.text
        own = [table for table in text.driven if not (tables and canonical(table.name) in map(canonical, self.names))]
        system = build_system(replace(text, steered=(), driven=(*own, *tables)))
        return replace(self.model, system=system, initial=self.model.initial[: self.states])

    def _members(self, index: int, limit: Limit) -> Iterator[Constraint]:
        sources = self.system.text.observed
        excesses, values, bounds = (
            [at for at, source in enumerate(sources) if split(source.name)[0] == f"{part} {index}"]
            for part in ("constraint", "value", "bound")
        )
        if limit.kind != ALONG and not all(self.observed[at].constant for at in bounds):
            message = f"the other side of {limit.kind}(…) must be a number or a parameter."
            raise invalid("not_allowed_here", limit.whole.path, message)
        if limit.kind == FINAL and any(map(self._reads_controls, excesses)):
            raise invalid("not_allowed_here", limit.whole.path, AT_THE_END)
        for at in excesses:
            own = set(sources[at].bound)
            sides = [side for side in (*values, *bounds) if own >= set(sources[side].bound)]
            fixed = [self.observed[side] for side in sides if self.observed[side].constant]
            bound = np.abs(self.numbers(fixed)).max(initial=0.0)
            member = ", ".join(split(sources[at].name)[1])
            name = limit.whole.text + (f" for {member}" if member else "")
            yield Constraint(name, limit.kind, at, sides, float(bound), limit.is_equality, self._reads_controls(at))

    def _reads_controls(self, observed: int) -> bool:
        return any(node.op == "state" and node.index >= self.states for node in ordered([self.observed[observed]]))

    def _check_read(self) -> None:
        aims = [*self.observed[:2], *(self.observed[one.excess] for one in self.constraints)]
        nodes = ordered([*self.system.slopes, *aims, *self.system.schedule.varying_amounts])
        read = {node.index for node in nodes if node.op in ("state", "delayed")}
        for state, name in enumerate(self.names, start=self.states):
            if state not in read:
                raise invalid(
                    "invalid_value",
                    (*STEERED, name),
                    "no equation, cost or constraint uses this control, so it has no effect. Use it in one, or remove "
                    "it.",
                )

    def _within(self, times: Floats) -> Floats:
        return np.unique(times[(times > self.near) & (times < self.span - self.near)])


def _obstacle(system: System, nodes: Sequence[Node], timetable: Timetable) -> str | None:
    if system.derivative != ORDINARY:
        return f"{system.derivative} derivatives"
    if system.integrands:
        return "a distributed lag, unless you write it as a chain of states"
    if system.varying_lags:
        return f"a lag that varies or is a control, as in {system.varying_lags[0].term}"
    for event in system.schedule.events:
        if event.text.when and not timetable.foresees(event):
            return f"an event whose time is not known beforehand, as with {quoted(event.text.when.text)}"
    has_steps = any(table.between == "constant" for table in system.text.tables)
    if any(node.uses_state and (node.op == "floor" or (node.op == "row" and has_steps)) for node in nodes):
        return "floor, ceil, round, mod or a stepped table of a state or a control, which have no useful slope"
    return None
