"""The tables of a `scenarios` result."""

from lagwave.output.opened import OpenedRun
from lagwave.output.table import Table, Tables, over_time


def tables(run: OpenedRun) -> Tables:
    result = run.result
    parts = result["metrics"], result["differences"], result["relative_differences"], result["accuracy"]["metrics"]
    first = next(iter(result["series"]))
    rows = (
        [case, metric, *(part[case][metric] for part in parts)]
        for metric in result["metrics"][first]
        for case in result["metrics"]
    )
    return {
        "metrics": Table(["case", "metric", "value", "difference", "relative_difference", "estimated_error"], rows),
        "series": over_time(result["t"], result["series"][first], result["series"], "case"),
    }
