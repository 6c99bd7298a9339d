"""An SEIR sweep without a delay, beside heyoka, which also takes Taylor steps in lanes."""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.solving import CHECKED_DELAYS, ROUNDS, loosest_tolerance
from benchmarks.tables import compared, row, timed
from lagwave.model.evaluation import Floats
from tests.scenarios import solve, sweep

MODEL = {
    "equations": {"S": "-beta*S*I", "E": "beta*S*I - 0.2*E", "I": "0.2*E - 0.1*I", "R": "0.1*I"},
    "initial": {"S": 0.999, "E": 0, "I": 0.001, "R": 0},
    "parameters": {"beta": 0.3},
}
BETAS, TIMES, POINTS = (0.2, 0.6), np.arange(5.0, 151, 5), 20_000
WIDTHS = (4, 8, 16)  # of heyoka's batches. The fastest counts


def _lagwave(betas: Floats, tolerance: float) -> Floats:
    metrics = [f"{state}({time:g})" for state in "SEIR" for time in TIMES]
    analysis = sweep({"beta": betas.tolist()}, metrics, extrema=False)
    result = solve(MODEL, time={"end": TIMES[-1]}, solver={"rtol": tolerance}, analysis=analysis)
    return np.array(list(result["metrics"].values())).T.reshape(len(betas), 4, -1)


def _truth(beta: float) -> Floats:
    def slopes(t: float, y: Floats) -> list[float]:
        new = beta * y[0] * y[2]
        return [-new, new - 0.2 * y[1], 0.2 * y[1] - 0.1 * y[2], 0.1 * y[2]]

    found = solve_ivp(slopes, (0, TIMES[-1]), [0.999, 0, 0.001, 0], "DOP853", TIMES, rtol=1e-13, atol=1e-18, max_step=1)
    return np.array(found.y)


def _ask(peer: Any, width: int, betas: Floats, tolerance: float, answers: bool = True) -> Any:
    request = {"betas": betas.tolist(), "times": TIMES.tolist(), "tolerance": tolerance, "width": width}
    print(json.dumps({**request, "answers": answers}), file=peer.stdin, flush=True)
    reply = json.loads(peer.stdout.readline())
    return np.array(reply["values"]) if answers else reply["seconds"]


def report() -> None:
    python = os.environ.get("HEYOKA_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import heyoka"], capture_output=True, check=False).returncode:
        row("SEIR beside heyoka: skipped, since HEYOKA_PYTHON names no Python that has it", *[""] * 4)
        return
    checked, betas = np.linspace(*BETAS, CHECKED_DELAYS), np.linspace(*BETAS, POINTS)
    truth, command = (
        np.array([_truth(beta) for beta in checked]),
        [python, "-P", Path(__file__).with_name("heyoka_peer.py")],
    )
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:
        ours, theirs = (loosest_tolerance(one, checked, truth) for one in (_lagwave, partial(_ask, peer, WIDTHS[0])))
        for _ in range(ROUNDS):
            ours.seconds = min(ours.seconds, timed(lambda: _lagwave(betas, ours.tolerance)) / POINTS)
            for width in WIDTHS:
                theirs.seconds = min(theirs.seconds, _ask(peer, width, betas, theirs.tolerance, answers=False) / POINTS)
    what = f"SEIR without a delay: one solve, at an error of {ours.error:.0e}"
    compared(what, ours.seconds, f"heyoka, at {theirs.error:.0e}", theirs.seconds)
