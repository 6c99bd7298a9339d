"""The tables of a `uncertainty` result."""

from lagwave.output.opened import OpenedRun
from lagwave.output.table import Cell, Tables, over_time
from lagwave.study.plan import Document


def tables(run: OpenedRun) -> Tables:
    bands = run.result["quantiles"]
    levels: dict[Cell, Document] = {
        float(level): {name: band[level] for name, band in bands.items()} for level in next(iter(bands.values()))
    }
    return {"series": over_time(run.result["t"], bands, levels, "quantile")}
