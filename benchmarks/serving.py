"""The running service, timed from a client on the same machine."""

import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rq import Queue

from benchmarks.tables import header, row, span, timed
from benchmarks.workloads import SDTR
from lagwave.model.catalogue import catalogue
from tests.harness import Process, Service
from workers.connection import connect

TABLE_11 = ["peak(D)", "peak_time(D)", "S(30)", "D(30)", "T(30)", "R(30)"]
ROUND_TRIPS = 300
SETTLING_SECONDS = 5  # in which the log is written anew without the result that was deleted last


def delay_sweep(points: int, rtol: float) -> dict[str, Any]:
    return SDTR.scenario(SDTR.axis(points), rtol, TABLE_11)


def sweep_seconds(service: Service, points: int, rtol: float, encoding: str = "identity") -> float:
    """From the POST to the last byte of the result."""
    started = time.perf_counter()
    id = service.finish(service.submit(delay_sweep(points, rtol)))["id"]
    with service.client.stream("GET", f"/v1/runs/{id}/result", headers={"Accept-Encoding": encoding}) as reply:
        for _ in reply.raise_for_status().iter_raw():
            pass
    seconds = time.perf_counter() - started
    service.client.delete(f"/v1/runs/{id}")
    return seconds


def simulate(service: Service, model: Any = "sdtr") -> None:
    reply = service.client.post("/v1/runs?wait=30", json={"model": model, "time": {"end": 30}})
    if b'"status":"succeeded"' not in reply.content[:100]:
        raise RuntimeError(reply.text)


def round_trips(service: Service) -> list[float]:
    return [timed(lambda: simulate(service)) for _ in range(ROUND_TRIPS)]


def round_trips_under_load(service: Service, rtol: float) -> list[float]:
    """Only those that ended while a sweep of a million points was still running."""
    pauses = np.random.default_rng(0)
    seconds: list[float] = []
    while len(seconds) < ROUND_TRIPS:
        id = service.submit(delay_sweep(1_000_000, rtol))
        while True:
            time.sleep(pauses.uniform(0, 0.04))  # or requests would fall into step with the chunks
            trip = timed(lambda: simulate(service))
            if service.get(id)["status"] == "succeeded":
                break
            seconds.append(trip)
        service.client.delete(f"/v1/runs/{id}")
    return seconds


def first_result(service: Service, variant: int) -> float:
    """Of sdtr with another number written into an equation, so that it must be compiled anew."""
    text = catalogue()["sdtr"].model.model_dump()
    model = {**text, "equations": {**text["equations"], "R": f"sigma*T - 0.14{variant}1*R"}}
    return timed(lambda: simulate(service, model))


def first_start() -> None:
    """With nothing compiled yet."""
    header("A first start", "Since the command")
    with tempfile.TemporaryDirectory() as folder:
        started, flags = time.perf_counter(), ("--data-dir", f"{folder}/data", "--workers", 2)
        with Service(*flags, compiled=False, NUMBA_CACHE_DIR=f"{folder}/kernels") as service:
            for what, scenario in {
                "The result of a simulation of sdtr": {"model": "sdtr"},
                "Then that of a sweep": delay_sweep(100, 1e-8),
                "Then that of a simulation by radau": {"model": "sdtr", "solver": {"method": "radau"}},
            }.items():
                service.result(scenario)
                row(what, span(time.perf_counter() - started))


def stock_rq_round_trips(service: Service, rq_command: Path) -> list[float]:
    """A job that does nothing, on RQ's own forking worker, from enqueueing to its result."""
    url = service.redis_url()
    queue = Queue("stock", connection=connect(url))
    with Process([rq_command, "worker", "stock", "--url", url], "Listening on"):
        return [timed(lambda: queue.enqueue("os.getpid").latest_result(timeout=10)) for _ in range(ROUND_TRIPS)]


@contextmanager
def peak_memory(service: Service) -> Iterator[dict[str, int]]:
    """The most resident bytes that each kind of process has, looked at every 20 ms."""
    workers, api = service.workers(), service.family()[0]
    kinds = dict.fromkeys(workers, "worker") | {service.embedded_server(): "Redis", api: "API"}
    peaks = dict.fromkeys(kinds.values(), 0)
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.02):
            for process, kind in kinds.items():
                peaks[kind] = max(peaks[kind], process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()


def traffic_per_chunk(service: Service, rtol: float) -> dict[str, float]:
    """What Redis does for each chunk of a million-point sweep, by its own counters, and a worker's time for one."""
    redis: Any = connect(service.redis_url())
    time.sleep(SETTLING_SECONDS)
    before = redis.info()
    id = service.finish(service.submit(delay_sweep(1_000_000, rtol)))["id"]
    after = redis.info()
    chunks, spent = map(float, redis.hmget(f"lagwave:run:{id}", "chunks", "spent"))
    service.client.delete(f"/v1/runs/{id}")
    counters = ("total_commands_processed", "total_net_input_bytes", "used_cpu_sys", "used_cpu_user")
    return {
        "chunks": chunks,
        "worker_seconds": spent / chunks,
        **{name: (after[name] - before[name]) / chunks for name in counters},
    }
