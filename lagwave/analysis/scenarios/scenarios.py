"""The `scenarios` analysis: each case is simulated and checked by itself, and is one point."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lagwave.mistakes import quoted
from lagwave.solvers.failure import Failure, SolveFailed
from lagwave.solvers.problem import Integrator
from lagwave.study.checks.accuracy import distance, warning
from lagwave.study.checks.verification import verify, whole_solution
from lagwave.study.doubted import model_warnings
from lagwave.study.jumps import initial_jumps
from lagwave.study.metrics import R0, with_metrics
from lagwave.study.plan import Chunk, ColumnReader, Document, Part
from lagwave.study.setting import Setting


class Scenarios:
    def __init__(self, setting: Setting, cases: Mapping[str, Setting], metrics: Sequence[str]) -> None:
        self._setting, self._cases, self._metrics = setting, list(cases.items()), list(dict.fromkeys(metrics))
        self._names, self.points = setting.model.system.series.declared, len(cases)
        self._shared_doubts = [*setting.doubts, *initial_jumps(setting)]

    def plan(self, integrator: Integrator) -> list[int]:
        return list(range(self.points + 1))

    def solve_chunk(self, integrator: Integrator, start: int, stop: int) -> Chunk:
        entries, columns = [], Document()
        for index in range(start, stop):
            try:
                entry, series = self._solved(integrator, self._cases[index][1])
            except SolveFailed as error:
                missing = [np.nan] * len(self._metrics)
                entry = {"values": missing, "errors": missing, "warnings": [], "failure": vars(error.failure)}
                series = dict.fromkeys(self._names, np.full(len(self._setting.times), np.nan))
            entries.append(entry)
            columns |= {f"{index}:{name}": series[name] for name in self._names}
        return Chunk({"cases": entries}, columns)

    def _solved(self, integrator: Integrator, case: Setting) -> tuple[Document, Document]:
        metrics, whole = case.metrics(self._metrics), whole_solution(case.model, case.end, case.times, case.solver)
        problem = with_metrics(whole, metrics)
        lows = tuple(extreme for extreme in problem.extremes if extreme.sign < 0)
        found = verify(replace(problem, extremes=whole.extremes + lows), integrator)
        outcomes = found.best, found.other or found.best
        values, others = (np.array([one.read(found.problem, outcome)[0] for one in metrics]) for outcome in outcomes)
        errors, warnings = distance(values, others) + (0 if found.other else np.nan), list(found.warnings())
        allowed = [metric.allowed_error(found.problem, found.best)[0] for metric in metrics]
        if not warnings and (missed := np.flatnonzero(errors > allowed)).size:
            detail = f"{metrics[missed[0]].text} may be off by {errors[missed[0]]:.2g}."
            warnings.append(warning("accuracy_not_reached", detail))
        for metric, value in zip(metrics, values, strict=True):
            if metric.kind == R0 and (found.best.doubtful[0] or np.isnan(value)):
                warnings.append(warning("doubtful_r0", "R0 is missing or in doubt. The stability analysis says why."))
        own = [*case.model.system.doubts, *initial_jumps(case)]
        warnings += model_warnings([doubt for doubt in own if doubt not in self._shared_doubts])
        kept = problem.times.searchsorted(case.times)
        entry = {"values": values.tolist(), "errors": errors.tolist(), "warnings": warnings}
        entry["series_errors"] = found.by_name(found.errors())
        return entry, {name: series[kept] for name, series in found.series().items()}

    def combine(self, summaries: Sequence[Document], integrator: Integrator, columns: ColumnReader) -> Document:
        chunks, entries = zip(*((at, one) for at, some in enumerate(summaries) for one in some["cases"]), strict=True)
        names, length = [name for name, _ in self._cases], len(self._setting.times)
        if all("failure" in entry for entry in entries):
            raise SolveFailed(Failure(**entries[0]["failure"]))
        values, errors = (np.array([entry[key] for entry in entries], dtype=float) for key in ("values", "errors"))
        with np.errstate(all="ignore"):
            shares = np.where(np.abs(values[0]) > errors[0], (values - values[0]) / np.abs(values[0]), np.nan)

        def by_case(rows: np.ndarray) -> Document:
            return {
                name: dict(zip(self._metrics, row, strict=True)) for name, row in zip(names, rows.tolist(), strict=True)
            }

        warnings = []
        for name, entry in zip(names, entries, strict=True):
            failed = [warning("solver_failed", entry["failure"]["detail"])] if "failure" in entry else []
            warnings += [
                warning(one["code"], f"In {quoted(name)}: {one['detail']}") for one in entry["warnings"] + failed
            ]
        return {
            "kind": "scenarios",
            "t": self._setting.times,
            "series": {
                case: {name: Part(f"{index}:{name}", chunks[index], length) for name in self._names}
                for index, case in enumerate(names)
            },
            "metrics": by_case(values),
            "differences": by_case(values - values[0]),
            "relative_differences": by_case(shares),
            "accuracy": {
                "metrics": by_case(errors),
                "estimated_error": {
                    name: one.get("series_errors", {}) for name, one in zip(names, entries, strict=True)
                },
            },
            "warnings": warnings,
        }
