"""The tables of a `compare` result."""

from lagwave.output.opened import OpenedRun
from lagwave.output.table import Cell, Table, Tables, over_time
from lagwave.study.plan import Document


def tables(run: OpenedRun) -> Tables:
    reference = run.result["reference"]["series"]
    solvers = dict(zip(run.solver_names, run.result["solvers"], strict=True))
    groups: dict[Cell, Document] = {"reference": reference}
    groups |= {name: solver["series"] for name, solver in solvers.items() if solver["series"]}
    errors = (
        [
            label,
            name,
            *((solver[field] or {}).get(name) for field in ("max_error", "max_residual")),
            solver["seconds"],
            solver["error"] and solver["error"]["code"],
        ]
        for label, solver in solvers.items()
        for name in reference
    )
    return {
        "series": over_time(run.result["t"], reference, groups, "solver"),
        "errors": Table(["solver", "series", "max_error", "max_residual", "seconds", "failure"], errors),
    }
