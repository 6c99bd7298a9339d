"""The tables of a `control` result."""

from collections.abc import Sequence

from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.table import Block, Table, Tables, over_time
from lagwave.study.plan import Document


def tables(run: OpenedRun) -> Tables:
    result = run.result
    courses = {"controlled": result["series"]} | ({"baseline": result["baseline"]} if result["baseline"] else {})
    columns = [*result["controls"].values(), *result["series"].values()]
    whole: Block = [numbers(column) for column in (result["t"], *columns)]
    knots = (
        [name, numbers(one["t"]), numbers(one["values"]), one["between"]] for name, one in result["tables"].items()
    )
    objectives: list[Block] = [
        ["controlled", result["objective"], result["accuracy"]["objective"]],
        ["baseline", result["baseline_objective"], None],
    ]
    found = {
        "series": Table(["t", *result["controls"], *result["series"]], [whole]),
        "objective": Table(["course", "objective", "estimated_error"], objectives),
        "baseline": over_time(result["t"], result["series"], dict(courses.items()), "course"),
        "controls": Table(["control", "t", "value", "between"], knots),
        "starts": _listed(result["starts"], ["start", "status", "objective", "minimum"]),
    }
    if result["switches"]:
        found["switches"] = _listed(result["switches"], ["control", "time", "within", "before", "after"])
    if result["constraints"]:
        found["constraints"] = _listed(result["constraints"], ["constraint", "margin", "time", "price"])
    return found


def _listed(entries: Sequence[Document], fields: list[str]) -> Table:
    return Table(fields, ([entry[field] for field in fields] for entry in entries))
