"""A million points as a figure and as CSV, beside what a client would do with the columns in hand."""

import io
import tempfile

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.serving import delay_sweep
from benchmarks.tables import best_in_turns, compared
from tests.harness import Service


def _plot(table: pd.DataFrame) -> None:
    figure = Figure(figsize=(7, 7.8), layout="constrained")
    for axes, name in zip(figure.subplots(3, 2).ravel(), table.columns[1:], strict=True):
        axes.plot(table["tau"], table[name])
    figure.savefig(io.BytesIO(), format="png", dpi=200)


def report() -> None:
    with tempfile.TemporaryDirectory() as folder, Service("--data-dir", folder, "--workers", 2) as service:
        service.client.headers["Accept-Encoding"] = "identity"
        run = service.run(delay_sweep(1_000_000, 1e-6))
        result = service.client.get(run["links"]["result"]).json()
        table = pd.DataFrame(result["parameters"] | result["metrics"])
        png, plotted, csv, written = best_in_turns(
            lambda: service.client.get(f"{run['links']['self']}/plot.png").raise_for_status(),
            lambda: _plot(table),
            lambda: service.client.get(run["links"]["csv"]).raise_for_status(),
            lambda: table.to_csv(index=False),
            rounds=3,
        )
    compared("plot.png of a million delays", png, "matplotlib on all points", plotted)
    compared("Their CSV", csv, "pandas' to_csv", written)
