"""Metrics: the numbers, such as peak(D) or D(30), to which an analysis reduces each solve."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from lagwave import limits
from lagwave.mistakes import InvalidInput, Mistakes, Path, Source, invalid, nearest, quoted
from lagwave.model.evaluation import Floats
from lagwave.model.language.parser import parse
from lagwave.model.names import canonical, joined, split
from lagwave.model.system import System
from lagwave.solvers.problem import Extreme, Outcome, Problem
from lagwave.study.checks import accuracy

REDUCTIONS = ("final", "peak", "peak_time", "min", "integral")
R0 = "R0"
SIGNS = {"peak": 1, "peak_time": 1, "min": -1}


@dataclass(frozen=True)
class Metric:
    text: str
    kind: str  # "value", R0, or one of REDUCTIONS but "final"
    series: int
    time: float = 0.0

    def read(self, problem: Problem, outcome: Outcome) -> Floats:
        if self.kind == R0:
            return outcome.reproduction
        if self.kind == "value":
            return outcome.by_series[problem.sampled.index(self.series), int(problem.times.searchsorted(self.time)), :]
        if self.kind == "integral":
            return outcome.integrals[:, problem.integrated.index(self.series)]
        extreme = problem.extremes.index(Extreme(self.series, SIGNS[self.kind]))
        return outcome.extremes[:, extreme, int(self.kind == "peak_time")]

    def allowed_error(self, problem: Problem, outcome: Outcome) -> Floats:
        """A metric is as accurate as its series."""
        scale = outcome.reproduction if self.kind == R0 else outcome.largest[:, self.series]
        if self.kind == "peak_time":
            return np.full(len(scale), accuracy.allowed_time_error(problem))
        return accuracy.allowed_error(problem.solver, scale, scale) * (problem.span if self.kind == "integral" else 1)


def default_metrics(system: System) -> list[str]:
    return [f"{kind}({state})" for state in system.own_names for kind in ("peak", "peak_time", "final")]


def parse_metrics(texts: Sequence[str], system: System, end: float, path: Path) -> list[Metric]:
    metrics: dict[str, Metric] = {}
    mistakes = Mistakes()
    for index, text in enumerate(texts):
        with mistakes.gathered():
            metrics[text] = _parse(Source((*path, index), text), system, end)
    mistakes.raise_any()
    return list(metrics.values())


def with_metrics(problem: Problem, metrics: Sequence[Metric]) -> Problem:
    """The problem, extended by what the metrics read."""
    values = [metric for metric in metrics if metric.kind == "value"]
    return replace(
        problem,
        times=np.union1d(problem.times, [metric.time for metric in values]),
        sampled=tuple(sorted({*problem.sampled, *(metric.series for metric in values)})),
        extremes=tuple(sorted({Extreme(m.series, SIGNS[m.kind]) for m in metrics if m.kind in SIGNS})),
        integrated=tuple(sorted({*problem.integrated, *(m.series for m in metrics if m.kind == "integral")})),
        reproduction=any(metric.kind == R0 for metric in metrics),
    )


def is_r0(text: str) -> bool:
    return canonical(text.strip()) == R0


def _parse(source: Source, system: System, end: float) -> Metric:
    if is_r0(source.text):
        return Metric(source.text, R0, 0)
    terms = parse(source, own=("not",))  # a metric has no logic, and a series may have that name
    shape = tuple(term.op for term in terms)
    inner, outer = terms[0], terms[-1]
    if shape in (("number", "call"), ("number", "neg", "call")):
        series = system.series.index(outer.name, source.path)
        time = -inner.value if "neg" in shape else inner.value
        if not system.start <= time <= end:
            message = (
                f"t = {time:.10g} is outside the run, which goes from {system.start:.10g} to time.end = {end:.10g}."
            )
            raise source.invalid("out_of_range", inner.span, message)
        return Metric(source.text, "value", series, time)
    if shape == ("name", "call") and outer.name in REDUCTIONS:
        found = system.series.index(inner.name, source.path)
        if outer.name == "final":
            return Metric(source.text, "value", found, end)
        return Metric(source.text, outer.name, found)
    raise _not_a_metric(source, system, inner.name if shape == ("name", "call") else None, outer.name)


def _not_a_metric(source: Source, system: System, argument: str | None, name: str) -> InvalidInput:
    example = system.states.declared[0]
    forms = ", ".join(f"{kind}({example})" for kind in REDUCTIONS)
    kind = "peak" if name == "max" else nearest(name, REDUCTIONS, 0.74)
    message = f"{quoted(source.text)} is not a metric. Metrics look like {example}(5), {forms} and R0."
    suggestion = f"{kind}({argument})" if kind and argument else R0 if source.text in ("r0", "R_0") else None
    return invalid("invalid_value", source.path, message, suggestion)


MetricTexts = Annotated[list[str], Field(max_length=limits.METRICS, fail_fast=True)]

CALL = re.compile(r"([^(\[]+(?:\[.*?\])?)\(+(.*?)\)+")
SPACE = re.compile(r"\s+(?![^\[\]]{0,100}\])")  # outside a member's labels


class Reading(NamedTuple):
    metric: str
    series: str
    label: str
    time: float | None


def reading_of(metric: str) -> Reading:
    text = SPACE.sub("", " ".join(metric.split()))
    if not (call := CALL.fullmatch(text)):
        return Reading(metric, text, text, None)
    if call[1] in REDUCTIONS and canonical(split(call[2])[0]).isidentifier():
        return Reading(metric, joined(*split(call[2])), call[1], None)
    time = float(call[2]) if re.fullmatch(r"-?[\d.]+([eE][+-]?\d+)?", call[2]) else None
    return Reading(metric, joined(*split(call[1])), f"t = {call[2]}", time)
