"""Prometheus metrics. All but the requests are read from Redis, so every API process gives the same."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from service.api.lookout import Lookout
from workers.connection import DiskFull
from workers.store import ACTIVE, RunStore


class Metrics(Collector):
    def __init__(self, store: RunStore, lookout: Lookout) -> None:
        self._store, self._lookout = store, lookout
        self._requests: Counter[str] = Counter()
        self._registry = CollectorRegistry()
        self._registry.register(self)

    def count_request(self, status: int) -> None:
        self._requests[str(status)] += 1

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        store, counts = self._store, self._store.counts()

        def under(prefix: str) -> dict[str, float]:
            return {name.removeprefix(prefix): value for name, value in counts.items() if name.startswith(prefix)}

        depths = {"lagwave-runs": counts["queued"], "lagwave-chunks": counts.get("chunks", 0)}
        ended = dict.fromkeys(("succeeded", "failed", "cancelled"), 0.0) | under("ended:")
        yield GaugeMetricFamily("lagwave_workers", "Workers that are warm", len(store.roll.live()))
        yield _family(GaugeMetricFamily, "queue_depth", "New runs, and chunks, that wait", "queue", depths)
        yield _family(
            GaugeMetricFamily, "runs_active", "Runs that have not ended", "status", {s: counts[s] for s in ACTIVE}
        )
        yield _family(CounterMetricFamily, "runs_ended", "Runs that have ended", "status", ended)
        yield _family(CounterMetricFamily, "run_failures", "Runs that have failed", "code", under("failed:"))
        yield _family(CounterMetricFamily, "requests", "Answers of this API process", "status", dict(self._requests))
        buckets = [*sorted(under("within:").items(), key=lambda item: float(item[0])), ("+Inf", ended["succeeded"])]
        yield HistogramMetricFamily("lagwave_run_seconds", "From POST to success", buckets, counts.get("seconds", 0))
        with suppress(DiskFull):
            fill = store.fill()
            yield GaugeMetricFamily("lagwave_store_bytes", "Redis's memory in use", fill.used)
            yield GaugeMetricFamily("lagwave_store_limit_bytes", "Where it is full, or 0", fill.usable)
            yield _family(
                GaugeMetricFamily, "stored_bytes", "Of each key's runs", "key", self._lookout.bytes_by_key(fill)
            )


def _family(
    kind: type[GaugeMetricFamily | CounterMetricFamily], name: str, about: str, label: str, values: Mapping[str, float]
) -> Metric:
    family = kind(f"lagwave_{name}", about, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
