"""The tables of a `simulate` result."""

from lagwave.output.opened import OpenedRun
from lagwave.output.table import Table, Tables, curves


def tables(run: OpenedRun) -> Tables:
    errors = run.result["accuracy"]["estimated_error"]
    peaks = ([name, peak["value"], peak["time"], errors[name]] for name, peak in run.result["peaks"].items())
    found = {"series": curves(run.result), "peaks": Table(["series", "peak", "peak_time", "estimated_error"], peaks)}
    if "events" in run.result:
        events = ([one["time"], one["source"], one["index"], one.get("member", "")] for one in run.result["events"])
        found["events"] = Table(["t", "source", "index", "member"], events)
    return found
