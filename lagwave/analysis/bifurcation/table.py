"""The tables of a `bifurcation` result."""

from collections.abc import Iterator

from lagwave.analysis.bifurcation.shading import what_is_stable
from lagwave.output.opened import OpenedRun, numbers
from lagwave.output.table import Block, Table, Tables


def tables(run: OpenedRun) -> Tables:
    if "curves" in run.result:
        return _of_a_chart(run)
    header = ["branch", *run.request["analysis"]["vary"], *run.states]
    fields = ("type", "omega", "direction", "criticality")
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
    found = {"branches": Table([*header, "stable"], branches), "points": Table([*header, *fields], points)}
    return found | _of_orbits(run) if "orbits" in run.result else found


def _of_orbits(run: OpenedRun) -> Tables:
    ends = [(end, name) for name in run.states for end in ("min", "max")]
    header, ranges = ["branch", *run.request["analysis"]["vary"], "period"], [f"{end}({name})" for end, name in ends]
    orbits: Iterator[Block] = (
        [
            index,
            *(numbers(branch[field]) for field in ("parameter", "period")),
            branch["stable"],
            *(numbers(branch[end][name]) for end, name in ends),
            *(numbers(branch[field]) for field in ("multiplier", "error")),
        ]
        for index, branch in enumerate(run.result["orbits"])
    )
    points = (
        [index, point["at"], point["period"], point["type"], *(point[end][name] for end, name in ends), point["error"]]
        for index, branch in enumerate(run.result["orbits"])
        for point in branch["points"]
    )
    return {
        "orbits": Table([*header, "stable", *ranges, "multiplier", "error"], orbits),
        "orbit_points": Table([*header, "type", *ranges, "error"], points),
    }


def _of_a_chart(run: OpenedRun) -> Tables:
    names = list(run.request["analysis"]["vary"])
    curves: Iterator[Block] = (
        [
            index,
            curve["type"],
            *(numbers(curve["parameters"][name]) for name in names),
            *(numbers(curve["state"][name]) for name in run.states),
            None if curve["omega"] is None else numbers(curve["omega"]),
            curve["changes_stability"],
        ]
        for index, curve in enumerate(run.result["curves"])
    )
    regions = (
        [index, *map(region["parameters"].get, names), what_is_stable(region)]
        for index, region in enumerate(run.result["regions"])
    )
    return {
        "curves": Table(["curve", "type", *names, *run.states, "omega", "changes_stability"], curves),
        "regions": Table(["region", *names, "stable"], regions),
    }
