"""The tables of a `sensitivity` result."""

from lagwave.analysis.sensitivity.estimators import ESTIMATORS
from lagwave.output.opened import OpenedRun
from lagwave.output.table import Table, Tables, cells, headings, over_time


def tables(run: OpenedRun) -> Tables:
    result, tables = run.result, {}
    indices = [(name, text, index) for name, of in result["indices"].items() for text, index in of.items()]
    if estimator := ESTIMATORS.get(result["method"]):
        header = [heading for field in estimator.fields for heading in headings(field)]
        rows = ([name, text, *cells(index, estimator.fields)] for name, text, index in indices)
        return {"indices": Table(["parameter", "metric", *header], rows)}
    if "series" in result:
        tables["series"] = over_time(result["t"], next(iter(result["series"].values())), result["series"], "parameter")
    errors = result["accuracy"]["estimated_error"]
    rows = ([name, text, index, errors[name][text]] for name, text, index in indices)
    return {**tables, "indices": Table(["parameter", "metric", "index", "estimated_error"], rows)}
