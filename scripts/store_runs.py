"""Writes tests/workers/stored_runs/format-N.json.gz: runs as Redis holds them, and as the API gave them.

Run it once, for a format that is about to be released. Later releases must open that file as it is.
"""

import base64
import gzip
import json
import tempfile
from pathlib import Path

from tests.harness import Service
from tests.scenarios import ENDLESS, scalar, spaced, sweep, wavelet
from workers.connection import connect
from workers.records import FORMAT

FOLDER = Path(__file__).parents[1] / "tests" / "workers" / "stored_runs"
PASSING = (b"lagwave:workers", b"lagwave:expiries", b"lagwave:litter")  # they go by the clock
FEW = {"time": {"points": 3}}
SCENARIOS = [
    {"model": "sdtr", **FEW},
    {"model": "sdtr", **FEW, "solver": wavelet(2, 3)},
    {"model": scalar("y^2"), "time": {"end": 2}},
    {"model": "sdtr", **FEW, "analysis": {"kind": "compare", "solvers": [{}, wavelet(2, 3)]}},
    {"model": "sdtr", **FEW, "analysis": {"kind": "sensitivity", "parameters": ["tau"], "over_time": True}},
    {"model": "phtq", "analysis": {"kind": "stability"}},
    {"model": "phtq", "analysis": {"kind": "bifurcation", "vary": {"beta1": {"from": 0.5, "to": 1, "points": 3}}}},
    {"model": "sdtr", "analysis": {"kind": "sensitivity", "method": "morris", "metrics": ["D(5)"], "samples": 8}},
    {"model": "sdtr", **FEW, "analysis": {"kind": "uncertainty", "samples": 8}},
    {
        "model": "sdtr",
        **FEW,
        "analysis": {"kind": "fit", "data": {"csv": "t,D\n1,115\n2,140"}, "estimate": {"tau": [1, 5]}},
    },
    # In packed blocks.
    {"model": "sdtr", **FEW, "analysis": sweep({"tau": spaced(1, 1.001, 200)}, ["D(5)"], trajectories=True)},
    # In several chunks, with failed points.
    {
        "model": scalar("a*y^2 + cos(9000*t)", parameters={"a": 1}),
        "time": {"at": [1, 2]},
        "analysis": sweep({"a": spaced(-1, 1, 40)}, ["final(y)"], trajectories=True),
    },
]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Service("--data-dir", folder, "--workers", 1) as service:
        runs = [service.run(scenario) for scenario in SCENARIOS]
        runs.append(service.client.post(f"/v1/runs/{service.submit(ENDLESS)}/cancel").json())
        service.workers()[0].suspend()
        queued = service.submit(SCENARIOS[0])
        redis = connect(service.redis_url())
        keys = [key for key in redis.keys("lagwave:*") if key not in PASSING]
        of_type = {kind: [key for key in keys if redis.type(key) == kind.encode()] for kind in ("hash", "zset", "set")}
        hashes = {
            key.decode(): {
                name.decode(): base64.b64encode(value).decode() for name, value in redis.hgetall(key).items()
            }
            for key in of_type["hash"]
        }
        indexes = {
            key.decode(): {id.decode(): score for id, score in redis.zrange(key, 0, -1, withscores=True)}
            for key in of_type["zset"]
        }
        sets = {key.decode(): [member.decode() for member in redis.smembers(key)] for key in of_type["set"]}
        service.workers()[0].resume()
    FOLDER.mkdir(exist_ok=True)
    stored = {"hashes": hashes, "indexes": indexes, "sets": sets, "runs": runs, "queued": queued}
    (FOLDER / f"format-{FORMAT}.json.gz").write_bytes(gzip.compress(json.dumps(stored).encode(), mtime=0))


if __name__ == "__main__":
    main()
