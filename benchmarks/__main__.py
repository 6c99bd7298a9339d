"""Prints the tables of docs/performance.md."""

import platform
import re
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import (
    contenders,
    control,
    distributed,
    events,
    exports,
    fits,
    fractional,
    growth,
    large,
    load,
    local,
    orbits,
    refusals,
    series,
    serving,
    sobol,
    steady,
    stiff,
    wavelets,
)
from benchmarks.solving import AS_IT_COMES, ROUNDS, Timing, race
from benchmarks.tables import compared, comparison_header, header, row, span, timed
from benchmarks.workloads import SDTR, WORKLOADS
from tests.harness import Service

SWEEP_ROUNDS = 5
COMPILATIONS = 21


def processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor()


def solvers() -> dict[str, Timing]:
    """Returns the timings of sdtr."""
    header("Model", "Solver", "rtol", "Error", "One solve", "Speed, to JiTCDDE")
    results = {}
    for workload in WORKLOADS:
        ours = contenders.lagwave(workload), 20_000
        entrants = {AS_IT_COMES: ours, "lagwave": ours, "JiTCDDE": (contenders.JiTCDDE(workload), 32)}
        if workload is SDTR:
            entrants["SciPy"] = (contenders.scipy(workload), 8)
        timings = results[workload.name] = race(workload, entrants)
        for name, timing in timings.items():
            ratio = timings["JiTCDDE"].seconds / timing.seconds
            figures = (
                f"{timing.tolerance:.1e}",
                f"{timing.error:.1e}",
                span(timing.seconds),
                f"{float(f'{ratio:.3g}'):,g} ×",
            )
            row(workload.name, name, *figures)
    return results[SDTR.name]


def sweeps(two: Service, one: Service, sdtr: dict[str, Timing]) -> None:
    rtol = sdtr[AS_IT_COMES].tolerance
    runs = [
        (two, 1_000_000, "identity"),
        (one, 1_000_000, "identity"),
        (two, 1_000_000, "gzip"),
    ]
    # These come first: once a million delays are deleted, Redis is busy for seconds with writing its log anew.
    peer, taus = contenders.JiTCDDE(SDTR), np.linspace(*SDTR.taus, 32)
    turns = [
        (serving.sweep_seconds(two, 100_000, rtol), timed(lambda: peer(taus, sdtr["JiTCDDE"].tolerance)) / len(taus))
        for _ in range(ROUNDS)
    ]
    rounds = [
        [serving.sweep_seconds(service, points, rtol, how) for service, points, how in runs]
        for _ in range(SWEEP_ROUNDS)
    ]
    (small, one_solve), (large, alone, zipped) = np.min(turns, axis=0), np.min(rounds, axis=0)
    compared("100,000 delays, 2 workers", small, "JiTCDDE, scaled up", 100_000 * one_solve, speed=True)
    compared("A million delays, 2 workers", large, "1 worker", alone, speed=True)
    compared("A million delays, 2 workers", large, "100,000 delays", small)
    compared("The same with gzip", zipped, "Without", large)


def latencies(service: Service, rtol: float) -> None:
    stock = median(serving.stock_rq_round_trips(service, Path(sys.executable).with_name("rq")))
    idle = median(serving.round_trips(service))
    compared("One simulation, median", idle, "Empty job on RQ's stock worker", stock)
    loaded = np.percentile(serving.round_trips_under_load(service, rtol), 95)
    compared("The same during a million delays, 95th percentile", loaded, "The idle median", idle)
    turns = [(serving.first_result(service, i), contenders.JiTCDDE(SDTR).compile_seconds) for i in range(COMPILATIONS)]
    first, compile_seconds = np.median(turns, axis=0)
    compared("First result of a new model, median", first, "JiTCDDE's compilation", compile_seconds)


def resources(service: Service, rtol: float) -> None:
    header("A million delays", "Measured")
    with serving.peak_memory(service) as peaks:
        serving.sweep_seconds(service, 1_000_000, rtol)
    for kind, size in peaks.items():
        row(f"Peak resident memory, {kind}", f"{size / 1e6:.0f} MB")
    traffic = serving.traffic_per_chunk(service, rtol)
    row("Chunks", int(traffic["chunks"]))
    row("A worker's time for one chunk", span(traffic["worker_seconds"]))
    row("Redis commands for one chunk", f"{traffic['total_commands_processed']:.0f}")
    row("Bytes into Redis for one chunk", f"{traffic['total_net_input_bytes'] / 1e3:.0f} kB")
    row("Redis CPU time for one chunk", span(seconds := traffic["used_cpu_sys"] + traffic["used_cpu_user"]))
    row("Workers that one core of Redis can feed", f"{traffic['worker_seconds'] / seconds:.0f}")


def sweeping() -> None:
    sdtr = solvers()
    rtol = sdtr[AS_IT_COMES].tolerance
    with tempfile.TemporaryDirectory() as folder, Service("--data-dir", f"{folder}/two", "--workers", 2) as two:
        comparison_header()
        with Service("--data-dir", f"{folder}/one", "--workers", 1) as one:
            sweeps(two, one, sdtr)
        latencies(two, rtol)
        resources(two, rtol)


def main() -> None:
    """The arguments name the parts to run, by default all, and any folders of published models."""
    print(f"{processor()}, Python {platform.python_version()}")
    folders = [Path(argument) for argument in sys.argv[1:] if Path(argument).is_dir() and "/" in argument]
    parts: dict[str, Callable[[], None]] = {
        "sweeps": sweeping,
        "series": series.report,
        "start": serving.first_start,
        "events": events.report,
        "wavelets": wavelets.report,
        "fractional": fractional.report,
        "distributed": distributed.report,
        "stiff": stiff.report,
        "large": partial(large.report, *folders),
        "growth": growth.report,
        "steady": steady.report,
        "orbits": orbits.report,
        "fits": fits.report,
        "control": control.report,
        "local": local.report,
        "sobol": sobol.report,
        "exports": exports.report,
        "refusals": refusals.report,
        "load": load.report,
    }
    for name in [argument for argument in sys.argv[1:] if Path(argument) not in folders] or parts:
        if name not in ("sweeps", "start", "large", "refusals", "load"):
            comparison_header()
        parts[name]()


if __name__ == "__main__":
    main()
