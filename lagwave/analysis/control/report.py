"""The result of `control`. Its numbers come from simulating the tables that it returns."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lagwave.analysis.control.ends import is_settled, leaders, policy_of, rank
from lagwave.analysis.control.policy import tables_of
from lagwave.analysis.control.switches import sharpened
from lagwave.analysis.control.task import Task
from lagwave.analysis.control.trial import probes_of, score_of, scoring
from lagwave.mistakes import listed, quoted
from lagwave.model.evaluation import Floats
from lagwave.model.inputs.tables import Table
from lagwave.solvers.failure import Failure, SolveFailed
from lagwave.solvers.problem import Extreme, Integrator
from lagwave.study.checks.accuracy import warning
from lagwave.study.checks.verification import verify
from lagwave.study.plan import Document

ON_A_BOUND = 1e-5


class Course:
    """A run under some controls, or without any under the scenario's values. Raises SolveFailed."""

    def __init__(
        self,
        task: Task,
        integrator: Integrator,
        tables: Mapping[str, Table],
        times: Floats,
        edges: Sequence[float] = (),
    ) -> None:
        problem = scoring(task, tables, np.append(times, probes_of(task, np.array(edges))), task.solver)
        count, peaks = len(problem.sampled) - len(task.observed), (Extreme(series, 1) for series in problem.sampled)
        problem = replace(problem, extremes=tuple(peaks), lists_events=True, judged=count)
        found = verify(problem, integrator)
        self.tables, self.score = tables, score_of(task, problem, found.best)
        other = score_of(task, problem, found.other).objective if found.other else np.nan
        self.error, kept = abs(self.score.objective - other), problem.times.searchsorted(times)
        series = [(name, values[kept]) for name, values in found.series().items()]
        self.series, self.errors = dict(series[:count]), found.by_name(found.errors()[:count])
        self.controls = {name: values for name, (_, values) in zip(task.names, series[-len(task.names) :], strict=True)}
        self.warnings = [one for one in found.warnings() if one["code"] != "flat_peak"]  # no peak is returned


def report(
    task: Task, integrator: Integrator, times: Floats, tolerance: float, rough: list[Document], fine: list[Document]
) -> Document:
    ends = sorted((end for end in fine if "failure" not in end), key=lambda end: rank(end, tolerance))
    if not ends:
        failure = Failure(**fine[0]["failure"])
        raise SolveFailed(
            replace(
                failure,
                detail=(
                    "The model could not be simulated from any starting guess of the controls. The first failed with: "
                    f"{failure.detail}"
                ),
            )
        )
    best = ends[0]
    course, switches = _sharpest(task, integrator, times, tolerance, best)
    if any(best["unmet"]):
        raise SolveFailed(_infeasible(task, best, course))
    error = np.nan if best["error"] is None else best["error"] * best["size"] + course.error
    error += max(course.score.objective - best["objective"], 0)
    warnings = [*course.warnings, *_shortfalls(task, best, course, error, tolerance)]
    baseline = None
    try:
        baseline = Course(task, integrator, {}, times)
        warnings += [warning(one["code"], f"In the baseline: {one['detail']}") for one in baseline.warnings]
    except SolveFailed as failed:
        warnings.append(warning("solver_failed", f"There is no baseline: {failed.failure.detail}"))
    minima, starts = _minima(task, rough, ends, course, tolerance)
    warnings += _doubts(minima, starts)
    return {
        "kind": "control",
        "objective": course.score.objective,
        "baseline_objective": baseline and baseline.score.objective,
        "t": times,
        "controls": course.controls,
        "series": course.series,
        "baseline": baseline and baseline.series,
        "tables": {name: table.model_dump() for name, table in course.tables.items()},
        "switches": switches,
        "constraints": _constraints(task, course, best["prices"]),
        "minima": minima,
        "starts": starts,
        "accuracy": {"objective": float(error), "estimated_error": course.errors, "intervals": len(best["edges"]) - 1},
        "warnings": warnings,
    }


def _constraints(task: Task, course: Course, prices: list[float]) -> list[Document]:
    """One that has two sides is listed once."""
    found: dict[str, Document] = {}
    for one, excess, time, price in zip(task.constraints, *course.score[1:], prices, strict=True):
        entry = found.setdefault(one.name, {"constraint": one.name, "margin": np.inf, "time": np.nan, "price": 0.0})
        entry["price"] = max(entry["price"], price)
        if -excess < entry["margin"]:
            entry |= {"margin": float(-excess), "time": float(time)}
    return list(found.values())


def _sharpest(
    task: Task, integrator: Integrator, times: Floats, tolerance: float, end: Document
) -> tuple[Course, list[Document]]:
    """Right on their bounds and with true jumps at the switches, unless that makes the controls worse."""
    apart = zip(policy_of(end).on_bounds(ON_A_BOUND).apart(), end["straight"], strict=True)
    sharp = [sharpened(one) if is_straight else (one, []) for one, is_straight in apart]
    found: list[Document] = [
        {"control": name, **switch._asdict(), "time": task.start + switch.time}
        for name, (_, switches) in zip(task.names, sharp, strict=True)
        for switch in switches
    ]
    found.sort(key=lambda switch: switch["time"])
    with suppress(SolveFailed):
        course = Course(task, integrator, tables_of(task, [policy for policy, _ in sharp]), times, end["edges"])
        is_kept = course.score.excesses <= np.maximum(tolerance * np.array(end["sizes"]), end["excesses"])
        owed = np.maximum(course.score.excesses, 0) @ end["prices"] / end["size"]
        loss = (course.score.objective - end["objective"]) / end["size"]
        if is_kept.all() and owed <= tolerance and loss <= tolerance / 10:
            return course, found
    return Course(task, integrator, tables_of(task, policy_of(end).apart()), times, end["edges"]), found


def _excesses(task: Task, course: Course, which: Sequence[bool] | Floats) -> str:
    def excess(at: int) -> str:
        time = course.score.worst_times[at]
        when = "" if np.isnan(time) else f" at t = {time:.6g}"
        return f"{quoted(task.constraints[at].name)} by {course.score.excesses[at]:.4g}{when}"

    return listed(map(excess, np.flatnonzero(which).tolist()))


def _infeasible(task: Task, best: Document, course: Course) -> Failure:
    first = int(np.argmax(best["unmet"]))
    detail = (
        f"No controls were found that keep the constraints. The nearest miss {_excesses(task, course, best['unmet'])}. "
        "Ease those, or widen the controls' bounds."
    )
    time = float(np.nan_to_num(course.score.worst_times[first], nan=task.end))
    return Failure("infeasible", detail, time, task.constraints[first].name)


def _shortfalls(task: Task, best: Document, course: Course, error: float, tolerance: float) -> Iterator[Document]:
    if best["error"] is None:
        detail = (
            "The optimiser did not converge, so these controls may be far from optimal. The objective and the series "
            "are those that these controls give. Narrow the bounds, or shorten the run."
        )
        yield warning("not_converged", detail)
    elif not error <= tolerance * best["size"]:
        detail = (
            f"The objective may be {error:.2g} from the minimum, where {tolerance * best['size']:.2g} is allowed: it "
            f"had not settled on {len(best['edges']) - 1:,} intervals. Shorten the run, or raise the tolerance."
        )
        yield warning("not_converged", detail)
    if (exceeded := course.score.excesses > tolerance * np.array(best["sizes"])).any():
        yield warning("not_converged", f"These controls miss {_excesses(task, course, exceeded)}.")


def _minima(
    task: Task, rough: list[Document], ends: list[Document], course: Course, tolerance: float
) -> tuple[list[Document], list[Document]]:
    """The distinct ones, the best first; and for each start, where it ended."""
    groups, minima, outcomes = leaders(ends), list[Document](), dict[int, Document]()
    for place, (end, leader) in enumerate(zip(ends, groups, strict=True)):
        is_minimum = end["error"] is not None and not any(end["unmet"])
        status = "converged" if is_settled(end, tolerance) else "infeasible" if any(end["unmet"]) else "not_converged"
        own = {"status": status, "objective": end["objective"] if place else course.score.objective}
        if is_minimum and leader == place:
            tables = tables_of(task, policy_of(end).apart()) if place else course.tables
            dumped = {name: table.model_dump() for name, table in tables.items()}
            minima.append({"objective": own["objective"], "error": end["error"] * end["size"], "tables": dumped})
        own["minimum"] = len(minima) - 1 if is_minimum else None
        outcomes[end["index"]] = own if leader == place else outcomes[ends[leader]["index"]]
    failed = {"status": "failed", "objective": None, "minimum": None}
    starts = [{"start": rough[index]["start"], **outcomes.get(at, failed)} for index, at in enumerate(leaders(rough))]
    counts = [start["minimum"] for start in starts]
    return [{**minimum, "starts": counts.count(index)} for index, minimum in enumerate(minima)], starts


def _doubts(minima: list[Document], starts: list[Document]) -> Iterator[Document]:
    if len(minima) > 1 and minima[0]["starts"] == 1:
        detail = (
            f"There are {len(minima)} local minima among {len(starts)} starts, and only one start found the best. "
            "A better one may exist, so raise starts."
        )
        yield warning("several_minima", detail)
