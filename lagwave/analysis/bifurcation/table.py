"""The tables of a `bifurcation` result."""

from collections.abc import Iterator

from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.table import Block, Table, Tables


def tables(run: OpenedRun) -> Tables:
    header, fields = ["branch", *run.request["analysis"]["vary"], *run.states], ("type", "omega", "direction")
    branches: Iterator[Block] = (
        [
            index,
            numbers(branch["parameter"]),
            *(numbers(branch["state"][name]) for name in run.states),
            branch["stable"],
        ]
        for index, branch in enumerate(run.result["branches"])
    )
    points = (
        [point["branch"], point["at"], *map(point["state"].get, run.states), *map(point.get, fields)]
        for point in run.result["points"]
    )
    return {"branches": Table([*header, "stable"], branches), "points": Table([*header, *fields], points)}
