"""Sobol indices from the POST to the result, beside SALib driving JiTCDDE."""

import tempfile

import numpy as np
from SALib.analyze.sobol import analyze
from SALib.sample.sobol import sample

from benchmarks import contenders
from benchmarks.solving import CHECKED_DELAYS, loosest_tolerance
from benchmarks.tables import best_in_turns, compared
from benchmarks.workloads import SDTR
from lagwave.model.catalogue import catalogue
from tests.harness import Service

SAMPLES, TIMED_SOLVES = 8192, 100


def report() -> None:
    study = catalogue()["sdtr"].sensitivity
    problem = {"num_vars": len(study.ranges), "names": list(study.ranges), "bounds": list(study.ranges.values())}
    points = sample(problem, SAMPLES, calc_second_order=False, seed=0)
    # Only the delay is a control parameter of this JiTCDDE. More of them would not make it faster.
    peer, taus = contenders.JiTCDDE(SDTR), np.linspace(*SDTR.taus, CHECKED_DELAYS)
    tolerance = loosest_tolerance(peer, taus, contenders.scipy(SDTR)(taus, 1e-13)).tolerance
    scenario = {"model": "sdtr", "analysis": {"kind": "sensitivity", "method": "sobol", "samples": SAMPLES}}
    with tempfile.TemporaryDirectory() as folder, Service("--data-dir", folder, "--workers", 2) as service:
        ours, solving, analysing = best_in_turns(
            lambda: service.result(scenario),
            lambda: peer(
                np.maximum(points[:: len(points) // TIMED_SOLVES, -1][:TIMED_SOLVES], SDTR.taus[0]), tolerance
            ),
            lambda: analyze(problem, points.sum(axis=1), calc_second_order=False, seed=1),
            rounds=3,
        )
    theirs = solving / TIMED_SOLVES * len(points) + analysing * len(study.metrics)
    compared("Sobol, 7 parameters, 8,192 samples, 2 workers", ours, "SALib and JiTCDDE, scaled up", theirs, speed=True)
