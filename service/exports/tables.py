"""The tidy tables of each kind of result. docs/exports.md lists their columns."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from lagwave.analysis.sensitivity.estimators import ESTIMATORS
from lagwave.mistakes import unknown
from lagwave.model.evaluation import Floats
from lagwave.output.csv_text import Block, Cell, Table
from lagwave.solvers.failure import Status
from lagwave.study.plan import Document
from workers.opened import OpenedRun, numbers

Tables = dict[str, Table]  # the default comes first


def table_of(run: OpenedRun, name: str | None) -> Table:
    tables = TABLES[run.result["kind"]](run)
    if name is not None and name not in tables:
        raise unknown("table", name, tables, ("table",), "invalid_value")
    return tables[name or next(iter(tables))]


def _over_time(times: Any, names: Iterable[str], groups: Mapping[Cell, Document], heading: str | None = None) -> Table:
    """A column for each series, and a row for each time in each group."""
    columns = list(names)

    def blocks() -> Iterator[Block]:
        t = numbers(times)
        for label, series in groups.items():
            yield [*([label] if heading else []), t, *(numbers(series[name]) for name in columns)]

    return Table([*filter(None, [heading]), "t", *columns], blocks())


def _curves(result: Document) -> Table:
    return _over_time(result["t"], result["series"], {None: result["series"]})


def _simulate(run: OpenedRun) -> Tables:
    errors = run.result["accuracy"]["estimated_error"]
    peaks = ([name, peak["value"], peak["time"], errors[name]] for name, peak in run.result["peaks"].items())
    return {"series": _curves(run.result), "peaks": Table(["series", "peak", "peak_time", "estimated_error"], peaks)}


def _sweep(run: OpenedRun) -> Tables:
    result, tables = run.result, {}
    axes = list(result["parameters"].values())

    def chunks() -> Iterator[tuple[int, list[Floats], list[str]]]:
        for index, (start, stop) in enumerate(pairwise(axes[0].edges)):
            codes = [""] * (stop - start)
            for point, status in result["failures"].chunk(index)[:, :2].astype(int).tolist():
                codes[point - start] = Status(status).name.lower()
            yield index, [axis.chunk(index) for axis in axes], codes

    def trajectories() -> Iterator[Block]:
        t = numbers(result["t"])
        for index, place, codes in chunks():
            series = (column.chunk(index).ravel() for column in result["series"].values())
            repeated = [code for code in codes for _ in range(len(t))]
            yield [*(values.repeat(len(t)) for values in place), np.tile(t, len(codes)), *series, repeated]

    if "series" in result:
        tables["series"] = Table([*result["parameters"], "t", *result["series"], "failure"], trajectories())
    metrics = ([*at, *(of.chunk(index) for of in result["metrics"].values()), codes] for index, at, codes in chunks())
    tables["metrics"] = Table([*result["parameters"], *result["metrics"], "failure"], metrics)
    if "extrema" in result:
        found = ([text, e["type"], e["at"], e["value"]] for text, all_ in result["extrema"].items() for e in all_)
        tables["extrema"] = Table(["metric", "type", *result["parameters"], "value"], found)
    return tables


def _compare(run: OpenedRun) -> Tables:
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
        "series": _over_time(run.result["t"], reference, groups, "solver"),
        "errors": Table(["solver", "series", "max_error", "max_residual", "seconds", "failure"], errors),
    }


def _sensitivity(run: OpenedRun) -> Tables:
    result, tables = run.result, {}
    indices = [(name, text, index) for name, of in result["indices"].items() for text, index in of.items()]
    if estimator := ESTIMATORS.get(result["method"]):
        header = [heading for field in estimator.fields for heading in _headings(field)]
        rows = ([name, text, *_cells(index, estimator.fields)] for name, text, index in indices)
        return {"indices": Table(["parameter", "metric", *header], rows)}
    if "series" in result:
        tables["series"] = _over_time(result["t"], next(iter(result["series"].values())), result["series"], "parameter")
    errors = result["accuracy"]["estimated_error"]
    rows = ([name, text, index, errors[name][text]] for name, text, index in indices)
    return {**tables, "indices": Table(["parameter", "metric", "index", "estimated_error"], rows)}


def _headings(field: str) -> list[str]:
    name = field.removesuffix("_interval")
    return [name] if name == field else [f"{name}_low", f"{name}_high"]


def _cells(entry: Document, fields: Iterable[str]) -> Iterator[Cell]:
    for field in fields:
        yield from (entry[field] or [None, None]) if field.endswith("_interval") else [entry[field]]


def _uncertainty(run: OpenedRun) -> Tables:
    bands = run.result["quantiles"]
    levels: dict[Cell, Document] = {
        float(level): {name: band[level] for name, band in bands.items()} for level in next(iter(bands.values()))
    }
    return {"series": _over_time(run.result["t"], bands, levels, "quantile")}


def _stability(run: OpenedRun) -> Tables:
    result, flags = run.result, ("free", "isolated", "stable")
    equilibria = (
        [
            index,
            *map(found["state"].get, run.states),
            *map(found.get, flags),
            *(found["roots"][0][part] if found["roots"] else None for part in ("re", "im")),
            result["r0"],
        ]
        for index, found in enumerate(result["equilibria"])
    )
    roots = ([at, root["re"], root["im"]] for at, found in enumerate(result["equilibria"]) for root in found["roots"])
    return {
        "equilibria": Table(["equilibrium", *run.states, *flags, "root_re", "root_im", "r0"], equilibria),
        "roots": Table(["equilibrium", "re", "im"], roots),
        "r0_indices": Table(["parameter", "index"], (result["r0_indices"] or {}).items()),
    }


def _bifurcation(run: OpenedRun) -> Tables:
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


def _fit(run: OpenedRun) -> Tables:
    result, fields = run.result, ("value", "value_interval", "standard_error", "on_bound")

    def residuals() -> Iterator[Block]:
        for name in (name for name in result["data"] if name != "t"):
            t, seen, gaps = map(numbers, (result["data"]["t"], result["data"][name], result["residuals"][name]))
            yield [name, *(column[~np.isnan(seen)] for column in (t, seen, seen - gaps, gaps))]

    estimates = ([name, *_cells(estimate, fields)] for name, estimate in result["estimates"].items())
    return {
        "estimates": Table(["parameter", *(heading for field in fields for heading in _headings(field))], estimates),
        "series": _curves(result),
        "residuals": Table(["series", "t", "observed", "fitted", "residual"], residuals()),
    }


TABLES: Mapping[str, Callable[[OpenedRun], Tables]] = {
    "simulate": _simulate,
    "sweep": _sweep,
    "compare": _compare,
    "sensitivity": _sensitivity,
    "uncertainty": _uncertainty,
    "stability": _stability,
    "bifurcation": _bifurcation,
    "fit": _fit,
}
