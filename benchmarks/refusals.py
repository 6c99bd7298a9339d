"""How long the service takes to refuse what is too large."""

import tempfile

from benchmarks.tables import best_in_turns, header, row, span
from tests.harness import Service
from tests.oversized import oversized


def report() -> None:
    bodies = oversized()
    with tempfile.TemporaryDirectory() as folder, Service("--data-dir", folder, "--workers", 0) as service:
        posts = (lambda body=body: service.client.post("/v1/runs", content=body) for body in bodies.values())
        times = best_in_turns(*posts, rounds=3)
    header(f"The slowest of {len(bodies)} refusals", "Time")
    for seconds, name in sorted(zip(times, bodies, strict=True), reverse=True)[:4]:
        row(name, span(seconds))
