"""The command and the library, with no service."""

import os
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import lagwave
from benchmarks.tables import best_in_turns, compared
from tests.harness import LAGWAVE
from tests.scenarios import delay_sweep

FIT = {"kind": "fit", "data": {"t": [1, 2, 3, 5], "D": [115, 140, 160, 180]}, "estimate": {"tau": [1, 6]}}


def _command(*words: str) -> Callable[[], object]:
    return lambda: subprocess.run(words, stdout=subprocess.DEVNULL, check=True)


def _on(cores: set[int], scenario: dict[str, Any]) -> Callable[[], None]:
    def run() -> None:
        before = os.sched_getaffinity(0)
        os.sched_setaffinity(0, cores)
        try:
            lagwave.run(scenario)
        finally:
            os.sched_setaffinity(0, before)

    return run


def report() -> None:
    asked, bare, solved, imported = best_in_turns(
        _command(LAGWAVE, "--help"),
        _command(sys.executable, "-c", "pass"),
        _command(LAGWAVE, "run", "sdtr"),
        _command(sys.executable, "-c", "import scipy.integrate"),
    )
    compared("`lagwave --help`", asked, "Python's own start", bare)
    compared("`lagwave run sdtr`", solved, "Importing scipy.integrate", imported)
    if hasattr(os, "sched_setaffinity"):
        cores = os.sched_getaffinity(0)
        work = {
            "100,000 delays": delay_sweep(100_000),
            "A million delays": delay_sweep(1_000_000),
            "A fit from 1,000 starts": {"model": "sdtr", "analysis": FIT | {"starts": 1000}},
        }
        for what, scenario in work.items():
            shared, alone = best_in_turns(_on(cores, scenario), _on({min(cores)}, scenario), rounds=3)
            compared(f"{what}, {len(cores)} cores", shared, "1 core", alone, speed=True)
