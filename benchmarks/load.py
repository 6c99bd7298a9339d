"""Many clients on loopback, with and without a greedy key, while solvers are killed. No run may be lost or wrong."""

import random
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import orjson
import psutil

from benchmarks.tables import header, row, span
from tests.harness import Service
from tests.large_models import stiff_chain
from tests.scenarios import ENDLESS, delay_sweep, scalar, solve, wavelet

LOADS = ((50, 5000), (1, 500))  # clients, and their runs
WORKERS, KILL_SECONDS = 3, 4
KEYS = ("a", "b", "c", "d", "e")
GREEDY_SOLVES, GREEDY_SWEEPS, GREEDY_POSTERS = 20, 3, 16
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


class Outcome(NamedTuple):
    verdicts: Counter[str]
    faults: int
    killed: int
    rate: float
    percentiles: Any


@contextmanager
def _greed(service: Service) -> Iterator[None]:
    """Endless solves, huge sweeps, and clients that post a model of 1,000 states again and again."""
    done, large = threading.Event(), orjson.dumps(stiff_chain(1000))

    def post() -> None:
        while not done.is_set():
            id = service.client.post("/v1/runs?wait=30&request=false", content=large).raise_for_status().json()["id"]
            service.client.delete(f"/v1/runs/{id}")

    for scenario in [ENDLESS] * GREEDY_SOLVES + [delay_sweep(10_000_000)] * GREEDY_SWEEPS:
        service.submit(scenario)
    with ThreadPoolExecutor(GREEDY_POSTERS) as posters:
        posting = [posters.submit(post) for _ in range(GREEDY_POSTERS)]
        try:
            yield
        finally:
            done.set()
    for poster in posting:
        poster.result()


@contextmanager
def _killing(service: Service) -> Iterator[None]:
    done, chance = threading.Event(), random.Random(0)

    def kill() -> None:
        while not done.wait(KILL_SECONDS):
            with suppress(psutil.NoSuchProcess, IndexError):
                chance.choice([solver for solver in service.solvers() if solver.status() != "stopped"]).kill()

    with ThreadPoolExecutor(1) as killer:
        killer.submit(kill)
        try:
            yield
        finally:
            done.set()


def _measure(clients: int, runs: int, expected: list[Any], is_greedy: bool) -> Outcome:
    picks = random.Random(0).choices(range(len(MIX)), [weight for weight, _ in MIX], k=runs)
    statuses: Counter[int] = Counter()
    with ExitStack() as stack:
        flags = ("--data-dir", stack.enter_context(tempfile.TemporaryDirectory()), "--workers", WORKERS)
        service = stack.enter_context(Service(*flags, LAGWAVE_API_KEYS=",".join([*KEYS, "greedy"])))
        holders, own = cycle([service.with_key(key) for key in KEYS]), threading.local()
        stack.enter_context(_killing(service))
        if is_greedy:
            stack.enter_context(_greed(service.with_key("greedy")))

        def one_run(pick: int) -> tuple[str, float]:
            return _one_run(own.service, MIX[pick][1], expected[pick], statuses)

        started = time.perf_counter()
        with ThreadPoolExecutor(clients, initializer=lambda: setattr(own, "service", next(holders))) as threads:
            verdicts, seconds = zip(*threads.map(one_run, picks), strict=True)
        rate, killed = runs / (time.perf_counter() - started), len(service.events("worker ended"))
    faults = sum(count for status, count in statuses.items() if status >= 500)
    return Outcome(Counter(verdicts), faults, killed, rate, np.percentile(seconds, [50, 95, 99]))


def report() -> None:
    expected = [orjson.loads(orjson.dumps(solve(**scenario), option=orjson.OPT_SERIALIZE_NUMPY)) for _, scenario in MIX]
    for clients, runs in LOADS:
        alone, beside = both = [_measure(clients, runs, expected, is_greedy) for is_greedy in (False, True)]
        header(f"{runs:,} runs from {clients} client{'s' * (clients > 1)}", "Alone", "Beside a greedy key")
        row("Solvers killed", *(one.killed for one in both))
        counts = (f"{one.verdicts['lost']}, {one.verdicts['wrong']}, {one.faults}" for one in both)
        row("Runs lost, runs wrong, answers with 5xx", *counts)
        row("Runs a second", *(f"{one.rate:.0f}" for one in both))
        row("Latency: median, 95th and 99th percentile", *(", ".join(map(span, one.percentiles)) for one in both))
        row("The 95th percentile, to that alone", "1 ×", f"{beside.percentiles[1] / alone.percentiles[1]:.2g} ×")
        if any(one.verdicts["right"] < runs or one.faults for one in both):
            raise SystemExit("Runs were lost or wrong, or the service failed.")
