"""Many clients on loopback, while a worker is killed every few seconds. No run may be lost or wrong."""

import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np
import orjson
import psutil

from benchmarks.tables import header, row, span
from tests.harness import Service
from tests.scenarios import delay_sweep, scalar, solve, wavelet

CLIENTS, RUNS, WORKERS, KILL_SECONDS = 50, 5000, 3, 4
MIX = [
    *((8, {"model": "sdtr", "parameters": {"tau": tau}, "time": {"points": 31}}) for tau in range(5)),
    *((4, {"model": scalar(f"-y(t - 0.{lag})"), "time": {"end": 5, "points": 11}}) for lag in range(1, 6)),
    (10, {"model": "saq", "time": {"points": 15}}),
    (10, {"model": "sdtr", "time": {"points": 31}, "solver": wavelet(4, 8)}),
    (10, delay_sweep(100)),
    (6, {"model": "sdtr", "analysis": {"kind": "sensitivity", "method": "secant"}}),
    (3, {"model": "phtq", "analysis": {"kind": "stability"}}),
    (1, delay_sweep(20_000)),
]


def _one_run(service: Service, scenario: Any, expected: Any, statuses: Counter[int]) -> tuple[str, float]:
    started = time.perf_counter()
    reply = service.client.post("/v1/runs?wait=30", json=scenario)
    statuses[reply.status_code] += 1
    while reply.is_success and reply.json()["status"] in ("queued", "running") and time.perf_counter() - started < 300:
        reply = service.client.get(reply.json()["links"]["self"] + "?wait=30")
        statuses[reply.status_code] += 1
    run = reply.json()
    verdict = "lost" if run["status"] != "succeeded" else "right" if run["result"] == expected else "wrong"
    return verdict, time.perf_counter() - started


def report() -> None:
    expected = [orjson.loads(orjson.dumps(solve(**scenario), option=orjson.OPT_SERIALIZE_NUMPY)) for _, scenario in MIX]
    chance = random.Random(0)
    picks = chance.choices(range(len(MIX)), [weight for weight, _ in MIX], k=RUNS)
    statuses: Counter[int] = Counter()
    done = threading.Event()
    with tempfile.TemporaryDirectory() as folder, Service("--data-dir", folder, "--workers", WORKERS) as service:

        def kill_workers() -> None:
            while not done.wait(KILL_SECONDS):
                with suppress(psutil.NoSuchProcess, ValueError):
                    min(service.workers(), key=lambda worker: worker.create_time()).kill()

        killer, started = threading.Thread(target=kill_workers), time.perf_counter()
        killer.start()
        try:
            with ThreadPoolExecutor(CLIENTS) as clients:
                outcomes = list(clients.map(lambda i: _one_run(service, MIX[i][1], expected[i], statuses), picks))
        finally:
            done.set()
            killer.join()
        elapsed, killed = time.perf_counter() - started, len(service.events("worker ended"))
    verdicts = Counter(verdict for verdict, _ in outcomes)
    faults = sum(count for status, count in statuses.items() if status >= 500)
    header(f"{RUNS:,} runs from {CLIENTS} clients", "Measured")
    row("Workers killed", killed)
    row("Runs lost, runs wrong, answers with 5xx", f"{verdicts['lost']}, {verdicts['wrong']}, {faults}")
    row("Runs a second", f"{RUNS / elapsed:.0f}")
    row(
        "Latency: median, 95th and 99th percentile",
        ", ".join(map(span, np.percentile([s for _, s in outcomes], [50, 95, 99]))),
    )
    if verdicts["right"] < RUNS or faults:
        raise SystemExit("Runs were lost or wrong, or the service failed.")
